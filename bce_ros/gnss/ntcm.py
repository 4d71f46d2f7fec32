"""The ionosphere from Galileo's coefficients, by NTCM-G.

The equations and their numbers are those of the European GNSS Open Service's "NTCM-G Ionospheric
Model Description", issue 1.0. It is Galileo's light alternative to integrating NeQuick G.
"""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.gnss.constants import L1_HZ
from bce_ros.gnss.time import SECONDS_PER_DAY

SHELL_RATIO = 6371 / (6371 + 450)
_L1_M_PER_TECU = 40.3e16 / L1_HZ**2
_POLE_LAT, _POLE_LON = np.radians([79.74, -71.78])  # geomagnetic north
_DAYS_PER_YEAR = 365.25
_FIRST_DAY = 5.25  # with this, whole GPS days give the day of the year to within half a day


def vertical_delay_m(
    coefficients: tuple[float, float, float], time_s: Floats, lat: Floats, lon: Floats
) -> Floats:
    """Return the vertical delay on L1 at points of the shell."""
    days = time_s / SECONDS_PER_DAY
    day = (days + _FIRST_DAY) % _DAYS_PER_YEAR  # runs on through midnight, or phases would jump
    year_angle = 2 * np.pi / _DAYS_PER_YEAR
    season = (
        1 + 0.21289 * np.cos(year_angle * (day - 18)) - 0.15414 * np.cos(2 * year_angle * (day - 6))
    )  # (8)
    a0, a1, a2 = coefficients
    flux_sfu = np.sqrt(abs(a0**2 + 1633.33 * a1**2 + 4802000 * a2**2 + 3266.67 * a0 * a2))  # (2)
    level_tecu = 1.41808 + 0.13985 * flux_sfu  # (15)
    daily = _daily(2 * np.pi * (days % 1) + lon, day, lat)
    return _L1_M_PER_TECU * level_tecu * season * daily * _geomagnetic(lat, lon)


def obliquity(elevation: Floats) -> Floats:
    """Return slant over vertical delay: (32) and (33)."""
    return 1 / np.sqrt(1 - (SHELL_RATIO * np.sin(0.9782 * (np.pi / 2 - elevation))) ** 2)


def _daily(local_time_rad: Floats, day: Floats, lat: Floats) -> Floats:
    """Return the dependence on local time and the Sun's height: (4) and (28) to (30)."""
    declination = np.radians(23.44) * np.sin(np.radians(0.9856) * (day - 80.7))
    noon = np.cos(lat - declination)
    wave = (
        0.92519 * np.cos(local_time_rad - 2 * np.pi * 14 / 24)
        + 0.16951 * np.cos(2 * local_time_rad)
        + 0.00443 * np.sin(2 * local_time_rad)
        + 0.06626 * np.cos(3 * local_time_rad)
        + 0.00899 * np.sin(3 * local_time_rad)
    )
    return noon + 0.4 + (noon - 2 / np.pi * lat * np.sin(declination)) * wave


def _geomagnetic(lat: Floats, lon: Floats) -> Floats:
    """Return the dependence on geomagnetic latitude, with the two crests: (11) to (14), (31)."""
    sine = np.sin(lat) * np.sin(_POLE_LAT) + np.cos(lat) * np.cos(_POLE_LAT) * np.cos(
        lon - _POLE_LON
    )
    magnetic = np.arcsin(sine.clip(-1, 1))
    north = np.exp(-0.5 * ((np.degrees(magnetic) - 16) / 12) ** 2)
    south = np.exp(-0.5 * ((np.degrees(magnetic) + 10) / 13) ** 2)
    return (1 - 0.38439 * np.cos(magnetic)) * (1 + 1.14023 * north + 1.20556 * south)
