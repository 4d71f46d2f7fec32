"""Orbits and clocks from Keplerian broadcast elements (IS-GPS-200 table 20-IV and 20.3.3.3.3)."""

from __future__ import annotations

from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.gnss.constants import EARTH_GM_M3PS2, EARTH_ROTATION_RAD_PER_S, SPEED_OF_LIGHT_MPS
from bce_ros.gnss.ephemeris import KeplerEphemeris
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System
from bce_ros.gnss.time import BEIDOU_OFFSET_S, SECONDS_PER_WEEK

GPS_GM_M3PS2 = 3.986005e14  # IS-GPS-200 table 20-IV, and QZSS; the others use WGS 84's
BEIDOU_ROTATION_RAD_PER_S = 7.292115e-5  # BDS-SIS-ICD-B1I 3.2
BEIDOU_TILT_RAD = np.radians(-5.0)  # of the geostationary elements' plane: same ICD, table 5-11
NEWTON_STEPS = 3  # exact to rounding up to the eccentricity of 0.3 that we accept

_elements = attrgetter(
    "satellite", "toe_s", "sqrt_a_sqrt_m", "eccentricity", "m0_rad", "delta_n_rad_per_s",
    "omega0_rad", "omega_dot_rad_per_s", "i0_rad", "i_dot_rad_per_s", "perigee_rad",
    "cuc_rad", "cus_rad", "crc_m", "crs_m", "cic_rad", "cis_rad",
)  # fmt: skip


def is_beidou_geostationary(satellite: Ints) -> Bools:
    """Return which satellites are C01 to C05 or C59 to C63 (BDS-SIS-ICD-B1I table 4-1)."""
    system, number = np.divmod(satellite, SATELLITES_PER_SYSTEM)
    return (system == System.BEIDOU) & ((number <= 5) | (number >= 59))


class KeplerOrbits:
    """Many ephemerides, packed so that any mix of them is evaluated at once."""

    def __init__(self, records: Sequence[KeplerEphemeris]) -> None:
        columns = np.array([_elements(record) for record in records]).reshape(-1, 17).T
        satellite, toe_s, sqrt_a, e, m0, delta_n, omega0, omega_dot = columns[:8]
        system = satellite // SATELLITES_PER_SYSTEM
        beidou = system == System.BEIDOU
        gm = np.where(beidou | (system == System.GALILEO), EARTH_GM_M3PS2, GPS_GM_M3PS2)
        spin = np.where(beidou, BEIDOU_ROTATION_RAD_PER_S, EARTH_ROTATION_RAD_PER_S)
        self._tilted = is_beidou_geostationary(satellite.astype(int))
        motion = np.sqrt(gm) / sqrt_a**3 + delta_n
        node = omega0 - spin * ((toe_s - beidou * BEIDOU_OFFSET_S) % SECONDS_PER_WEEK)
        node_rate = omega_dot - spin * ~self._tilted
        relativity_s = -2 * np.sqrt(gm) * sqrt_a * e / SPEED_OF_LIGHT_MPS**2
        derived = [sqrt_a**2, e, np.sqrt(1 - e * e), m0, motion, node, node_rate, relativity_s]
        self._columns = np.vstack([derived, columns[8:]])

    def evaluate(self, index: Ints, age_s: Floats) -> Floats:
        """Return (8, n): position, velocity, and the clock's relativistic term with its rate."""
        (
            a, e, axis_ratio, m0, motion, node, node_rate, relativity_s,
            i0, i_dot, perigee, cuc, cus, crc, crs, cic, cis,
        ) = self._columns.take(index, axis=1)  # fmt: skip
        anomaly = _eccentric_anomaly(m0 + motion * age_s, e)
        sin_e, cos_e = np.sin(anomaly), np.cos(anomaly)
        shrink = 1.0 - e * cos_e
        anomaly_rate = motion / shrink
        latitude = np.arctan2(axis_ratio * sin_e, cos_e - e) + perigee
        latitude_rate = anomaly_rate * axis_ratio / shrink

        twice, twice_rate = latitude + latitude, latitude_rate + latitude_rate
        sin_2, cos_2 = np.sin(twice), np.cos(twice)
        u = latitude + cus * sin_2 + cuc * cos_2
        r = a * shrink + crs * sin_2 + crc * cos_2
        i = i0 + i_dot * age_s + cis * sin_2 + cic * cos_2
        u_rate = latitude_rate + twice_rate * (cus * cos_2 - cuc * sin_2)
        r_rate = a * e * sin_e * anomaly_rate + twice_rate * (crs * cos_2 - crc * sin_2)
        i_rate = i_dot + twice_rate * (cis * cos_2 - cic * sin_2)

        state = np.zeros((8, len(index)))
        state[0], state[3] = r, r_rate
        _turn(state, 0, 1, u, u_rate)
        _turn(state, 1, 2, i, i_rate)
        _turn(state, 0, 1, node + node_rate * age_s, node_rate)
        tilted = self._tilted[index].nonzero()[0]
        if len(tilted):
            part = state[:, tilted]
            _turn(part, 1, 2, -BEIDOU_TILT_RAD, 0.0)
            spin = -BEIDOU_ROTATION_RAD_PER_S
            _turn(part, 0, 1, spin * age_s[tilted], spin)
            state[:, tilted] = part
        state[6] = relativity_s * sin_e
        state[7] = relativity_s * cos_e * anomaly_rate
        return state


def _eccentric_anomaly(mean: Floats, e: Floats) -> Floats:
    anomaly = mean + e * np.sin(mean)
    for _ in range(NEWTON_STEPS):
        anomaly -= (anomaly - e * np.sin(anomaly) - mean) / (1.0 - e * np.cos(anomaly))
    return anomaly


def _turn(state: Floats, a: int, b: int, angle: Floats | float, rate: Floats | float) -> None:
    """Turn positions and velocities in place, from axis `a` towards `b`, by a changing angle."""
    sin, cos = np.sin(angle), np.cos(angle)
    x, y = state[a], state[b]
    vx, vy = state[a + 3] - rate * y, state[b + 3] + rate * x
    state[a], state[b] = cos * x - sin * y, sin * x + cos * y
    state[a + 3], state[b + 3] = cos * vx - sin * vy, sin * vx + cos * vy
