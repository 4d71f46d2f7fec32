"""Install the library and the `bce` command with pip. colcon uses CMakeLists.txt instead."""

from pathlib import Path
from xml.etree import ElementTree

from pybind11.setup_helpers import Pybind11Extension
from setuptools import find_packages, setup

ROOT = Path(__file__).parent
MANIFEST = ElementTree.parse(ROOT / "package.xml")
LINES = (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()
FLAGS = (ROOT / "native" / "flags.txt").read_text(encoding="utf-8").splitlines()
NATIVE = Pybind11Extension(
    "bce_ros._native",
    ["native/module.cpp"],
    depends=[f"native/{path.name}" for path in (ROOT / "native").iterdir()],
    extra_compile_args=[flag for flag in FLAGS if flag.startswith("-")],
    cxx_std=17,
)

setup(
    name="bce_ros",
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    install_requires=[
        name
        for line in LINES
        if "Only to build" not in line and (name := line.split("#")[0].strip())
    ],
    extras_require={"plot": ["matplotlib>=3.5"]},
    # Bags are read and written from the message definitions, so the wheel carries them.
    packages=[*find_packages(include=["bce_ros", "bce_ros.*"]), "bce_ros.msg"],
    package_dir={"bce_ros.msg": "msg"},
    package_data={"": ["*.msg", "*.html", "*.pyi", "py.typed"]},
    ext_modules=[NATIVE],
    entry_points={"console_scripts": ["bce = bce_ros.cli.main:main"]},
)
