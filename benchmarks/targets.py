"""Run `bce benchmark` on the public drives, and hold each figure to the project's target.

A missed target is a result. Only a run that fails gives exit status 1.
"""

from __future__ import annotations

import argparse
import csv
import json
import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import yaml

from bce_ros.errors import BceError, InputError
from bce_ros.evaluation.benchmark.groups import Groups, matching
from bce_ros.evaluation.benchmark.results import Figure, Results, Section, markdown
from bce_ros.evaluation.tables import MISSING, markdown_table
from bce_ros.programs.process import limit_threads

if TYPE_CHECKING:
    from bce_ros.cli.benchmark import Sections

HERE = Path(__file__).resolve().parent
RELEASE = "0.1.0"  # commit 52d3dee
HEADER = ("Figure", "Target", "Measured", "Met", "For comparison")
REFITTABLE = (
    "places",
    "learning",
    "odometry",
    "imu",
)  # sections with workers of their own


@dataclass(frozen=True)
class Target:
    """The range in which a figure should lie."""

    at_least: float = -math.inf
    at_most: float = math.inf

    def __str__(self) -> str:
        if self.at_least == -math.inf:
            return f"at most {self.at_most:g}"
        if self.at_most == math.inf:
            return f"at least {self.at_least:g}"
        return f"{self.at_least:g} to {self.at_most:g}"

    def verdict(self, value: float) -> str:
        """Say whether a value meets it. NaN was not measured."""
        if math.isnan(value):
            return MISSING
        return "yes" if self.at_least <= value <= self.at_most else "NO"


def read_targets() -> dict[str, Target]:
    """Return the targets by the pattern of their figures' names."""
    document = yaml.safe_load((HERE / "targets.yaml").read_text(encoding="utf-8"))
    return {pattern: Target(**limits) for pattern, limits in document.items()}


def cells(figure: Figure, targets: dict[str, Target]) -> list[str]:
    """Return a figure's row under `HEADER`."""
    title, measured, comparison = figure.cells()
    for pattern, target in targets.items():
        if fnmatchcase(figure.name, pattern):
            wanted = f"{target} {figure.unit}".strip()
            return [title, wanted, measured, target.verdict(figure.value), comparison]
    return [title, "none", measured, MISSING, comparison]


def against_release(learning: Section) -> Iterator[Figure]:
    """Compare each drive's score with that of the first release, and yield the worst ratios."""
    with (HERE / f"release-{RELEASE}.csv").open(encoding="utf-8") as stream:
        released = {row["drive"]: row for row in csv.DictReader(stream)}
    rows = [dict(zip(learning.header, row, strict=True)) for row in learning.rows]
    for mode in "batch", "live":
        over = {
            drive: float(row["Score m"]) / float(released[drive][mode])
            for row in rows
            if row["Run"] == mode and (drive := str(row["Drive"])) in released
        }
        if over:
            name = f"Score over that of release {RELEASE}, {mode}: worst drive"
            worst = max(over, key=over.__getitem__)
            yield Figure(name, over[worst], "times", f"{worst}, of {len(over)} drives")


def fit_of(drive: Path, fits: Path, groups: Groups) -> Path:
    """Return the file of the coefficients that were fitted without a drive's place."""
    places = [name for name, patterns in groups.places.items() if matching([drive], patterns)]
    if len(places) != 1:
        raise InputError(f"--fits: {drive.name} must be of one place, and is of {len(places)}")
    if not (path := fits / f"{places[0]}.json").is_file():
        raise InputError(f"--fits: {path} is missing, which {drive.name} needs")
    return path


def use_fit(files: dict[Path, Path], drive: Path) -> None:
    """Make this process solve with the coefficients that have not seen the drive."""
    from bce_ros.estimation.sensors.gnss import fitted
    from bce_ros.estimation.sensors.gnss.calibration import Calibration
    from bce_ros.estimation.sensors.gnss.prior import Prior

    found = json.loads(files[drive].read_text(encoding="utf-8"))
    fitted.PRIORS.update({name: Prior(**each) for name, each in found["priors"].items()})
    fitted.COVARIANCE = Calibration(**found["covariance"])


def measure(args: argparse.Namespace, sections: Sections) -> Results:
    """Run the benchmark, on each place with its own coefficients if there are `--fits`."""
    from bce_ros.cli import benchmark
    from bce_ros.cli.options import load_yaml
    from bce_ros.evaluation.benchmark.runs import find_drives

    prepare, remark = (
        None,
        "The coefficients are the package's, whose fit may have seen the drives.",
    )
    if args.fits:
        args.sections = args.sections or REFITTABLE
        if others := [name for name in args.sections if name not in REFITTABLE]:
            raise InputError(f"--fits serves only {', '.join(REFITTABLE)}, and not {others[0]}")
        groups = Groups.parse(load_yaml(args.groups, "a file of groups"), args.groups)
        drives = [drive for folder in args.drives for drive in find_drives(folder)]
        prepare = partial(use_fit, {each: fit_of(each, args.fits, groups) for each in drives})
        remark = "Each place was solved with coefficients that were fitted without it."
    results = benchmark.measure(args, sections, prepare)
    return replace(results, remarks=[*results.remarks, remark])


def main(argv: Sequence[str] | None = None) -> int:
    """Print the targets and each section's details, and return the exit status."""
    limit_threads()
    from places import places  # numpy loads only now

    from bce_ros.cli import benchmark

    sections = {"places": places, **benchmark.SECTIONS}
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    benchmark.add_arguments(parser, sections)
    parser.add_argument(
        "--fits",
        type=Path,
        metavar="FOLDER",
        help="Solve each place's drives with the coefficients in FOLDER/PLACE.json.",
    )
    parser.set_defaults(groups=HERE / "groups.yaml")
    targets = read_targets()
    try:
        results = measure(parser.parse_intermixed_args(argv), sections)
    except (BceError, OSError) as error:
        sys.exit(f"{parser.prog}: {error}")
    figures = results.figures
    if "learning" in results.sections:
        figures += against_release(results.sections["learning"])
    print(markdown(results, markdown_table(HEADER, [cells(each, targets) for each in figures])))
    return int(bool(results.failures))


if __name__ == "__main__":
    sys.exit(main())
