"""Read a TUM trajectory of ours, whose comment ties it to the Earth."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from bce_ros.formats.datum import Datum
from bce_ros.formats.files.columns import number
from bce_ros.formats.solutions.track import Track
from bce_ros.formats.solutions.track_rows import (
    UNKNOWN_COVARIANCE,
    Row,
    check_geodetic,
    collect,
    from_unix,
)
from bce_ros.formats.solutions.tum_writer import AXES
from bce_ros.gnss.constants import EARTH_RADIUS_M

PROJECTIONS = {words: projection for projection, words in AXES.items()}
DATUM_LINE = re.compile(
    rf"\s*# ({'|'.join(PROJECTIONS)}) lat_deg (\S+) lon_deg (\S+) height_m (\S+)"
)


def read_tum(lines: Iterable[str]) -> Track:
    """Return the positions that follow the datum's line. The format has no covariances."""
    lines = iter(lines)
    words, *fields = next(filter(None, map(DATUM_LINE.match, lines))).groups()
    lat_deg, lon_deg, height_m = (number(field, "the datum") for field in fields)
    check_geodetic(lat_deg, lon_deg, height_m)
    datum = Datum.from_degrees(lat_deg, lon_deg, height_m, PROJECTIONS[words])
    track = collect(_rows(lines))
    return replace(track, position_m=datum.ecef(track.position_m)) if len(track) else track


def _rows(lines: Iterator[str]) -> Iterator[Row]:
    for line in lines:
        if DATUM_LINE.match(line):
            raise ValueError("a second datum; give the files one by one")
        if line.lstrip().startswith("#"):
            continue
        if len(fields := line.split()) != 8:
            raise ValueError(f"expected a time, x y z and a quaternion, not {len(fields)} fields")
        unix_s, *place = map(number, fields, ("the time", "x", "y", "z"))
        if not all(abs(each) < EARTH_RADIUS_M for each in place):
            raise ValueError(f"{' '.join(fields[1:4])[:60]} is not a place on the map")
        yield (from_unix(unix_s), *place, *UNKNOWN_COVARIANCE)
