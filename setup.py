"""Install the library and the `bce` command with pip. colcon uses CMakeLists.txt instead."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

ROOT = Path(__file__).parent
MANIFEST = ElementTree.parse(ROOT / "package.xml")
LINES = (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()

setup(
    name="bce_ros",
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    install_requires=[name for line in LINES if (name := line.partition("#")[0].strip())],
    extras_require={"plot": ["matplotlib>=3.5"]},
    # Bags are read and written from the message definitions, so the wheel carries them.
    packages=[*find_packages(include=["bce_ros", "bce_ros.*"]), "bce_ros.msg"],
    package_dir={"bce_ros.msg": "msg"},
    package_data={"": ["*.msg", "*.html", "py.typed"]},
    entry_points={"console_scripts": ["bce = bce_ros.cli.main:main"]},
)
