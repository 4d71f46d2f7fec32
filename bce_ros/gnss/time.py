"""GPS time: float seconds since 1980-01-06, without leap seconds. It resolves 0.24 microseconds."""

from __future__ import annotations

from bisect import bisect_right
from datetime import datetime, timedelta

from bce_ros import _native

SECONDS_PER_DAY = _native.SECONDS_PER_DAY
SECONDS_PER_WEEK = 7 * SECONDS_PER_DAY
GPS_EPOCH = datetime(1980, 1, 6)
BEIDOU_OFFSET_S = _native.BEIDOU_OFFSET_S  # GPS time minus BeiDou time
BEIDOU_WEEK_OFFSET = 1356  # the GPS week in which BeiDou's week 0 began

# The months at whose start UTC fell one more second behind GPS time (IERS Bulletin C).
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7),
    (1993, 7), (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7),
    (2015, 7), (2017, 1),
)  # fmt: skip


def gps_seconds(
    year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0.0
) -> float:
    """Return a calendar date, read as GPS time, in seconds. Raises ValueError if it is no date."""
    days = (datetime(year, month, day) - GPS_EPOCH).days
    return float(days * SECONDS_PER_DAY + hour * 3600 + minute * 60 + second)


def to_calendar(time_s: float) -> datetime:
    """Return the calendar date on the same time scale, to the microsecond."""
    return GPS_EPOCH + timedelta(seconds=float(time_s))


def to_week_tow(time_s: float) -> tuple[int, float]:
    """Return the GPS week, without rollovers, and the seconds into it."""
    week, tow = divmod(float(time_s), SECONDS_PER_WEEK)
    return int(week), tow


def from_week_tow(week: int, tow: float) -> float:
    """Return the time of a GPS week and the seconds into it."""
    return int(week) * SECONDS_PER_WEEK + float(tow)


def nearest(time_s: float, period_s: float, reference_s: float) -> float:
    """Return the time plus the whole number of periods that brings it closest to the reference."""
    return time_s + period_s * round((reference_s - time_s) / period_s)


_LEAPS_UTC_S = [gps_seconds(year, month, 1) for year, month in _LEAP_MONTHS]
_LEAPS_GPS_S = [utc_s + count for count, utc_s in enumerate(_LEAPS_UTC_S, start=1)]


def leap_seconds(time_s: float) -> int:
    """Return GPS time minus UTC at a GPS time."""
    return bisect_right(_LEAPS_GPS_S, time_s)


def utc_to_gps(utc_s: float) -> float:
    """Return the GPS time of a UTC time; both count calendar seconds since 1980-01-06."""
    return utc_s + bisect_right(_LEAPS_UTC_S, utc_s)


def gps_to_utc(time_s: float) -> float:
    """Return the UTC time of a GPS time; both count calendar seconds since 1980-01-06."""
    return time_s - leap_seconds(time_s)
