"""What the float and the fixed solution share: a fit of phases that finds the misfits."""

from __future__ import annotations

import numpy as np

from bce_ros._native import medians
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.base.differences import Differences
from bce_ros.frozen import frozen
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM

FREE_SD_M = 100.0  # of what only the observations tell: the clocks, and new ambiguities


def lower_medians(values: Floats, groups: Floats) -> Floats:
    """Return for each row the median of its group's finite values, or zero where it has none."""
    group = groups.nonzero()[1]
    middle = medians(values, group, groups.shape[1])[group]
    return np.where(np.isnan(middle), 0.0, middle)


@frozen
class Fit:
    """Least squares of correlated phases. The unknowns are the position and the groups' clocks."""

    unknowns: Floats
    covariance: Floats
    pull: Floats  # (n,) the residuals times their information
    sharpness: Floats  # (n,) the inverse variance of each residual, were it left out
    chi_square: float

    @staticmethod
    def of(values: Floats, design: Floats, weight: Floats, normal: Floats, right: Floats) -> Fit:
        """Solve with the inverse covariance `weight`, and normal equations of all else known."""
        weighted = weight @ design
        covariance = np.linalg.inv(normal + design.T @ weighted)
        unknowns = covariance @ (right + values @ weighted)
        residuals = values - design @ unknowns
        pull = weight @ residuals
        sharpness = weight.diagonal() - ((weighted @ covariance) * weighted).sum(axis=1)
        return Fit(unknowns, covariance, pull, np.maximum(sharpness, 1e-6), float(pull @ residuals))

    @property
    def misfits(self) -> Floats:
        """How far each phase is from what the others predict, in standard deviations (Baarda)."""
        return np.abs(self.pull) / np.sqrt(self.sharpness)


def mahalanobis(vector: Floats, covariance: Floats) -> float:
    """Return a vector's length in standard deviations."""
    return abs(float(vector @ np.linalg.solve(covariance, vector))) ** 0.5


def without(weight: Floats, row: int) -> Floats:
    """Return the inverse covariance with one row left out: zero there."""
    reduced = weight - np.outer(weight[row], weight[row] / weight[row, row])
    reduced[row], reduced[:, row] = 0.0, 0.0
    return reduced


def continued(earlier: Differences | None, rows: Differences) -> Ints:
    """Return for each row the earlier one of its arc, or -1."""
    if not earlier or not len(rows):
        return np.full(len(rows), -1)
    at = np.minimum(np.searchsorted(earlier.track, rows.track), len(earlier) - 1)
    same = (earlier.track[at] == rows.track) & (earlier.arc[at] == rows.arc).all(axis=1)
    return np.where(same, at, -1)


def independent_satellites(satellite: Ints) -> int:
    """Return how many directions these signals measure, once each system's clock has taken one."""
    satellites = set(satellite.tolist())
    return len(satellites) - len({each // SATELLITES_PER_SYSTEM for each in satellites})
