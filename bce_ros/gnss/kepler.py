"""Keplerian broadcast elements, as `native/orbits.hpp` evaluates them."""

from __future__ import annotations

from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from bce_ros._native import KeplerElements
from bce_ros.arrays import Bools, Ints
from bce_ros.gnss.constants import EARTH_GM_M3PS2, EARTH_ROTATION_RAD_PER_S, SPEED_OF_LIGHT_MPS
from bce_ros.gnss.ephemeris import KeplerEphemeris
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System
from bce_ros.gnss.time import BEIDOU_OFFSET_S, SECONDS_PER_WEEK

GPS_GM_M3PS2 = 3.986005e14  # IS-GPS-200 table 20-IV, and QZSS; the others use WGS 84's
BEIDOU_ROTATION_RAD_PER_S = 7.292115e-5  # BDS-SIS-ICD-B1I 3.2
BEIDOU_TILT_RAD = np.radians(-5.0)  # of the geostationary elements' plane: same ICD, table 5-11

_elements = attrgetter(
    "satellite", "toe_s", "sqrt_a_sqrt_m", "eccentricity", "m0_rad", "delta_n_rad_per_s",
    "omega0_rad", "omega_dot_rad_per_s", "i0_rad", "i_dot_rad_per_s", "perigee_rad",
    "cuc_rad", "cus_rad", "crc_m", "crs_m", "cic_rad", "cis_rad",
)  # fmt: skip


def is_beidou_geostationary(satellite: Ints) -> Bools:
    """Return which satellites are C01 to C05 or C59 to C63 (BDS-SIS-ICD-B1I table 4-1)."""
    system, number = np.divmod(satellite, SATELLITES_PER_SYSTEM)
    return (system == System.BEIDOU) & ((number <= 5) | (number >= 59))


def elements_of(records: Sequence[KeplerEphemeris]) -> KeplerElements:
    """Return the ephemerides' elements, with their systems' constants worked in."""
    columns = np.array([_elements(record) for record in records]).reshape(-1, 17).T
    satellite, toe_s, sqrt_a, e, m0, delta_n, omega0, omega_dot = columns[:8]
    i0, i_dot, perigee, cuc, cus, crc, crs, cic, cis = columns[8:]
    system = satellite // SATELLITES_PER_SYSTEM
    beidou, tilted = system == System.BEIDOU, is_beidou_geostationary(satellite.astype(int))
    gm = np.where(beidou | (system == System.GALILEO), EARTH_GM_M3PS2, GPS_GM_M3PS2)
    spin = np.where(beidou, BEIDOU_ROTATION_RAD_PER_S, EARTH_ROTATION_RAD_PER_S)
    return KeplerElements(
        a=sqrt_a**2,
        e=e,
        m0=m0,
        motion=np.sqrt(gm) / sqrt_a**3 + delta_n,
        node=omega0 - spin * ((toe_s - beidou * BEIDOU_OFFSET_S) % SECONDS_PER_WEEK),
        node_rate=omega_dot - spin * ~tilted,
        relativity_s=-2 * np.sqrt(gm) * sqrt_a * e / SPEED_OF_LIGHT_MPS**2,
        tilt=BEIDOU_TILT_RAD * tilted,
        spin=spin,
        i0=i0,
        i_dot=i_dot,
        perigee=perigee,
        cuc=cuc,
        cus=cus,
        crc=crc,
        crs=crs,
        cic=cic,
        cis=cis,
    )
