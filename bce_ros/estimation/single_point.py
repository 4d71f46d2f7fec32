"""A rough position from each epoch's code alone, with no initial guess."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.grouped import Padding, medians
from bce_ros.gnss.constants import EARTH_ROTATION_RAD_PER_S, SPEED_OF_LIGHT_MPS
from bce_ros.gnss.ranges import Ranges

MIN_SATELLITES = 4
EARTH_RADIUS_M = 6.371e6
MAX_ALTITUDE_M = 1e5  # a solution further from the surface is the equations' other root
INLIER_M = 30.0  # covers the atmosphere and the biases between systems, which are left out here
MAX_SPREAD_M = 1000.0  # a median residual above this means that the ranges do not meet
ITERATIONS = 8


def single_points(ranges: Ranges, epochs: int) -> Floats:
    """Return each epoch's ECEF position (epochs, 3), or NaN where its code gives none."""
    first_of_satellite = np.diff(ranges.epoch * 1000 + ranges.satellite, prepend=-1) != 0
    ranges = ranges.take(first_of_satellite)
    epoch, satellite_m = ranges.epoch, ranges.position_m
    padding = Padding(epoch, epochs)
    spin = satellite_m[:, [1, 0]] * [-1, 1] * EARTH_ROTATION_RAD_PER_S / SPEED_OF_LIGHT_MPS

    state = np.zeros((epochs, 4))
    below = padding.pad(satellite_m).sum(axis=1)
    state[:, :3] = below * EARTH_RADIUS_M / (np.linalg.norm(below, axis=1, keepdims=True) + 1)
    for _ in range(ITERATIONS):
        receiver = state[epoch]
        line = satellite_m - receiver[:, :3]
        distance = np.linalg.norm(line, axis=1)
        residual = ranges.code_m - distance - (spin * receiver[:, :2]).sum(axis=1)
        state[:, 3] = np.nan_to_num(medians(residual, epoch, epochs))
        residual -= state[epoch, 3]
        spread = medians(np.abs(residual), epoch, epochs)
        root_weight = (1 + (residual / (INLIER_M + 2 * spread[epoch])) ** 2) ** -0.5
        rows = np.column_stack([-line / distance[:, None], np.ones(len(epoch)), residual])
        padded = padding.pad(rows * root_weight[:, None])
        normal = padded.transpose(0, 2, 1) @ padded
        state += np.linalg.solve(normal[:, :4, :4] + 1e-9 * np.eye(4), normal[:, :4, 4:])[:, :, 0]

    altitude_m = np.linalg.norm(state[:, :3], axis=1) - EARTH_RADIUS_M
    enough = np.bincount(epoch, minlength=epochs) >= MIN_SATELLITES
    found = enough & (np.abs(altitude_m) < MAX_ALTITUDE_M) & (spread < MAX_SPREAD_M)
    return np.where(found[:, None], state[:, :3], np.nan)
