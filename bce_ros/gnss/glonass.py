"""GLONASS orbits: the broadcast state, integrated once into a polynomial in time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.gnss.ephemeris import GlonassEphemeris

# PZ-90, from the GLONASS ICD 5.1, table 3.2 and A.3.1.2.
GM_M3PS2 = 3.9860044e14
J2 = 1.0826257e-3
RADIUS_M = 6_378_136.0
ROTATION_RAD_PER_S = 7.292115e-5

SPAN_S = 1800.0  # the polynomial holds this long on each side of the ephemeris's time
PICARD_STEPS = 9  # leaves under 0.1 mm at the ends of the span
_TERMS = 10
_ORDERS = np.arange(_TERMS)[:, None]
_NODES = np.cos(np.pi * (np.arange(_TERMS - 2) + 0.5) / (_TERMS - 2))  # Chebyshev's
_POWERS = np.vander(_NODES, _TERMS, increasing=True)
# From accelerations at the nodes to the position's coefficients of order 2 and above.
_INTEGRATE_TWICE = np.linalg.inv(_POWERS[:, :-2]) * SPAN_S**2 / (_ORDERS[2:] * _ORDERS[1:-1])


def packed_polynomials(records: Sequence[GlonassEphemeris]) -> Floats:
    """Return (n, terms, 6): position and velocity, by rising power of the ephemeris's age."""
    start = np.array(
        [(each.position_m, each.velocity_mps, each.acceleration_mps2) for each in records]
    ).reshape(-1, 3, 3)
    position = np.zeros((len(start), _TERMS, 3))
    velocity = np.zeros_like(position)
    position[:, 0], position[:, 1] = start[:, 0], start[:, 1] * SPAN_S
    velocity[:, 0] = start[:, 1]
    # Picard iteration: integrate the forces along the last guess of the whole arc.
    for _ in range(PICARD_STEPS):
        forces = _acceleration(_POWERS @ position, _POWERS @ velocity) + start[:, 2:]
        position[:, 2:] = _INTEGRATE_TWICE @ forces
        velocity[:, :-1] = position[:, 1:] * _ORDERS[1:] / SPAN_S
    return np.concatenate([position, velocity], axis=2) / SPAN_S**_ORDERS


def _acceleration(position: Floats, velocity: Floats) -> Floats:
    """Return gravity with J2, plus the centrifugal and Coriolis terms, for (..., 3) states."""
    radius2 = (position * position).sum(axis=-1, keepdims=True)
    central = GM_M3PS2 / (radius2 * np.sqrt(radius2))
    oblate = 1.5 * J2 * RADIUS_M**2 * central / radius2
    polar = 5 * position[..., 2:] ** 2 / radius2
    spin = ROTATION_RAD_PER_S
    result = (-central - oblate * (np.array([1, 1, 3]) - polar)) * position
    result[..., 0] += spin * (spin * position[..., 0] + 2 * velocity[..., 1])
    result[..., 1] += spin * (spin * position[..., 1] - 2 * velocity[..., 0])
    return result
