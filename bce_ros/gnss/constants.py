"""Physical constants that several parts of the model share. See also `native/constants.hpp`."""

from bce_ros._native import EARTH_FLATTENING as EARTH_FLATTENING
from bce_ros._native import EARTH_RADIUS_M as EARTH_RADIUS_M
from bce_ros._native import EARTH_ROTATION_RAD_PER_S as EARTH_ROTATION_RAD_PER_S
from bce_ros._native import L1_HZ as L1_HZ
from bce_ros._native import MILLISECOND_M as MILLISECOND_M
from bce_ros._native import SPEED_OF_LIGHT_MPS as SPEED_OF_LIGHT_MPS

EARTH_GM_M3PS2 = 3.986004418e14  # WGS 84
EARTH_ECCENTRICITY2 = EARTH_FLATTENING * (2 - EARTH_FLATTENING)  # its square
