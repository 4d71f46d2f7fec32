"""Read a trajectory in NMEA 0183: GGA's positions, RMC's dates and GST's error ellipses."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timezone
from itertools import groupby

from bce_ros.formats.files.columns import number
from bce_ros.formats.solutions.nmea_writer import checksum
from bce_ros.formats.solutions.track import Track
from bce_ros.formats.solutions.track_rows import (
    UNKNOWN_COVARIANCE,
    BadDocument,
    Row,
    check_geodetic,
    collect,
    from_unix,
)
from bce_ros.gnss.frames import degrees_to_ecef

SENTENCE = re.compile(r"\$([A-OQ-Z][A-Z](GGA|RMC|GST),[^*]*)(?:\*([0-9A-Fa-f]{2}))?")
LEAST_FIELDS = {"GGA": 12, "RMC": 10, "GST": 9}
TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-6]\d(\.\d*)?)")
ANGLE = re.compile(r"(\d{1,3})([0-5]\d(\.\d*)?)")
DAY_S = 86_400


def read_nmea(lines: Iterable[str]) -> Track:
    """Return the fixes. An epoch's sentences may come in any order, and only some need a date."""
    rows: list[Row] = []
    days, last_s, start_s = 0, 0.0, None  # the start is the first day's, in Unix time
    for day_s, sentences in groupby(_sentences(lines), key=lambda sentence: sentence[0]):
        epoch = {kind: values for _, kind, values in sentences}
        days, last_s = days + (day_s < last_s - DAY_S / 2), day_s
        if "RMC" in epoch:
            start_s = epoch["RMC"][0] - days * DAY_S if start_s is None else start_s
            days = round((epoch["RMC"][0] - start_s) / DAY_S)
        if "GGA" in epoch:
            rows.append(
                (days * DAY_S + day_s, *epoch["GGA"], *epoch.get("GST", UNKNOWN_COVARIANCE))
            )
    if not rows:
        raise BadDocument("holds no GGA sentence with a fix")
    if start_s is None:
        raise BadDocument("holds no RMC sentence with a fix, so the date is unknown")
    track = collect((from_unix(start_s + time_s), *rest) for time_s, *rest in rows)
    return replace(track, position_m=degrees_to_ecef(track.position_m))


def _sentences(lines: Iterable[str]) -> Iterator[tuple[float, str, Row]]:
    """Yield the second of the day, the kind and the values of each sentence that has any."""
    for body, kind, check in (found.groups() for found in map(SENTENCE.search, lines) if found):
        if not (check and body.isascii() and int(check, 16) == checksum(body)):
            raise ValueError(f"{kind}'s checksum is {'wrong' if check else 'missing'}")
        if len(fields := body.split(",")) < LEAST_FIELDS[kind]:
            raise ValueError(f"{kind} has only {len(fields)} fields")
        if fields[1] and (
            values := {"GGA": _place, "RMC": _date, "GST": _covariance}[kind](fields)
        ):
            if not (time := TIME.fullmatch(fields[1])):
                raise ValueError(f"{fields[1][:20]!r} is not a time as hhmmss")
            yield 3600 * int(time[1]) + 60 * int(time[2]) + float(time[3]), kind, values


def _place(fields: list[str]) -> Row:
    if fields[6] in ("", "0"):  # no fix
        return ()
    height_m = sum(number(fields[at] or "0", "the height") for at in (9, 11))
    place = _degrees(fields[2:4], ("N", "S")), _degrees(fields[4:6], ("E", "W")), height_m
    check_geodetic(*place)
    return place


def _degrees(fields: list[str], sides: tuple[str, str]) -> float:
    text, side = fields
    if not ((angle := ANGLE.fullmatch(text)) and side in sides):
        raise ValueError(
            f"{text[:20]!r}, {side[:5]!r} is not degrees and minutes, {'/'.join(sides)}"
        )
    return (int(angle[1]) + float(angle[2]) / 60) * (1 if side == sides[0] else -1)


def _date(fields: list[str]) -> Row:
    if fields[2] != "A":  # without a fix, a receiver may only guess the date
        return ()
    try:
        return (datetime.strptime(fields[9], "%d%m%y").replace(tzinfo=timezone.utc).timestamp(),)
    except ValueError:
        raise ValueError(f"{fields[9][:20]!r} is not a date as ddmmyy") from None


def _covariance(fields: list[str]) -> Row:
    major, minor, bearing_deg, north, east, up = (
        number(field or "nan", "a value of GST") for field in fields[3:9]
    )
    if math.isnan(major + minor + bearing_deg):  # many receivers leave the ellipse out
        return east**2, north**2, up**2, 0.0, math.nan, math.nan
    sin, cos = math.sin(math.radians(bearing_deg)), math.cos(math.radians(bearing_deg))
    excess = major**2 - minor**2
    ee, nn = minor**2 + excess * sin**2, minor**2 + excess * cos**2
    return ee, nn, up**2, excess * sin * cos, math.nan, math.nan
