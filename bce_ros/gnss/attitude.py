"""How the satellites are turned, and the carrier phase wind-up that follows.

Vectors here are (3, n), which keeps each component contiguous.
"""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.gnss.kepler import is_beidou_geostationary
from bce_ros.gnss.satellites import System, satellite_id
from bce_ros.gnss.time import SECONDS_PER_DAY, gps_seconds
from bce_ros.gnss.validity import SATELLITE_IDS

# The Astronomical Almanac's low-precision Sun, and the sidereal angle: degrees at J2000 and
# per day. The leap seconds since 2017 would each turn it by 0.004 degrees, which is harmless.
_J2000_S = gps_seconds(2000, 1, 1, 12, 0, 18)
_MEAN_LONGITUDE, _MEAN_ANOMALY = np.radians([(280.460, 0.9856474), (357.528, 0.9856003)])
_SIDEREAL = np.radians((280.46061837, 360.98564736629))
_CENTRE_RAD = np.radians(1.915)
_SIN_TILT, _COS_TILT = np.sin(np.radians(23.437)), np.cos(np.radians(23.437))

# Geostationary satellites keep their panels' axis normal to the orbit; the others steer in yaw.
_ORBIT_NORMAL = is_beidou_geostationary(np.arange(SATELLITE_IDS))
_ORBIT_NORMAL[[satellite_id(System.QZSS, number) for number in (7, 8, 9)]] = True
_SOUTH = np.array([[0.0], [0.0], [-1.0]])
_NEXT, _PREVIOUS = np.array([1, 2, 0]), np.array([2, 0, 1])


def dot(a: Floats, b: Floats) -> Floats:
    """Return the scalar products of (3, n) vectors."""
    product = a * b
    return product[0] + product[1] + product[2]


def cross(a: Floats, b: Floats) -> Floats:
    """Return the vector products of (3, n) vectors, in a fraction of `np.cross`'s time."""
    return a.take(_NEXT, 0) * b.take(_PREVIOUS, 0) - a.take(_PREVIOUS, 0) * b.take(_NEXT, 0)


def sun_direction(time_s: Floats) -> Floats:
    """Return ECEF unit vectors towards the Sun, good to 0.1 degrees."""
    days = (time_s - _J2000_S) / SECONDS_PER_DAY
    anomaly = _MEAN_ANOMALY[0] + _MEAN_ANOMALY[1] * days
    longitude = _MEAN_LONGITUDE[0] + _MEAN_LONGITUDE[1] * days + _CENTRE_RAD * np.sin(anomaly)
    sidereal = _SIDEREAL[0] + _SIDEREAL[1] * days
    along, sin, cos = np.sin(longitude), np.sin(sidereal), np.cos(sidereal)
    x, y = np.cos(longitude), _COS_TILT * along
    return np.array([cos * x + sin * y, cos * y - sin * x, _SIN_TILT * along])


def body_axes(satellite: Ints, position_m: Floats, sun: Floats) -> tuple[Floats, Floats]:
    """Return the nominal y (along the panels) and z (to the Earth) axes, as the IGS names them."""
    z = position_m / -np.sqrt(dot(position_m, position_m))
    y = np.where(_ORBIT_NORMAL[satellite], _SOUTH, cross(z, sun))
    return y / np.sqrt(dot(y, y)), z


def windup_cycles(y: Floats, z: Floats, direction: Floats, east: Floats, up: Floats) -> Floats:
    """Return the wind-up, within half a cycle, at a level antenna that points north.

    It is the angle between the two antennas' effective dipoles (Wu et al. 1993). Each of those
    is an axis of its antenna, carried along the shortest turn from its boresight to the ray.
    """
    sent = _carried(y, z, -direction)
    received = _carried(east, up, direction)
    return np.arctan2(dot(direction, cross(received, sent)), dot(sent, received)) / (2 * np.pi)


def _carried(axis: Floats, boresight: Floats, ray: Floats) -> Floats:
    """Return the carried axis, times a positive factor that saves a division by zero."""
    return axis * (1.0 + dot(boresight, ray)) - dot(axis, ray) * (boresight + ray)
