"""A rough position from each epoch's code alone.

The atmosphere is left out, so it has errors of tens of metres and more.
"""

from __future__ import annotations

import numpy as np

from bce_ros._native import lines_of_sight, medians
from bce_ros.arrays import Floats
from bce_ros.estimation.epochs import MIN_SATELLITES
from bce_ros.estimation.sensors.gnss.grouped import new_satellite
from bce_ros.gnss.constants import EARTH_RADIUS_M
from bce_ros.gnss.ranges import Ranges
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System

INLIER_M = 30.0  # the width of the kernel. Narrower converges later.
WIDEST_M = 1000.0  # a wider median residual, or error per metre of the codes, gives no position
HIGHEST_M = 1e5  # a solution further up or down is the equations' other root
ITERATIONS = 8
# On the unknowns: the position, the clock, and each system's bias. It keeps the systems' clocks
# together where nothing else does.
_TIES = np.diag([1e-9] * 4 + [1e-4] * len(System))


def single_points(ranges: Ranges, epochs: int) -> Floats:
    """Return each epoch's rough ECEF position (epochs, 3), or NaN where its code gives none."""
    rows = np.flatnonzero(new_satellite(ranges.epoch, ranges.satellite))
    epoch, satellite_m, code_m = ranges.epoch[rows], ranges.position_m[rows], ranges.code_m[rows]
    system = ranges.satellite[rows] // SATELLITES_PER_SYSTEM
    count = np.bincount(epoch, minlength=epochs)
    at = epoch, np.arange(len(rows)) - epoch.searchsorted(epoch)  # each epoch's rows side by side
    design, weight, misfit_m = (np.zeros((epochs, count.max(), n)) for n in (len(_TIES), 1, 1))
    position_m, biases_m = np.zeros((epochs, 3)), np.zeros((epochs, len(System)))
    np.add.at(position_m, epoch, satellite_m)
    position_m *= EARTH_RADIUS_M / (np.linalg.norm(position_m, axis=1, keepdims=True) + 1)
    for iteration in range(ITERATIONS):
        lines = lines_of_sight(epoch, satellite_m, position_m)
        off_m = code_m - lines.range_m - biases_m[epoch, system]
        off_m -= medians(off_m, epoch, epochs)[epoch]
        spread_m = medians(np.abs(off_m), epoch, epochs)
        design[(*at, slice(3))], design[(*at, 3)] = -lines.direction, 1
        design[(*at, 4 + system)] = iteration >= ITERATIONS / 2  # earlier, it absorbs the curvature
        misfit_m[(*at, 0)] = off_m
        weight[(*at, 0)] = 1 / (1 + (off_m / (INLIER_M + 2 * spread_m[epoch])) ** 2)
        weighted = (weight * design).transpose(0, 2, 1)
        step = np.linalg.solve(weighted @ design + _TIES, weighted @ misfit_m)[:, :, 0]
        position_m, biases_m = position_m + step[:, :3], biases_m + step[:, 4:]
    on_earth = np.abs(np.linalg.norm(position_m, axis=1) - EARTH_RADIUS_M) < HIGHEST_M
    on_earth &= np.linalg.inv(weighted @ design + _TIES)[:, :3, :3].trace(0, 1, 2) < WIDEST_M**2
    position_m[~(on_earth & (spread_m < WIDEST_M) & (count >= MIN_SATELLITES))] = np.nan
    return position_m
