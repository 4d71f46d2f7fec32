"""The broadcast models of the ionosphere."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.gnss import ntcm
from bce_ros.gnss.constants import L1_HZ, SPEED_OF_LIGHT_MPS
from bce_ros.gnss.ephemeris import Ionosphere, Klobuchar
from bce_ros.gnss.satellites import System
from bce_ros.gnss.time import BEIDOU_OFFSET_S, SECONDS_PER_DAY

# What GPS broadcast on 2010-07-01, between a solar minimum and a maximum. It stands in until
# real coefficients arrive, which takes a receiver up to 12.5 minutes.
TYPICAL_IONOSPHERE = Klobuchar(
    System.GPS, (4.657e-9, 1.490e-8, -5.960e-8, -1.192e-7), (81920.0, 81920.0, -65540.0, -524300.0)
)

# IS-GPS-200 figure 20-4, which is the source of the bare numbers in `_gps` too.
NIGHT_DELAY_S = 5e-9
PEAK_LOCAL_TIME_S = 50_400.0
SHORTEST_PERIOD_S = 72_000.0

# BDS-SIS-ICD-B1I 5.2.4.7.
BEIDOU_LONGEST_PERIOD_S = 172_800.0
BEIDOU_SHELL_RATIO = 6378 / (6378 + 375)
B1I_TO_L1 = (1561.098e6 / L1_HZ) ** 2


def slant_delay(
    model: Ionosphere,
    time_s: Floats,
    latitude: Floats,
    longitude: Floats,
    elevation: Floats,
    azimuth: Floats,
) -> tuple[Floats, Floats]:
    """Return the slant delay on L1 in metres, and its ratio to the vertical. Angles are radians."""
    if not isinstance(model, Klobuchar):
        point = _pierce_point(ntcm.SHELL_RATIO, latitude, longitude, elevation, azimuth)
        obliquity = ntcm.obliquity(elevation)
        return ntcm.vertical_delay_m(model.coefficients, time_s, *point) * obliquity, obliquity
    vertical = _beidou if model.system == System.BEIDOU else _gps
    delay_s, obliquity = vertical(model, time_s, latitude, longitude, elevation, azimuth)
    return SPEED_OF_LIGHT_MPS * delay_s * obliquity, obliquity


def _gps(
    model: Klobuchar, time_s: Floats, lat: Floats, lon: Floats, elevation: Floats, azimuth: Floats
) -> tuple[Floats, Floats]:
    semicircles = elevation / np.pi
    arc = 0.0137 / (semicircles + 0.11) - 0.022
    pierce_lat = np.minimum(np.maximum(lat / np.pi + arc * np.cos(azimuth), -0.416), 0.416)
    pierce_lon = lon / np.pi + arc * np.sin(azimuth) / np.cos(pierce_lat * np.pi)
    magnetic_lat = pierce_lat + 0.064 * np.cos((pierce_lon - 1.617) * np.pi)
    period_s = np.maximum(_cubic(model.beta, magnetic_lat), SHORTEST_PERIOD_S)
    # The specification cuts its series off at 1.57, just short of the root. Following it to the
    # root spares the carrier phase a step of a decimetre at dawn and dusk.
    x2 = np.minimum(_day_angle(time_s, pierce_lon, period_s) ** 2, 4.0)
    daylight = np.maximum(1.0 + x2 * (x2 / 24.0 - 0.5), 0.0)
    amplitude_s = np.maximum(_cubic(model.alpha, magnetic_lat), 0.0)
    low = 0.53 - semicircles
    return NIGHT_DELAY_S + amplitude_s * daylight, 1.0 + 16.0 * low * low * low


def _beidou(
    model: Klobuchar, time_s: Floats, lat: Floats, lon: Floats, elevation: Floats, azimuth: Floats
) -> tuple[Floats, Floats]:
    sin_zenith = BEIDOU_SHELL_RATIO * np.cos(elevation)
    pierce_lat, pierce_lon = _pierce_point(BEIDOU_SHELL_RATIO, lat, lon, elevation, azimuth)
    from_equator = abs(pierce_lat) / np.pi
    period_s = _cubic(model.beta, from_equator).clip(SHORTEST_PERIOD_S, BEIDOU_LONGEST_PERIOD_S)
    angle = _day_angle(time_s - BEIDOU_OFFSET_S, pierce_lon / np.pi, period_s)
    daylight = np.cos(np.minimum(abs(angle), np.pi / 2))
    amplitude_s = np.maximum(_cubic(model.alpha, from_equator), 0.0)
    return (NIGHT_DELAY_S + amplitude_s * daylight) * B1I_TO_L1, 1 / np.sqrt(1 - sin_zenith**2)


def _pierce_point(
    shell_ratio: float, lat: Floats, lon: Floats, elevation: Floats, azimuth: Floats
) -> tuple[Floats, Floats]:
    """Return where the ray crosses a shell, given the Earth's radius over the shell's."""
    arc = np.pi / 2 - elevation - np.arcsin(shell_ratio * np.cos(elevation))
    sin_lat = np.sin(lat) * np.cos(arc) + np.cos(lat) * np.sin(arc) * np.cos(azimuth)
    pierce_lat = np.arcsin(sin_lat.clip(-1, 1))
    eastwards = np.arcsin((np.sin(arc) * np.sin(azimuth) / np.cos(pierce_lat)).clip(-1, 1))
    return pierce_lat, lon + eastwards


def _day_angle(time_s: Floats, longitude_semicircles: Floats, period_s: Floats) -> Floats:
    days = time_s / SECONDS_PER_DAY + 0.5 * longitude_semicircles
    local_s = (days - np.floor(days)) * SECONDS_PER_DAY
    return 2 * np.pi * (local_s - PEAK_LOCAL_TIME_S) / period_s


def _cubic(c: tuple[float, float, float, float], x: Floats) -> Floats:
    return c[0] + x * (c[1] + x * (c[2] + x * c[3]))
