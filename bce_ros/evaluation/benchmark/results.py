"""What a section of the benchmark finds, and the Markdown that shows it."""

from __future__ import annotations

import math
import os
import platform
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from bce_ros.evaluation.tables import MISSING, Cell, markdown_table


@dataclass(frozen=True)
class Target:
    """A measured figure and the range in which it should lie. NaN was not measured."""

    figure: str
    value: float
    unit: str = ""
    at_least: float = -math.inf
    at_most: float = math.inf
    comparison: str = ""

    def cells(self) -> list[Cell]:
        """Return the row of the table of targets."""
        if self.at_least == -math.inf:
            wanted = f"at most {self.at_most:g}"
        elif self.at_most == math.inf:
            wanted = f"at least {self.at_least:g}"
        else:
            wanted = f"{self.at_least:g} to {self.at_most:g}"
        measured, met = "not measured", MISSING
        if not math.isnan(self.value):
            measured = f"{self.value:.2f} {self.unit}".strip()
            met = "yes" if self.at_least <= self.value <= self.at_most else "NO"
        if (self.at_least, self.at_most) == (-math.inf, math.inf):
            return [self.figure, "none", measured, MISSING, self.comparison]
        return [self.figure, f"{wanted} {self.unit}".strip(), measured, met, self.comparison]


@dataclass(frozen=True)
class Section:
    """Rows for the table of targets, and the details behind them."""

    title: str
    about: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    targets: Sequence[Target] = field(default_factory=tuple)


def markdown(sections: Sequence[Section], failures: Sequence[str], length: float) -> str:
    """Return the table of targets, followed by each section's details."""
    targets = [target.cells() for section in sections for target in section.targets]
    parts = ["## Targets", _machine()]
    if length != 1:
        parts.append(f"The simulated drives had {length:g} times their standard length.")
    if targets:
        parts.append(
            markdown_table(["Figure", "Target", "Measured", "Met", "For comparison"], targets)
        )
    if failures:
        parts += ["## Failed runs", markdown_table(["Run"], [[failure] for failure in failures])]
    for section in sections:
        parts += [
            f"## {section.title}",
            section.about,
            markdown_table(section.header, section.rows),
        ]
    return "\n\n".join(parts)


def _machine() -> str:
    processor = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if "model name" in line).partition(":")[2].strip()
    return (
        f"Default settings. {processor}, {os.cpu_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}."
    )
