"""Precise orbits in the SP3 format, versions a to d."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Iterator

import numpy as np

from bce_ros.formats.files.text import Text, number
from bce_ros.formats.rinex.header import TO_GPS_TIME, calendar_seconds, parse_satellite
from bce_ros.gnss.products import PreciseOrbits

FIELD_STARTS = (4, 18, 32, 46)  # x, y, z in kilometres and the clock in microseconds, as F14.6
FIELD_WIDTH = 14
NO_CLOCK_US = 999_999.0
_UNUSED_LINES = (b"#", b"+", b"%", b"/*", b"V", b"EP", b"EV")


def is_sp3(head: bytes) -> bool:
    """Say whether text starts as SP3."""
    return bool(re.match(rb"#[a-d ][PV ]\d{4} .*\n##", head))


def read_sp3(text: Text) -> Iterator[PreciseOrbits]:
    """Yield the file's one table, if it has any position."""
    rows = array("d")
    to_gps_time = None
    time_s: float | None = None  # None after a damaged time, whose records are lost with it
    seen: set[int] = set()
    complete = False
    for line in text.limited():
        try:
            if text.at_cut and not line.startswith(b"EOF"):
                complete = False
            elif line.startswith(b"P"):
                satellite = parse_satellite(line[1:4])
                if satellite in seen:
                    time_s, seen = None, set()
                    raise ValueError("the epoch line before this record is lost")
                if satellite is None:
                    text.notes.skip("precise orbits of unused systems")
                elif time_s is not None:
                    seen.add(satellite)
                    rows.extend(_row(satellite, time_s, line))
            elif line.startswith(b"*"):
                time_s, seen, complete = None, set(), False
                time_s = (to_gps_time or float)(calendar_seconds(line[1:].split()))
            elif line.startswith(b"%c") and not to_gps_time:
                to_gps_time = TO_GPS_TIME.get(line[9:12].decode(), float)  # a and b have "ccc"
            elif line.startswith(b"EOF"):
                complete, to_gps_time = True, None  # an appended file names its own time system
            elif line.strip() and not line.startswith(_UNUSED_LINES):
                raise ValueError("not a record")
        except ValueError:
            text.reject("damaged SP3 record; skipped")
    if not complete:
        text.cut_short()
    if rows:
        table = np.array(rows).reshape(-1, 6)
        yield PreciseOrbits(table[:, 0].astype(int), table[:, 1], 1e3 * table[:, 2:5], table[:, 5])


def _row(satellite: int, time_s: float, line: bytes) -> list[float]:
    """Return satellite, time, position and clock; nothing if the file has no position."""
    *position, clock = (line[start : start + FIELD_WIDTH] for start in FIELD_STARTS)
    position_km = [_value(field) for field in position]
    clock_us = _value(clock) if clock.strip() else NO_CLOCK_US
    clock_s = 1e-6 * clock_us if abs(clock_us) < NO_CLOCK_US else math.nan
    return [satellite, time_s, *position_km, clock_s] if any(position_km) else []


def _value(field: bytes) -> float:
    if len(field) < FIELD_WIDTH or field[7:8] != b".":
        raise ValueError("a field is cut or shifted")
    return number(field)
