"""The base station's antenna. Its position is that of its foot, and it measures some way above."""

from __future__ import annotations

import numpy as np

from bce_ros._native import dots, local_axes
from bce_ros.arrays import Floats
from bce_ros.estimation.sensors.gnss.signals import Signals
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.products import ZENITH_ANGLES_DEG

# Of a fix: the rover's phase centre is not modelled. Nor is that of an unknown base station, which
# for a geodetic antenna is 6 to 16 cm above the reference point.
HORIZONTAL_SD_M, UP_SD_M, UNKNOWN_UP_SD_M = 0.006, 0.02, 0.08
_IDEAL = "NULLANTENNA"  # in the names that networks give once they have corrected for theirs


def sd_m(name: str, navigation: Navigation) -> Floats:
    """Return what the antennas add to a fix's error: east, north and up."""
    is_known = _IDEAL in name or navigation.receiver_antenna(name)
    return np.array([HORIZONTAL_SD_M, HORIZONTAL_SD_M, UP_SD_M if is_known else UNKNOWN_UP_SD_M])


def delays_m(name: str, place_m: Floats, signals: Signals, navigation: Navigation) -> Floats:
    """Return what this antenna adds to the ranges from its reference point, or zeros if unknown."""
    if not (known := navigation.receiver_antenna(name)):
        return np.zeros(len(signals))
    row = np.abs(signals.wavelength_m[:, None] - known.wavelength_m).argmin(axis=1)
    zenith_deg = 90 - np.degrees(signals.elevation_rad)
    variation_m = np.array([np.interp(zenith_deg, ZENITH_ANGLES_DEG, v) for v in known.variation_m])
    offset_m = known.offset_m[row] @ local_axes(place_m[None])[0]
    return variation_m[row, np.arange(len(row))] - dots(signals.direction, offset_m)
