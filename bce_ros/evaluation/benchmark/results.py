"""What a section of the benchmark finds, and the Markdown that shows it."""

from __future__ import annotations

import math
import os
import platform
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bce_ros.evaluation.tables import Cell, markdown_table

HEADER = ("Figure", "Measured", "For comparison")


@dataclass(frozen=True)
class Figure:
    """One number that sums up some runs. NaN was not measured."""

    name: str
    value: float
    unit: str = ""
    comparison: str = ""
    caveat: str = ""  # follows the name, if the value rests on fewer runs than it should

    def cells(self) -> list[str]:
        """Return its row under `HEADER`."""
        measured = f"{self.value:.2f} {self.unit}".strip()
        measured = "not measured" if math.isnan(self.value) else measured
        return [self.name + self.caveat, measured, self.comparison]


@dataclass(frozen=True)
class Section:
    """Some figures, and the table of details behind them."""

    title: str
    about: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    figures: Sequence[Figure] = ()


@dataclass(frozen=True)
class Results:
    """All that a benchmark has found."""

    sections: dict[str, Section]  # by their names on the command line
    failures: Sequence[str]
    remarks: Sequence[str]  # on how it departed from a standard run

    @property
    def figures(self) -> list[Figure]:
        """Those of all sections."""
        return [figure for section in self.sections.values() for figure in section.figures]


def markdown(results: Results, table: str | None = None) -> str:
    """Return the figures, or `table` in their place, followed by each section's details."""
    parts = ["## Figures", _machine(), *results.remarks]
    if figures := results.figures:
        parts.append(table or markdown_table(HEADER, [figure.cells() for figure in figures]))
    if results.failures:
        parts += ["## Failed runs", markdown_table(["Run"], [[run] for run in results.failures])]
    for section in results.sections.values():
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
