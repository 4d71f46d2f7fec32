"""Saastamoinen's zenith delays in a standard atmosphere, with Niell's mapping functions."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.gnss.time import SECONDS_PER_DAY, gps_seconds

RELATIVE_HUMIDITY = 0.7
LOWEST_M, HIGHEST_M = -500.0, 30_000.0  # beyond these the delays stay as they are there
TROPOPAUSE_M = 11_000.0

# Niell (1996), J. Geophys. Res. 101(B2), tables 3 and 4: a, b and c at 15, 30 ... 75 degrees.
_DRY_MEAN = [
    [1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3],
    [2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3],
    [62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3],
]
_DRY_AMPLITUDE = [
    [0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5],
    [0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5],
    [0.0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5],
]
_WET = [
    [5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4],
    [1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3],
    [4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2],
]
_PER_KILOMETRE = [[2.53e-5] * 5, [5.49e-3] * 5, [1.14e-3] * 5]
# Indexed by mean or amplitude, then a, b or c, then dry, wet or height, then latitude.
_NIELL = np.array(
    [[_DRY_MEAN, _WET, _PER_KILOMETRE], [_DRY_AMPLITUDE, np.zeros((3, 5)), np.zeros((3, 5))]]
).transpose(0, 2, 1, 3)
_NIELL_STEP = np.diff(_NIELL, append=_NIELL[..., -1:])
_MIDWINTER_S = gps_seconds(2010, 1, 28)  # day 28 of any year
_YEAR_S = 365.25 * SECONDS_PER_DAY


def troposphere(
    time_s: Floats, latitude_rad: Floats, height_m: Floats, place: Ints, sin_elevation: Floats
) -> tuple[Floats, Floats]:
    """Return the slant delays in metres and the wet mapping of rays above the horizon.

    The first three arguments describe places; `place` gives each ray's.
    """
    height_m = np.minimum(np.maximum(height_m, LOWEST_M), HIGHEST_M)
    dry_m, wet_m = zenith_delays_m(latitude_rad, height_m)
    a, b, c = coefficients = _niell_coefficients(time_s, latitude_rad)
    at_zenith = (1.0 + a / (1.0 + b / (1.0 + c))).take(place, axis=1)
    a, b, c = coefficients.take(place, axis=2)
    dry, wet, curved = at_zenith / (sin_elevation + a / (sin_elevation + b / (sin_elevation + c)))
    dry += (1.0 / sin_elevation - curved) * (height_m / 1000.0)[place]
    return dry_m[place] * dry + wet_m[place] * wet, wet


def zenith_delays_m(latitude_rad: Floats, height_m: Floats) -> tuple[Floats, Floats]:
    """Return the hydrostatic and the wet delay (Saastamoinen 1972; IERS Conventions 2010, 9.2)."""
    pressure_hpa = 1013.25 * (1.0 - 2.2557e-5 * height_m) ** 5.2568
    kelvin = 288.15 - 6.5e-3 * np.minimum(height_m, TROPOPAUSE_M)
    vapour_hpa = 6.108 * RELATIVE_HUMIDITY * np.exp((17.15 * kelvin - 4684.0) / (kelvin - 38.45))
    gravity = 1.0 - 0.00266 * np.cos(2.0 * latitude_rad) - 2.8e-7 * height_m
    return 0.0022768 * pressure_hpa / gravity, 0.002277 * (1255.0 / kelvin + 0.05) * vapour_hpa


def _niell_coefficients(time_s: Floats, latitude_rad: Floats) -> Floats:
    column = np.minimum(np.maximum(abs(latitude_rad) / np.radians(15.0) - 1.0, 0.0), 4.0)
    left = column.astype(int)
    mean, amplitude = _NIELL.take(left, axis=3) + _NIELL_STEP.take(left, axis=3) * (column - left)
    winter = np.cos((time_s - _MIDWINTER_S) * (2 * np.pi / _YEAR_S)) * np.sign(latitude_rad)
    return mean - amplitude * winter
