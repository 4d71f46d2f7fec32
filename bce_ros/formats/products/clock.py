"""Precise satellite clocks in the RINEX clock format, versions 2 to 3.04."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from bce_ros.formats.files.text import Text, number
from bce_ros.formats.rinex.header import (
    FIRST_LABEL,
    TO_GPS_TIME,
    Header,
    appended_header,
    calendar_seconds,
    parse_satellite,
    read_header,
)
from bce_ros.gnss.products import PreciseClocks

_OTHER_RECORDS = (b"AR", b"CR", b"DR", b"MS", b" ", b"-")  # receivers, and continuation lines


def read_clocks(text: Text) -> Iterator[PreciseClocks]:
    """Yield the file's one table, if it has any satellite clock."""
    system = _time_system(read_header(text), text)
    rows = array("d")
    for line in text.limited():
        if FIRST_LABEL in line:
            header = appended_header(line, text, "C")
            system = _time_system(header, text) if header else ""
            continue
        try:
            if line.startswith(b"AS ") and system:
                words = line.split()
                if words[9][-4:-3] not in (b"E", b"e", b"D", b"d") or len(words) > 11:
                    raise ValueError("the value is cut, or lines run together")
                if (satellite := parse_satellite(words[1])) is not None:
                    rows.extend((satellite, _gps_time_s(system, *words[2:8]), number(words[9])))
            elif line and system and not line.startswith(_OTHER_RECORDS):
                raise ValueError("not a record")
        except (ValueError, IndexError):
            text.reject("damaged clock record; skipped")
    if rows:
        satellites, times_s, clocks_s = np.array(rows).reshape(-1, 3).T
        yield PreciseClocks(satellites.astype(int), times_s, clocks_s)


def _time_system(header: Header, text: Text) -> str:
    lines = [line for line in header.lines if line.label == "TIME SYSTEM ID"]
    system = lines[0].content.decode("ascii", "replace").strip() if lines else ""
    if system and system not in TO_GPS_TIME:
        raise text.error("unknown time system", lines[0].number)
    return system or "GPS"


@lru_cache(maxsize=1)
def _gps_time_s(system: str, *fields: bytes) -> float:
    return TO_GPS_TIME[system](calendar_seconds(fields))
