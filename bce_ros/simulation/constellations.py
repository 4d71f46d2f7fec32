"""Synthetic orbits: idealised constellations, as endless series of ephemerides."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.gnss import glonass
from bce_ros.gnss.constants import EARTH_GM_M3PS2, EARTH_ROTATION_RAD_PER_S
from bce_ros.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris
from bce_ros.gnss.kepler import BEIDOU_ROTATION_RAD_PER_S, GPS_GM_M3PS2
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System, satellite_id
from bce_ros.gnss.signals import LOWEST_CHANNEL
from bce_ros.gnss.time import BEIDOU_OFFSET_S, SECONDS_PER_WEEK, leap_seconds
from bce_ros.gnss.validity import VALID_BEFORE_S, Ephemeris


class Walker(NamedTuple):
    """Satellites spread evenly over planes that are spread evenly."""

    first_number: int
    planes: int
    per_plane: int
    radius_m: float
    inclination_deg: float
    eccentricity: float
    update_s: int  # between ephemerides


# BeiDou's medium orbits hold more than its real 24, standing in for its high satellites.
CONSTELLATIONS = {
    System.GPS: Walker(1, 6, 5, 26_560e3, 55.0, 0.01, 7200),
    System.GLONASS: Walker(1, 3, 8, 25_510e3, 64.8, 0.0, 1800),
    System.GALILEO: Walker(1, 3, 10, 29_600e3, 56.0, 0.0003, 3600),
    System.BEIDOU: Walker(19, 3, 12, 27_906e3, 55.0, 0.0008, 7200),
    System.QZSS: Walker(2, 3, 1, 42_164e3, 41.0, 0.075, 7200),
}
QZSS_LONGITUDE_RAD = np.radians(139.0)
CLOCK_BIAS_S, CLOCK_DRIFT, GROUP_DELAY_S = 3e-4, 5e-12, 5e-9  # typical sizes in real messages


def first_use_s(record: Ephemeris) -> float:
    """Return the time before which the ephemeris is never chosen."""
    return record.toe_s - VALID_BEFORE_S[record.satellite // SATELLITES_PER_SYSTEM] - 1


def synthetic_ephemerides(systems: list[System], start_s: float) -> Iterator[Ephemeris]:
    """Yield ephemerides for ever, by `first_use_s`. Each continues the orbit of the last."""
    series = [
        _glonass_series(start_s) if system == System.GLONASS else _kepler_series(system, start_s)
        for system in systems
    ]
    return heapq.merge(*series, key=first_use_s)


def _slots(system: System) -> tuple[list[int], Floats, Floats, Floats]:
    """Return ids, the nodes' longitudes, the angles from the nodes, and (3, n) clock terms."""
    walker = CONSTELLATIONS[system]
    total = walker.planes * walker.per_plane
    plane, slot = np.divmod(np.arange(total), walker.per_plane)
    node = 2 * np.pi * plane / walker.planes + system  # any offset that parts the systems
    angle = 2 * np.pi * (slot / walker.per_plane + plane / total)
    if system == System.QZSS:  # all on one ground track
        angle = QZSS_LONGITUDE_RAD - node
    clocks = np.random.default_rng(system).uniform(-1, 1, (3, total))
    clocks *= np.array([[CLOCK_BIAS_S], [CLOCK_DRIFT], [GROUP_DELAY_S]])
    satellites = [satellite_id(system, walker.first_number + i) for i in range(total)]
    return satellites, node, angle, clocks


def _kepler_series(system: System, start_s: float) -> Iterator[KeplerEphemeris]:
    walker = CONSTELLATIONS[system]
    beidou = system == System.BEIDOU
    gm = GPS_GM_M3PS2 if system in (System.GPS, System.QZSS) else EARTH_GM_M3PS2
    spin = BEIDOU_ROTATION_RAD_PER_S if beidou else EARTH_ROTATION_RAD_PER_S
    offset_s = BEIDOU_OFFSET_S * beidou
    satellites, node, angle, (bias_s, drift, delay_s) = _slots(system)
    second_delay = system in (System.GALILEO, System.BEIDOU)
    first_s = start_s // walker.update_s * walker.update_s
    for issue in count():
        elapsed_s = issue * walker.update_s
        omega0 = _wrapped(node + spin * ((first_s + elapsed_s) % SECONDS_PER_WEEK - elapsed_s))
        m0 = _wrapped(angle + np.pi / 2 + np.sqrt(gm / walker.radius_m**3) * elapsed_s)
        toe_s = first_s + elapsed_s + offset_s
        for i, satellite in enumerate(satellites):
            yield KeplerEphemeris(
                satellite=satellite, issue=issue % 30 + 1, health=0, accuracy_m=2.0,
                toe_s=toe_s, toc_s=toe_s, af0_s=float(bias_s[i] + drift[i] * elapsed_s),
                af1_s_per_s=float(drift[i]), af2_s_per_s2=0.0,
                group_delay_s=(float(delay_s[i]), float(delay_s[i]) * second_delay), fnav=False,
                sqrt_a_sqrt_m=walker.radius_m**0.5, eccentricity=walker.eccentricity,
                m0_rad=float(m0[i]), delta_n_rad_per_s=0.0,
                omega0_rad=float(omega0[i]), omega_dot_rad_per_s=0.0,
                i0_rad=float(np.radians(walker.inclination_deg)), i_dot_rad_per_s=0.0,
                perigee_rad=-np.pi / 2,
                cuc_rad=0.0, cus_rad=0.0, crc_m=0.0, crs_m=0.0, cic_rad=0.0, cis_rad=0.0,
            )  # fmt: skip


def _glonass_series(start_s: float) -> Iterator[GlonassEphemeris]:
    walker = CONSTELLATIONS[System.GLONASS]
    satellites, node, angle, (bias_s, drift, _) = _slots(System.GLONASS)
    tilt = np.radians(walker.inclination_deg)
    to_node = np.column_stack([np.cos(node), np.sin(node), 0 * node])
    to_apex = np.cos(tilt) * np.cross([0, 0, 1], to_node) + [0, 0, np.sin(tilt)]
    cos, sin = np.cos(angle)[:, None], np.sin(angle)[:, None]
    position = walker.radius_m * (cos * to_node + sin * to_apex)
    velocity = np.sqrt(glonass.GM_M3PS2 / walker.radius_m) * (cos * to_apex - sin * to_node)
    state = np.hstack([position, velocity - np.cross([0, 0, glonass.ROTATION_RAD_PER_S], position)])
    # Reference times are a quarter past and a quarter to the hour, in UTC.
    first_s = start_s // walker.update_s * walker.update_s + 900 + leap_seconds(start_s)
    for elapsed_s in count(0, walker.update_s):
        records = [
            GlonassEphemeris(
                satellite=satellites[i],
                channel=LOWEST_CHANNEL + i % 4 + 4 * (i // 8),  # antipodes share one
                health=0,
                toe_s=first_s + elapsed_s,
                clock_bias_s=float(bias_s[i] + drift[i] * elapsed_s),
                clock_drift_s_per_s=float(drift[i]),
                position_m=(x, y, z),
                velocity_mps=(vx, vy, vz),
                acceleration_mps2=(0.0, 0.0, 0.0),
            )
            for i, (x, y, z, vx, vy, vz) in enumerate(state.tolist())
        ]
        yield from records
        polynomials = glonass.packed_polynomials(records).transpose(1, 0, 2)
        state = np.array(np.polynomial.polynomial.polyval(walker.update_s, polynomials))


def _wrapped(angle: Floats) -> Floats:
    return (angle + np.pi) % (2 * np.pi) - np.pi
