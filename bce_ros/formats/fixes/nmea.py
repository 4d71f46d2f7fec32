"""The epochs of a log of NMEA 0183, wherever in its lines the sentences stand."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time, timezone
from itertools import groupby
from typing import Any

from bce_ros.formats.solutions.track_rows import UNKNOWN_COVARIANCE, Row, check_geodetic
from bce_ros.gnss.fix import Quality

SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z](GGA|GNS|RMC|GST|ZDA),[ -#%-)+-~]*(\*[0-9A-Fa-f]{2})?")
# What a logger writes beside a sentence: a date with an hour, or Unix time in any unit.
LOGGED_DATE = re.compile(r"(?<!\d)(20\d\d)[-/](\d\d)[-/](\d\d)[T _,]\s*(\d\d):")
LOGGED_UNIX = re.compile(r"(?<![\d.])([12]\d{9})(\d{3}){0,3}(?!\d)")
LEAST_FIELDS = {"GGA": 11, "GNS": 10, "RMC": 9, "GST": 8, "ZDA": 4}
DAY_S = 86_400
LATEST_S = 3600.0  # a time of day that goes back by more is of the next day
# By GGA's number, and by the letter of GNS and RMC, the best first. Any other is no fix.
QUALITIES = {
    **dict.fromkeys("4R", Quality.FIXED),
    **dict.fromkeys("5F", Quality.FLOAT),
    **dict.fromkeys("29D", Quality.DIFFERENTIAL),
    **dict.fromkeys("138APS", Quality.SINGLE),
    **dict.fromkeys("67EM", Quality.DEAD_RECKONING),
}


@dataclass
class NmeaEpoch:
    """What the sentences of one time say together."""

    time_s: float  # of UTC, since the midnight before the log's first epoch
    place: tuple[float, float, float] | None = None  # degrees, and the ellipsoidal height or NaN
    quality: Quality = Quality.SINGLE
    hdop: float = math.nan
    covariance: Row = UNKNOWN_COVARIANCE
    start_s: float | None = None  # that midnight in Unix time, once the receiver has told a date
    logged_s: float | None = None  # roughly when a logger saved it, in Unix time


def nmea_epochs(lines: Iterable[str], reject: Callable[[str], None]) -> Iterator[NmeaEpoch]:
    """Yield the epochs, also those without a fix. `reject` hears what is wrong with a sentence."""
    time_s, start_s = LATEST_S, None
    for day_s, sentences in groupby(_sentences(lines, reject), key=lambda each: each[0]):
        parts = sorted((each[1:] for each in sentences), key=lambda each: each[0])
        told = {name: value for _, values in parts for name, value in values.items()}
        time_s = day_s + DAY_S * math.ceil((time_s - LATEST_S - day_s) / DAY_S)
        midnight_s = told.pop("midnight_s", None)
        if midnight_s is not None and "place" in told:  # without a fix, the date is only a guess
            start_s = midnight_s - (time_s - day_s) if start_s is None else start_s
            time_s = midnight_s - start_s + day_s
        yield NmeaEpoch(time_s, start_s=start_s, **told)


def start_near(epoch: NmeaEpoch, unix_s: float) -> float:
    """Return the `start_s` that puts an epoch within 12 hours of a time."""
    return DAY_S * round((unix_s - epoch.time_s) / DAY_S)


def _sentences(
    lines: Iterable[str], reject: Callable[[str], None]
) -> Iterator[tuple[float, tuple[bool, bool, bool], dict[str, Any]]]:
    """Yield each sentence's second of the day, its rank within an epoch, and what it tells."""
    from pynmeagps import NMEAParseError, NMEAReader, NMEATypeError

    for line in lines:
        for found in SENTENCE.finditer(line):
            kind, checksum = found.groups()
            try:
                if not checksum:
                    raise ValueError(f"{kind}'s checksum is missing")
                if (count := found[0].count(",")) < LEAST_FIELDS[kind]:
                    raise ValueError(f"{kind} has only {count + 1} fields")
                said: Any = NMEAReader.parse(found[0].encode())
                if said is None or not isinstance(said.time, time):  # at a cold start
                    continue
                told = _told(kind, said) | _logged(line[: found.start()] + line[found.end() :])
            except NMEAParseError:
                reject(f"{kind}'s checksum is wrong")
            except NMEATypeError:
                reject(f"{kind} has a field that is not a number")
            except ValueError as error:
                reject(str(error))
            else:
                at = said.time
                day_s = 3600 * at.hour + 60 * at.minute + at.second + at.microsecond / 1e6
                yield day_s, (kind == "GGA", kind == "GNS", said.talker == "GN"), told


def _told(kind: str, said: Any) -> dict[str, Any]:
    if kind == "GST":
        return {"covariance": _covariance(said)}
    if kind == "ZDA":
        return _midnight(said.year, said.month, said.day) if said.day else {}
    if kind == "RMC":
        modes = (getattr(said, "posMode", "") or "A") * (said.status == "A")
    else:
        modes = str(said.quality if kind == "GGA" else said.posMode)
    if not (qualities := [own for mode, own in QUALITIES.items() if mode in modes]):
        return {}
    if "" in (said.lat, said.lon) or said.NS not in ("N", "S") or said.EW not in ("E", "W"):
        raise ValueError(f"{kind}'s position is not degrees and minutes, N/S and E/W")
    height_m = _number(said, "alt") + (getattr(said, "sep", 0.0) or 0.0)
    check_geodetic(said.lat, said.lon, 0.0 if math.isnan(height_m) else height_m)
    told = {"place": (said.lat, said.lon, height_m), "quality": qualities[0]}
    if kind != "RMC":
        return told | {"hdop": _number(said, "HDOP")}
    if not isinstance(said.date, date):
        raise ValueError("RMC's date is not ddmmyy")
    return told | _midnight(said.date.year, said.date.month, said.date.day)


def _midnight(year: int, month: int, day: int) -> dict[str, Any]:
    try:
        return {"midnight_s": datetime(year, month, day, tzinfo=timezone.utc).timestamp()}
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"day {day} of month {month} of {year} is no date") from None


def _logged(around: str) -> dict[str, Any]:
    if found := LOGGED_DATE.search(around):
        year, month, day, hour = map(int, found.groups())
        with suppress(ValueError):
            return {"logged_s": _midnight(year, month, day)["midnight_s"] + 3600 * hour}
    return {"logged_s": float(found[1])} if (found := LOGGED_UNIX.search(around)) else {}


def _number(said: Any, name: str) -> float:
    value: Any = getattr(said, name, "")
    return value if isinstance(value, float) and abs(value) < 1e30 else math.nan


def _covariance(said: Any) -> Row:
    names = "stdMajor", "stdMinor", "orient", "stdLat", "stdLong", "stdAlt"
    major, minor, bearing_deg, north, east, up = (_number(said, name) for name in names)
    if math.isnan(major + minor + bearing_deg):  # many receivers leave the ellipse out
        return east**2, north**2, up**2, 0.0, math.nan, math.nan
    sin, cos = math.sin(math.radians(bearing_deg)), math.cos(math.radians(bearing_deg))
    excess = major**2 - minor**2
    ee, nn = minor**2 + excess * sin**2, minor**2 + excess * cos**2
    return ee, nn, up**2, excess * sin * cos, math.nan, math.nan
