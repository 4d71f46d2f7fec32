"""WGS 84 coordinates. Points are (..., 3): ECEF metres, or latitude, longitude (rad) and height."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from bce_ros.arrays import Floats
from bce_ros.gnss.constants import EARTH_ECCENTRICITY2, EARTH_FLATTENING, EARTH_RADIUS_M

_E2 = EARTH_ECCENTRICITY2
_AXIS_RATIO = 1 - EARTH_FLATTENING
_BOWRING_STEPS = 2  # exact to rounding from below the ground to beyond the satellites


def ecef_to_geodetic(xyz: ArrayLike) -> Floats:
    """Return latitude, longitude and ellipsoidal height. They are finite at the centre too."""
    xyz = np.asarray(xyz, dtype=float)
    x, y, z = xyz[..., 0], xyz[..., 1], xyz[..., 2]
    from_axis = np.hypot(x, y)
    reduced = np.arctan2(z, _AXIS_RATIO * from_axis)
    for _ in range(_BOWRING_STEPS):
        north = z + _E2 * EARTH_RADIUS_M / _AXIS_RATIO * np.sin(reduced) ** 3
        out = abs(from_axis - _E2 * EARTH_RADIUS_M * np.cos(reduced) ** 3)
        reduced = np.arctan2(_AXIS_RATIO * north, out)
    latitude = np.arctan2(north, out)
    sin = np.sin(latitude)
    llh = np.empty(xyz.shape)
    llh[..., 0] = latitude
    llh[..., 1] = np.arctan2(y, x)
    llh[..., 2] = (
        from_axis * np.cos(latitude) + z * sin - EARTH_RADIUS_M * np.sqrt(1 - _E2 * sin * sin)
    )
    return llh


def geodetic_to_ecef(llh: ArrayLike) -> Floats:
    """Return the ECEF position of a latitude, longitude and ellipsoidal height."""
    llh = np.asarray(llh, dtype=float)
    latitude, longitude, height_m = llh[..., 0], llh[..., 1], llh[..., 2]
    sin = np.sin(latitude)
    normal_m = EARTH_RADIUS_M / np.sqrt(1 - _E2 * sin * sin)
    from_axis = (normal_m + height_m) * np.cos(latitude)
    z = (normal_m * (1 - _E2) + height_m) * sin
    return np.stack([from_axis * np.cos(longitude), from_axis * np.sin(longitude), z], axis=-1)


def degrees_to_ecef(llh: ArrayLike) -> Floats:
    """Return the ECEF position of a latitude and longitude in degrees, and a height."""
    return geodetic_to_ecef(np.asarray(llh, dtype=float) * (np.pi / 180, np.pi / 180, 1.0))


def enu_rotation(llh: ArrayLike) -> Floats:
    """Return R of shape (..., 3, 3), with `east, north, up = R @ ecef_vector`."""
    angles = np.asarray(llh, dtype=float)[..., :2]
    sin, cos = np.sin(angles), np.cos(angles)
    sin_lat, sin_lon, cos_lat, cos_lon = sin[..., 0], sin[..., 1], cos[..., 0], cos[..., 1]
    rotation = np.zeros((*angles.shape[:-1], 3, 3))
    rotation[..., 0, 0] = -sin_lon
    rotation[..., 0, 1] = cos_lon
    rotation[..., 1, 0] = -sin_lat * cos_lon
    rotation[..., 1, 1] = -sin_lat * sin_lon
    rotation[..., 1, 2] = cos_lat
    rotation[..., 2, 0] = cos_lat * cos_lon
    rotation[..., 2, 1] = cos_lat * sin_lon
    rotation[..., 2, 2] = sin_lat
    return rotation
