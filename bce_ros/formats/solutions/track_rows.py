"""What the readers of trajectories share: checked numbers, and rows that become a track."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.formats.ros.input_messages import GPS_EPOCH_UNIX_S
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.time import SECONDS_PER_WEEK, utc_to_gps

LAST_WEEK = 9999
EARTH_CENTRE_RANGE_M = (6e6, 1e8)  # tells ECEF metres from degrees, kilometres and zeros
LARGEST_HEIGHT_M = 1e8

# Time, three coordinates, and the ENU covariance's ee, nn, uu, en, nu and ue.
Row = Sequence[float]
UNKNOWN_COVARIANCE = (math.nan,) * 6
_SYMMETRIC = [[0, 3, 5], [3, 1, 4], [5, 4, 2]]


class BadDocument(Exception):
    """A fault of the file as a whole, or one that names its own place in it."""


def from_unix(unix_s: float) -> float:
    """Return the GPS seconds of a Unix time."""
    if not 0 <= unix_s - GPS_EPOCH_UNIX_S < LAST_WEEK * SECONDS_PER_WEEK:
        raise ValueError(f"the time is not one of GPS: {unix_s:g} s since 1970")
    return float(utc_to_gps(unix_s - GPS_EPOCH_UNIX_S))


def gps_time(week: float, tow_s: float) -> float:
    """Return GPS seconds. The time of week may run on past the end of its week."""
    if not (0 <= week <= LAST_WEEK and week == int(week)):
        raise ValueError(f"{week:g} is not a GPS week")
    if not 0 <= tow_s < (LAST_WEEK - week + 1) * SECONDS_PER_WEEK:
        raise ValueError(f"{tow_s:g} is not a time of week in seconds")
    return week * SECONDS_PER_WEEK + tow_s


def check_geodetic(lat_deg: float, lon_deg: float, height_m: float) -> None:
    """Refuse what cannot be a latitude, a longitude and a height."""
    if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 360 and abs(height_m) <= LARGEST_HEIGHT_M):
        raise ValueError(
            f"{lat_deg:g}, {lon_deg:g}, {height_m:g} is not a latitude and a longitude in degrees "
            "and a height in metres"
        )


def check_ecef(x_m: float, y_m: float, z_m: float) -> None:
    """Refuse what cannot be a position near the Earth."""
    if not EARTH_CENTRE_RANGE_M[0] <= math.hypot(x_m, y_m, z_m) <= EARTH_CENTRE_RANGE_M[1]:
        raise ValueError(f"{x_m:g}, {y_m:g}, {z_m:g} is not an ECEF position in metres")


def collect(rows: Iterable[Row], with_protection: bool = False) -> Track:
    """Return the rows in time order, with coordinates and covariances in the file's own axes.

    If they come `with_protection`, each ends with its protection level.
    """
    values = array("d")
    for row in rows:
        values.extend(row)
    table = np.array(values).reshape(-1, 10 + with_protection)
    track = Track(_unwrapped(table[:, 0]), table[:, 1:4], table[:, 4:][:, _SYMMETRIC])
    if with_protection:
        track = track.but(protection_m=table[:, -1])
    return track.take(track.time_s.argsort(kind="stable"))


def _unwrapped(time_s: Floats) -> Floats:
    """Let times that lack their week run on across the end of it."""
    if len(time_s) and time_s.max() < SECONDS_PER_WEEK:
        rollovers = np.diff(time_s, prepend=time_s[0]) < -SECONDS_PER_WEEK / 2
        return time_s + SECONDS_PER_WEEK * np.cumsum(rollovers)
    return time_s
