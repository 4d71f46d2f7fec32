"""Check that pip finds wheels for each ROS 2 and processor: python3 scripts/resolve.py [NAME...]

It installs nothing, and needs pip 22.2 or later and the network.
"""

from __future__ import annotations

import json
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
FILES = ROOT / "requirements.txt", ROOT / "scripts" / "setup" / "tools.txt"
MACHINES = "x86_64", "aarch64"
SHOWN = "gtsam", "numpy", "scipy"


class Ubuntu(NamedTuple):
    """What a ROS 2 distribution is built on."""

    python: str
    glibc_minor: int
    numpy: str  # the releases that its compiled messages work with


DISTRIBUTIONS = {
    "humble": Ubuntu("3.10.12", 35, "numpy>=1.21,<2"),
    "jazzy": Ubuntu("3.12.3", 39, "numpy>=1.26,<2"),
    "kilted": Ubuntu("3.12.3", 39, "numpy>=1.26,<2"),
    "lyrical": Ubuntu("3.14.3", 43, "numpy>=2.3,<3"),
}
# --platform and --python-version choose the wheels, but pip still evaluates markers, such as
# python_version < "3.11", for the running interpreter. This gives it the target's answers.
PIP_AS_TARGET = """
import platform, runpy, sys
version, machine = sys.argv.pop(1), sys.argv.pop(1)
platform.python_version = lambda: version
platform.python_version_tuple = lambda: tuple(version.split("."))
platform.machine = lambda: machine
runpy.run_module("pip", run_name="__main__")
"""


def resolve(ubuntu: Ubuntu, machine: str) -> dict[str, str]:
    """Return the versions that pip would install, or nothing once it has said why it cannot."""
    # pip does not work out the older tags that a glibc accepts.
    tags = ["manylinux2014", *(f"manylinux_2_{n}" for n in range(5, ubuntu.glibc_minor + 1))]
    command = [sys.executable, "-c", PIP_AS_TARGET, ubuntu.python, machine, "install"]
    command += ["--dry-run", "--quiet", "--report=-", "--ignore-installed", "--target=unused"]
    command += ["--only-binary=:all:", f"--python-version={ubuntu.python}", ubuntu.numpy]
    command += [f"--platform={tag}_{machine}" for tag in tags]
    command += [f"--requirement={path}" for path in FILES]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=False)
    packages = [] if done.returncode else json.loads(done.stdout)["install"]
    return {each["metadata"]["name"].lower(): each["metadata"]["version"] for each in packages}


def main(names: list[str]) -> int:
    """Print a line for each pair, and fail if one does not resolve."""
    if unknown := set(names) - set(DISTRIBUTIONS):
        sys.exit(f"{', '.join(sorted(unknown))}: not one of {', '.join(DISTRIBUTIONS)}")
    found: dict[tuple[Ubuntu, str], dict[str, str]] = {}
    for name in names or DISTRIBUTIONS:
        for machine in MACHINES:
            if (pair := (DISTRIBUTIONS[name], machine)) not in found:
                found[pair] = resolve(*pair)
            versions = [f"{each} {found[pair][each]}" for each in SHOWN if found[pair]]
            print(f"{name:8} {machine:8} {', '.join(versions) or 'FAILS'}", flush=True)
    return int(not all(found.values()))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
