"""WGS 84 coordinates. Points are (..., 3): ECEF metres, or latitude, longitude (rad) and height."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from bce_ros import _native
from bce_ros.arrays import Floats
from bce_ros.gnss.constants import EARTH_ECCENTRICITY2, EARTH_RADIUS_M

_E2 = EARTH_ECCENTRICITY2


def ecef_to_geodetic(xyz: ArrayLike) -> Floats:
    """Return latitude, longitude and ellipsoidal height. They are finite at the centre too."""
    xyz = np.asarray(xyz, dtype=float)
    return _native.ecef_to_geodetic(xyz.reshape(-1, 3)).reshape(xyz.shape)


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
    llh = np.asarray(llh, dtype=float)
    return _native.enu_rotations(llh[..., 0], llh[..., 1]).reshape(*llh.shape[:-1], 3, 3)
