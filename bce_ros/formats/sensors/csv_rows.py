"""A sensor's CSV: rows of GPS time and measured values, sorted by time."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from typing import NamedTuple

from bce_ros.errors import InputError
from bce_ros.formats.files.columns import Columns, names_in
from bce_ros.formats.files.text import Text
from bce_ros.formats.sensors.kinds import IMU, ODOMETRY, SensorKind
from bce_ros.formats.solutions.track_rows import gps_time

LINES_TO_RECOGNISE = 100
ROWS_TO_REFUSE = 10  # if so many first rows are bad, the file is misspelt rather than damaged


class Row(NamedTuple):
    """One sample."""

    line: int
    time_s: float
    values: list[float]  # in the order of `SensorKind.measured`, and then of its `optional`


def read_rows(text: Text, kind: SensorKind, limits: Mapping[str, float]) -> Iterator[Row]:
    """Yield the rows in time order. Those that are damaged or beyond a limit are reported."""
    return _in_order(_rows(text, kind, limits), text, kind)


def kinds_in_csv(head: bytes) -> list[SensorKind]:
    """Return the sensors whose own columns are named by a header at the start of a text."""
    lines = head.decode(errors="replace").split("\n")[:LINES_TO_RECOGNISE]
    headers = [set(names_in(line)) for line in lines]
    return [kind for kind in (ODOMETRY, IMU) if any(set(kind.measured) <= each for each in headers)]


def _rows(text: Text, kind: SensorKind, limits: Mapping[str, float]) -> Iterator[Row]:
    lines = (line.decode(errors="replace") for line in text)
    columns, found, cause = _header(lines, text, kind), False, ""
    errors: list[InputError] = []
    try:
        for cells in columns.cells(lines):
            try:
                row = _row(text.line_number, values := columns.values(cells), kind, limits)
            except ValueError as error:
                if not found:
                    errors.append(text.error(str(error)))
                    if len(errors) == ROWS_TO_REFUSE:
                        break
                text.reject(str(error))
                continue
            if row:
                found = True
                yield row
            else:
                text.notes.skip(f"{kind.name} rows without a value")
                empty = next(name for name, value in values.items() if math.isnan(value))
                cause = f", as its rows have no value in {empty}"
    except csv.Error as error:
        raise text.error(str(error)) from None
    if not found:
        raise errors[0] if errors else InputError(f"{text.name}: holds no {kind.content}{cause}")


def _header(lines: Iterator[str], text: Text, kind: SensorKind) -> Columns:
    wanted = ", ".join(kind.columns)
    for line in islice(lines, LINES_TO_RECOGNISE):
        if set(names_in(line)) & set(kind.columns):
            try:
                return Columns(line, kind.columns, kind.optional)
            except ValueError as error:
                raise text.error(f"{error}; {kind.content} needs {wanted}") from None
    if not text.line_number:
        raise InputError(f"{text.name}: the file is empty")
    raise InputError(
        f"{text.name}: not {kind.content}: expected a bag, or a CSV with the columns {wanted}"
    )


def _row(
    line: int, values: dict[str, float], kind: SensorKind, limits: Mapping[str, float]
) -> Row | None:
    if math.isnan(sum(map(values.__getitem__, kind.columns))):
        return None
    for name in kind.optional:
        values[name] = values.pop(name, math.nan)
    for name, limit in limits.items():
        if abs(values[name]) > limit:
            raise ValueError(f"{name} is {values[name]:g}, beyond the limit of {limit:g}")
    week, tow_s, *measured = values.values()
    return Row(line, gps_time(week, tow_s), measured)


def _in_order(rows: Iterator[Row], text: Text, kind: SensorKind) -> Iterator[Row]:
    """Leave out the rows whose times are out of turn. The next row shows up one that is ahead."""
    last_s, row = -math.inf, next(rows)
    for following in chain(rows, [Row(0, math.inf, [])]):
        if row.time_s == last_s and not kind.keeps_repeats:
            text.notes.skip(f"{kind.name} rows that repeat a time")
        elif row.time_s < last_s or last_s < following.time_s < row.time_s:
            text.damage("the time is out of order; the rows must be sorted by time", row.line)
        else:
            last_s = row.time_s
            yield row
        row = following
