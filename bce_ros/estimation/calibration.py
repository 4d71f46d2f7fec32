"""From the graph's covariance to one that holds the true errors.

The graph takes each weight as certain, and knows no error that lasts all drive. So its variance is
multiplied by a factor, and a floor is added. The logarithms of both are linear in what is known of
the fix, with coefficients that `scripts/fit_covariance.py` fits to reference trajectories.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bce_ros.arrays import Floats

PARTS = ("level", "up", "velocity")
FEATURES = (
    "one",
    "the part's own log variance",
    "hindsight",  # in batch
    "odometry",
    "youth",
    "hours of data",
    "satellites",
    "code misfit",
    "Doppler misfit",
    "Doppler memory",
    "ionosphere",  # its modelled delay
)
LOG_VARIANCES = ((-3.0, 6.0), (-3.0, 6.0), (-7.0, 3.0))  # seen in the fit, and so not exceeded
_LEAST, _MOST = np.exp(LOG_VARIANCES).T
_MEANS = np.array([[1 / 2, 0, 0]] * 2 + [[0, 1, 0]] + [[0, 0, 1 / 3]] * 3)
_PART_OF_AXIS, _SAME = np.array([0, 0, 1]), np.eye(3)


def variances(position: Floats, velocity: Floats) -> Floats:
    """Return the mean variance of each of the `PARTS`, (epochs, 3), from ENU covariances."""
    both = np.concatenate([position.diagonal(0, 1, 2), velocity.diagonal(0, 1, 2)], axis=1)
    return both @ _MEANS


def features(known: Floats, variance: Floats) -> Floats:
    """Return the `FEATURES` of each part, (epochs, 3, f), from those after the first two."""
    table = np.ones((len(known), len(PARTS), len(FEATURES)))
    table[:, :, 1] = np.log(np.minimum(np.maximum(variance, _LEAST), _MOST))
    table[:, :, 2:] = known[:, None]
    return table


@dataclass(frozen=True, eq=False)
class Calibration:
    """Coefficients of the `FEATURES` for each of the `PARTS`, (3, f)."""

    factor: Floats
    floor: Floats

    def applied(self, known: Floats, position: Floats, velocity: Floats) -> tuple[Floats, Floats]:
        """Return the calibrated ENU covariances of position and velocity, each (epochs, 3, 3)."""
        table = features(known, variances(position, velocity))
        factor, floor = (
            np.exp(np.einsum("epf,pf->ep", table, each)) for each in (self.factor, self.floor)
        )
        root, floors = np.sqrt(factor[:, _PART_OF_AXIS]), floor[:, _PART_OF_AXIS, None]
        return (
            position * root[:, :, None] * root[:, None] + floors * _SAME,
            velocity * factor[:, 2, None, None] + floor[:, 2, None, None] * _SAME,
        )
