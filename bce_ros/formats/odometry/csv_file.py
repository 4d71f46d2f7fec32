"""Odometry as a CSV of GPS time, forward speed and anticlockwise yaw rate."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.errors import InputError
from bce_ros.formats.files.atomic import replace_atomically
from bce_ros.formats.files.columns import Columns, names_in
from bce_ros.formats.files.text import Text
from bce_ros.formats.odometry.integration import FASTEST_MPS, FASTEST_RADPS, Integrator
from bce_ros.formats.solutions.track_rows import gps_time
from bce_ros.gnss.odometry import Odometry
from bce_ros.gnss.time import SECONDS_PER_WEEK

COLUMNS = ("gps_week", "gps_tow", "speed_mps", "yaw_rate_radps")
LINES_TO_RECOGNISE = 100
ROWS_TO_REFUSE = 10  # if so many first rows are bad, the file is misspelt rather than damaged
LIMITS = {"speed_mps": FASTEST_MPS, "yaw_rate_radps": FASTEST_RADPS}

Row = tuple[int, float, float, float]  # line, GPS seconds, speed, yaw rate


def read_odometry_csv(text: Text) -> Iterator[Odometry]:
    """Yield a pose for each row. Damaged rows are reported and left out."""
    integrator = Integrator()
    for _, time_s, speed_mps, yaw_rate_radps in _in_order(_rows(text), text):
        yield Odometry(time_s, *integrator.step(time_s, (speed_mps, 0.0, 0.0), yaw_rate_radps))


def write_odometry_csv(path: Path, rows: Floats) -> None:
    """Write rows of GPS time, forward speed and yaw rate."""
    table = np.column_stack([*np.divmod(rows[:, 0].round(3), SECONDS_PER_WEEK), rows[:, 1:]])
    with replace_atomically(path) as temporary:
        np.savetxt(temporary, table, "%d,%.3f,%.4f,%.6f", header=",".join(COLUMNS), comments="")


def is_odometry_csv(head: bytes) -> bool:
    """Return whether a text starts with a header that names the odometry's own columns."""
    lines = head.decode(errors="replace").split("\n")[:LINES_TO_RECOGNISE]
    return any(set(LIMITS) <= set(names_in(line)) for line in lines)


def _rows(text: Text) -> Iterator[Row]:
    lines = (line.decode(errors="replace") for line in text)
    columns, found = _header(lines, text), False
    errors: list[InputError] = []
    try:
        for cells in columns.cells(lines):
            try:
                row = _row(columns.values(cells))
            except ValueError as error:
                if not found:
                    errors.append(text.error(str(error)))
                    if len(errors) == ROWS_TO_REFUSE:
                        break
                text.reject(str(error))
                continue
            if row:
                found = True
                yield text.line_number, *row
            else:
                text.notes.skip("odometry rows without a value")
    except csv.Error as error:
        raise text.error(str(error)) from None
    if not found:
        raise errors[0] if errors else InputError(f"{text.name}: holds no odometry")


def _header(lines: Iterator[str], text: Text) -> Columns:
    for line in islice(lines, LINES_TO_RECOGNISE):
        if set(names_in(line)) & set(COLUMNS):
            try:
                return Columns(line, COLUMNS)
            except ValueError as error:
                raise text.error(f"{error}; odometry needs {', '.join(COLUMNS)}") from None
    if not text.line_number:
        raise InputError(f"{text.name}: the file is empty")
    raise InputError(
        f"{text.name}: not odometry: expected a bag, or a CSV with the columns {', '.join(COLUMNS)}"
    )


def _row(values: dict[str, float]) -> tuple[float, float, float] | None:
    if any(map(math.isnan, values.values())):
        return None
    for name, limit in LIMITS.items():
        if abs(values[name]) > limit:
            raise ValueError(f"{name} is {values[name]:g}, beyond the limit of {limit:g}")
    week, tow_s, speed_mps, yaw_rate_radps = (values[name] for name in COLUMNS)
    return gps_time(week, tow_s), speed_mps, yaw_rate_radps


def _in_order(rows: Iterator[Row], text: Text) -> Iterator[Row]:
    """Leave out the rows whose times are out of turn. The next row shows up one that is ahead."""
    last_s, row = -math.inf, next(rows)
    for following in chain(rows, [(0, math.inf, 0.0, 0.0)]):
        if row[1] == last_s:
            text.notes.skip("odometry rows that repeat a time")
        elif row[1] < last_s or last_s < following[1] < row[1]:
            text.damage("the time is out of order; the rows must be sorted by time", row[0])
        else:
            last_s = row[1]
            yield row
        row = following
