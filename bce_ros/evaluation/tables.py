"""Tables as Markdown, padded so that they also read well in a terminal."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

from bce_ros.formats.files.escaping import printable

MISSING = "-"
# Underscores stay: inside a word, as in most file names, Markdown leaves them alone.
MARKUP = re.compile(r"([\\|<>`*\[\]&])")

Cell = str | float


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """Return a table. Numbers get two decimals, and text is escaped."""
    rows = list(rows)
    cells = [[_cell(value) for value in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    numeric = [any(not isinstance(row[at], str) for row in rows) for at in range(len(header))]
    rule = [
        "-" * (width - 1) + (":" if right else "-")
        for width, right in zip(widths, numeric, strict=True)
    ]
    padded = (
        [
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, numeric, strict=True)
        ]
        for row in (cells[0], rule, *cells[1:])
    )
    return "\n".join(f"| {' | '.join(row)} |" for row in padded)


def _cell(value: Cell) -> str:
    if isinstance(value, str):
        return MARKUP.sub(r"\\\1", printable(value))
    if isinstance(value, int):
        return str(value)
    return MISSING if math.isnan(value) else f"{value:.2f}"
