"""Named columns of numbers in a CSV, also after a spreadsheet has saved it."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable, Iterator, Sequence

DELIMITERS = ",;\t|"
NO_VALUE = ("", "na", "n/a", "#n/a", "null", "none", "-")
LARGEST_NUMBER = 1e30  # beyond any time, length or variance, and safe to multiply


def number(text: str, field: str) -> float:
    """Return a field's value, which may be NaN. Raises ValueError with a message for users."""
    try:
        value = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise ValueError(f"{field} is not a number: {text[:30]!r}") from None
    return value if abs(value) < LARGEST_NUMBER else math.nan


def names_in(header: str) -> list[str]:
    """Return the columns' names, in lower case and with underscores."""
    cells = header.rstrip(DELIMITERS + " ").split(_delimiter(header))
    return [cell.strip().strip('"# ').lower().replace(" ", "_") for cell in cells]


class Columns:
    """Finds columns by the names in a header. Raises ValueError with a message for users."""

    def __init__(self, header: str, required: Sequence[str], optional: Sequence[str] = ()) -> None:
        names, read = names_in(header), (*required, *optional)
        if missing := [name for name in required if name not in names]:
            raise ValueError(f"the header has no column {missing[0]}")
        if twice := [name for name in read if names.count(name) > 1]:
            raise ValueError(f"the header has two columns {twice[0]}")
        self._header, self._delimiter, self._width = header, _delimiter(header), len(names)
        self._places = {name: names.index(name) for name in read if name in names}

    def cells(self, lines: Iterable[str]) -> Iterator[list[str]]:
        """Yield the cells of each row that has any.

        A quoted cell may hold line breaks. But a line with enough fields for a row always is one,
        so that a stray quote cannot swallow the rest of the file.
        """
        unclosed, is_given = "", False  # a row that ends within quotes, and whether it was yielded
        for line in lines:
            if line == self._header or line.startswith("#"):
                continue
            if not unclosed and '"' not in line and line.isprintable():  # nearly every line
                if line.strip(self._delimiter + " "):
                    yield line.split(self._delimiter)
                continue
            if unclosed and self._is_whole(line) and line.count('"') % 2 == 0:
                if not is_given:
                    yield self._split(unclosed)
                unclosed = ""
            row, is_given = unclosed + line, is_given and bool(unclosed)
            is_open = '"' in row and self._split(f"{row}\n")[-1].endswith("\n")
            unclosed = f"{row} " if is_open else ""
            if not is_given and (not is_open or self._is_whole(row)):
                cells, is_given = self._split(row), True
                if "".join(cells).strip():
                    yield cells
        if unclosed and not is_given:
            yield self._split(unclosed)

    def values(self, cells: list[str]) -> dict[str, float]:
        """Return a row's numbers by name, with NaN for an empty cell."""
        # Such a row was cut short, or has decimal commas: either way its values would be wrong.
        if len(cells) < self._width or "".join(cells[self._width :]).strip():
            raise ValueError(f"the row has {len(cells)} fields, but the header has {self._width}")
        try:  # the usual row, of plain numbers
            found = {name: float(cells[at]) for name, at in self._places.items()}
            if math.hypot(*found.values()) < LARGEST_NUMBER:
                return found
        except ValueError:
            pass
        return {name: self._cell(cells[at].strip(), name) for name, at in self._places.items()}

    def _split(self, row: str) -> list[str]:
        return next(csv.reader([row], delimiter=self._delimiter, skipinitialspace=True))

    def _is_whole(self, line: str) -> bool:
        return line.count(self._delimiter) + 1 >= self._width

    def _cell(self, text: str, name: str) -> float:
        if text.lower() in NO_VALUE:
            return math.nan
        has_point = self._delimiter == "," or "." in text
        return number(text if has_point else text.replace(",", "."), name)


def _delimiter(header: str) -> str:
    return max(DELIMITERS, key=header.count)
