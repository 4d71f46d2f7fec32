"""A rough position from each epoch's code alone, and how well a position fits that code.

The atmosphere is left out, so these see errors of tens of metres and more.
"""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.grouped import Padding, medians, new_satellite
from bce_ros.estimation.tuning import Tuning
from bce_ros.gnss.constants import EARTH_RADIUS_M, EARTH_ROTATION_RAD_PER_S, SPEED_OF_LIGHT_MPS
from bce_ros.gnss.ranges import Ranges
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System

MIN_SATELLITES = 4
HIGHEST_M = 1e5  # a solution further from the surface is the equations' other root
SYSTEM_TIE = 1e-4  # weight that keeps the systems' clocks together where nothing else does
ITERATIONS = 8


def one_per_satellite(ranges: Ranges) -> Ranges:
    """Return each satellite's lowest-numbered band."""
    return ranges.take(new_satellite(ranges.epoch, ranges.satellite))


def _sight(ranges: Ranges, receiver_m: Floats) -> tuple[Floats, Floats]:
    """Return the unit vectors from the satellites, and each code less its range."""
    satellite_m = ranges.position_m
    line = receiver_m - satellite_m
    distance_m = np.sqrt((line**2).sum(axis=1))
    swept = satellite_m[:, 0] * receiver_m[..., 1] - satellite_m[:, 1] * receiver_m[..., 0]
    sagnac_m = swept * EARTH_ROTATION_RAD_PER_S / SPEED_OF_LIGHT_MPS
    return line / distance_m[:, None], ranges.code_m - distance_m - sagnac_m


def single_points(ranges: Ranges, epochs: int, tuning: Tuning) -> Floats:
    """Return each epoch's ECEF position (epochs, 3), or NaN where its code gives none."""
    ranges = one_per_satellite(ranges)
    epoch, padding = ranges.epoch, Padding(ranges.epoch, epochs)
    system = np.eye(len(System))[ranges.satellite // SATELLITES_PER_SYSTEM]
    tie = np.diag([1e-9] * 4 + [SYSTEM_TIE] * len(System))
    below = padding.pad(ranges.position_m).sum(axis=1)
    state = np.zeros((epochs, len(tie)))  # position, clock, and each system's bias
    state[:, :3] = below * EARTH_RADIUS_M / (np.linalg.norm(below, axis=1, keepdims=True) + 1)
    for iteration in range(ITERATIONS):
        away, residual = _sight(ranges, state[epoch, :3])
        residual -= (system * state[epoch, 4:]).sum(axis=1)
        residual -= medians(residual, epoch, epochs)[epoch]
        spread = medians(np.abs(residual), epoch, epochs)
        root_weight = (1 + (residual / (tuning.rough_inlier_m + 2 * spread[epoch])) ** 2) ** -0.5
        near = iteration >= ITERATIONS // 2  # before that, biases would only absorb the curvature
        rows = np.column_stack([away, np.ones(len(epoch)), system * near, residual])
        padded = padding.pad(rows * root_weight[:, None])
        normal = padded.transpose(0, 2, 1) @ padded
        state += np.linalg.solve(normal[:, :-1, :-1] + tie, normal[:, :-1, -1:])[:, :, 0]

    altitude_m = np.linalg.norm(state[:, :3], axis=1) - EARTH_RADIUS_M
    enough = np.bincount(epoch, minlength=epochs) >= MIN_SATELLITES
    found = enough & (np.abs(altitude_m) < HIGHEST_M) & (spread < tuning.rough_spread_m)
    return np.where(found[:, None], state[:, :3], np.nan)


def misfits_m(ranges: Ranges, receiver_m: Floats) -> Floats:
    """Return the ascending sizes of one epoch's residuals, with a clock for each system.

    The residual that sets each clock is left out, so three or fewer prove nothing of a solution.
    """
    ranges = one_per_satellite(ranges)
    system = ranges.satellite // SATELLITES_PER_SYSTEM
    _, residual = _sight(ranges, receiver_m)
    clocks = medians(residual, system, len(System))
    return np.sort(np.abs(residual - clocks[system]))[np.isfinite(clocks).sum() :]
