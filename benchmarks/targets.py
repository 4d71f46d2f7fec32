"""Run `bce benchmark` on the public drives, and hold each figure to the project's target.

A missed target is a result. Only a run that fails gives exit status 1.
"""

from __future__ import annotations

import argparse
import csv
import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import yaml

from bce_ros.errors import BceError
from bce_ros.evaluation.benchmark.results import Figure, Section, markdown
from bce_ros.evaluation.tables import MISSING, markdown_table
from bce_ros.programs.process import limit_threads

HERE = Path(__file__).resolve().parent
RELEASE = "0.1.0"  # commit 52d3dee
HEADER = ("Figure", "Target", "Measured", "Met", "For comparison")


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


def main(argv: Sequence[str] | None = None) -> int:
    """Print the targets and each section's details, and return the exit status."""
    limit_threads()
    from bce_ros.cli import benchmark  # numpy loads only now

    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    benchmark.add_arguments(parser)
    parser.set_defaults(groups=HERE / "groups.yaml")
    targets = read_targets()
    try:
        results = benchmark.measure(parser.parse_intermixed_args(argv))
    except (BceError, OSError) as error:
        sys.exit(f"{parser.prog}: {error}")
    figures = results.figures
    if "learning" in results.sections:
        figures += against_release(results.sections["learning"])
    print(markdown(results, markdown_table(HEADER, [cells(each, targets) for each in figures])))
    return int(bool(results.failures))


if __name__ == "__main__":
    sys.exit(main())
