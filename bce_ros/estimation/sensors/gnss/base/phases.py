"""Fault detection among one epoch's phases: a fit that finds those that the others contradict."""

from __future__ import annotations

import numpy as np

from bce_ros._native import medians
from bce_ros.arrays import Floats, Ints
from bce_ros.frozen import frozen
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM

AXES = 3
FREE_SD_M = 100.0  # of what only the observations tell, such as the clocks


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
    def robust(values: Floats, design: Floats, weight: Floats, sds: float) -> tuple[Fit, Floats]:
        """Leave out the worst value until all fit within so many sds. Those get a zero weight."""
        while (misfits := (fit := Fit.of(values, design, weight)).misfits).max() > sds:
            worst = int(misfits.argmax())
            weight = weight - np.outer(weight[worst], weight[worst] / weight[worst, worst])
            weight[worst], weight[:, worst] = 0.0, 0.0
        return fit, weight

    @staticmethod
    def of(values: Floats, design: Floats, weight: Floats) -> Fit:
        """Solve with the inverse covariance `weight`."""
        weighted = weight @ design
        covariance = np.linalg.inv(np.eye(design.shape[1]) / FREE_SD_M**2 + design.T @ weighted)
        unknowns = covariance @ (values @ weighted)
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


def independent_satellites(satellite: Ints) -> int:
    """Return how many directions these signals measure, once each system's clock has taken one."""
    satellites = set(satellite.tolist())
    return len(satellites) - len({each // SATELLITES_PER_SYSTEM for each in satellites})
