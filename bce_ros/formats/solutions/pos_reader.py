"""Read a trajectory in RTKLIB's `.pos` format (RTKLIB manual, appendix B.1)."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime

from bce_ros.formats.files.columns import number
from bce_ros.formats.solutions.track import Track
from bce_ros.formats.solutions.track_rows import (
    UNKNOWN_COVARIANCE,
    Row,
    check_ecef,
    check_geodetic,
    collect,
    gps_time,
)
from bce_ros.gnss.frames import degrees_to_ecef, ecef_to_geodetic, enu_rotation
from bce_ros.gnss.time import gps_seconds, utc_to_gps

COLUMN_HEADER = re.compile(r"%\s*(GPST|UTC|JST)\b.*?(latitude\(deg|latitude\(d'|x-ecef|e-baseline)")
DEGREES, DMS, ECEF, BASELINE = "latitude(deg", "latitude(d'", "x-ecef", "e-baseline"
BASE_POSITION = re.compile(r"%\s*ref pos\s*:(.*)")
TIME = re.compile(r"\s*(\d{4}/\d\d?/\d\d?[\s,;]+\d\d?:|\d{1,4}[\s,;]+\d+(\.\d*)?[\s,;])")
HOURS_AHEAD_OF_UTC = {"UTC": 0, "JST": 9}


@dataclass
class _Layout:
    """What the header has said so far. Without one, RTKLIB's default time scale holds."""

    time_scale: str = "GPST"
    coordinates: str | None = None
    base: list[float] | None = None  # latitude, longitude and height, for baselines


def fields_of(line: str) -> list[str]:
    """Split a line at any of the separators that RTKLIB is set to."""
    return line.replace(",", " ").replace(";", " ").split()


def is_pos_line(line: str) -> bool:
    """Return whether the line is a `.pos` file's column header, or one of its solutions."""
    return bool(COLUMN_HEADER.match(line) or (TIME.match(line) and len(fields_of(line)) >= 5))


def read_pos(lines: Iterable[str]) -> Track:
    """Return the solutions, whatever their time scale, time format and coordinates."""
    layout = _Layout()
    track = collect(_rows(lines, layout))
    if layout.coordinates == ECEF:
        rotation = enu_rotation(ecef_to_geodetic(track.position_m))
        return replace(
            track, covariance_m2=rotation @ track.covariance_m2 @ rotation.swapaxes(1, 2)
        )
    if layout.coordinates == BASELINE and layout.base:
        base_m = degrees_to_ecef(layout.base)
        offsets_m = track.position_m @ enu_rotation(ecef_to_geodetic(base_m))
        return replace(track, position_m=base_m + offsets_m)
    east_first = [1, 0, 2]
    covariance_m2 = track.covariance_m2[:, east_first][:, :, east_first]
    return Track(track.time_s, degrees_to_ecef(track.position_m), covariance_m2)


def _rows(lines: Iterable[str], layout: _Layout) -> Iterator[Row]:
    width = 0
    for line in map(str.strip, lines):
        if line.startswith(("%", "#")):
            _read_comment(line, layout)
            width = 0
            continue
        fields = fields_of(line)
        if len(fields) < max(width, 5):
            raise ValueError(f"the line has only {len(fields)} fields")
        width = len(fields)
        layout.coordinates = layout.coordinates or _guess_coordinates(fields[2:])
        place, rest = _place(fields[2:], layout)
        yield (_time(fields[0], fields[1], layout.time_scale), *place, *_covariance(rest))


def _read_comment(line: str, layout: _Layout) -> None:
    if header := COLUMN_HEADER.match(line):
        if layout.coordinates not in (None, header[2]):
            raise ValueError("the kind of coordinates changes within the file")
        layout.time_scale, layout.coordinates = header[1], header[2]
    elif (base := BASE_POSITION.match(line)) and len(fields := fields_of(base[1])) >= 3:
        coordinates = _guess_coordinates(fields)
        if coordinates != ECEF:
            layout.base = _place(fields, _Layout(coordinates=coordinates))[0]


def _guess_coordinates(fields: list[str]) -> str:
    if max(abs(number(field, "a coordinate")) for field in fields[:2]) > 360:
        return ECEF
    return DMS if len(fields) >= 7 and "." not in fields[0] + fields[1] else DEGREES


def _place(fields: list[str], layout: _Layout) -> tuple[list[float], list[str]]:
    """Return the three coordinates, and the fields after them."""
    count = 7 if layout.coordinates == DMS else 3
    if len(fields) < count:
        raise ValueError("the position is incomplete")
    place = [number(field, "a coordinate") for field in fields[:count]]
    if layout.coordinates == DMS:
        place = [_degrees(*place[0:3]), _degrees(*place[3:6]), place[6]]
    if layout.coordinates == ECEF:
        check_ecef(*place)
    elif layout.coordinates != BASELINE:
        check_geodetic(*place)
    elif layout.base is None:
        raise ValueError(
            "a baseline needs the base station's position, and there is no `ref pos` line"
        )
    elif math.isnan(sum(place)):
        raise ValueError("the baseline is not a number")
    return place, fields[count:]


def _degrees(degrees: float, minutes: float, seconds: float) -> float:
    return math.copysign(abs(degrees) + minutes / 60 + seconds / 3600, degrees)  # also for -0


def _time(first: str, second: str, scale: str) -> float:
    if "/" in first:
        minute, _, seconds = f"{first} {second}".rpartition(":")
        try:
            start = datetime.strptime(minute, "%Y/%m/%d %H:%M")
            if not 0 <= float(seconds) < 61:
                raise ValueError
        except ValueError:
            raise ValueError(f"{first[:20]} {second[:20]} is not a date and a time") from None
        time_s = gps_time(0, gps_seconds(*start.timetuple()[:5], float(seconds)))
    else:
        time_s = gps_time(number(first, "the week"), number(second, "the time of week"))
    return time_s if scale == "GPST" else utc_to_gps(time_s - 3600 * HOURS_AHEAD_OF_UTC[scale])


def _covariance(fields: list[str]) -> Row:
    """After the quality and the satellite count come the terms' square roots, with their signs."""
    if not all(field.isdigit() for field in fields[:2]):
        raise ValueError("no quality flag and satellite count; if this is a CSV, it needs a header")
    if len(fields) < 8:
        return UNKNOWN_COVARIANCE
    roots = [number(field, "a standard deviation") for field in fields[2:8]]
    return [root * abs(root) for root in roots]
