"""WGS 84's normal gravity, which includes the centrifugal acceleration."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.gnss.constants import EARTH_ECCENTRICITY2
from bce_ros.gnss.frames import ecef_to_geodetic

STANDARD_GRAVITY_MPS2 = 9.80665
# Of Somigliana's formula, and the fall with height.
EQUATOR_GRAVITY_MPS2, SOMIGLIANA, FREE_AIR_PER_S2 = 9.7803253359, 0.00193185265241, 3.086e-6


def normal_gravity_mps2(position_m: Floats) -> Floats:
    """Return its size at these ECEF positions. It points down the ellipsoid's normal."""
    latitude_rad, _, height_m = ecef_to_geodetic(position_m).T
    sin2 = np.sin(latitude_rad) ** 2
    size = EQUATOR_GRAVITY_MPS2 * (1 + SOMIGLIANA * sin2) / np.sqrt(1 - EARTH_ECCENTRICITY2 * sin2)
    return np.asarray(size - FREE_AIR_PER_S2 * height_m)
