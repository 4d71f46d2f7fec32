"""From the graph's covariance to one that holds the true errors.

The graph takes each weight as certain, and knows no error that lasts all drive. So its variance is
multiplied by a factor, and a floor is added. The logarithms of both are linear in what is known of
the fix, with coefficients that `scripts/fit_covariance.py` fits to reference trajectories.
"""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.frozen import frozen

PARTS = ("level", "up", "velocity")
FEATURES = ("one", "small variance", "large variance", "youth", "code misfit")
# The part's own log variance is small below the second of these, where the floor outweighs it. The
# fit has seen none beyond the others, so they are not exceeded.
LEAST, KNEE, MOST = -8.0, -2.0, 6.0
# The graph's ellipse says little of the error's direction, as a reflection may pull to any side.
# So it is moved this far towards a circle, which holds as many errors within a shorter radius.
ROUNDING = 0.75
_MEANS = np.array([[1 / 2, 0, 0]] * 2 + [[0, 1, 0]] + [[0, 0, 1 / 3]] * 3)
_PART_OF_AXIS, _SAME = np.array([0, 0, 1]), np.eye(3)


def variances(position: Floats, velocity: Floats) -> Floats:
    """Return the mean variance of each of the `PARTS`, (epochs, 3), from ENU covariances."""
    both = np.concatenate([position.diagonal(0, 1, 2), velocity.diagonal(0, 1, 2)], axis=1)
    return both @ _MEANS


def rounded(position: Floats, variance: Floats) -> Floats:
    """Return the position's covariances with rounder ellipses, and the same `variances`."""
    return (1 - ROUNDING) * position + ROUNDING * variance[:, _PART_OF_AXIS, None] * _SAME


def features(known: Floats, variance: Floats) -> Floats:
    """Return the `FEATURES` of each part, (epochs, 3, f), from those after the first three."""
    table = np.ones((len(known), len(PARTS), len(FEATURES)))
    size = np.minimum(np.log(np.maximum(variance, np.exp(LEAST))), MOST) - KNEE
    table[:, :, 1], table[:, :, 2] = np.minimum(size, 0), np.maximum(size, 0)
    table[:, :, 3:] = known[:, None]
    return table


@frozen
class Calibration:
    """Coefficients of the `FEATURES` for each of the `PARTS`, (3, f)."""

    factor: Floats
    floor: Floats

    def applied(self, known: Floats, position: Floats, velocity: Floats) -> tuple[Floats, Floats]:
        """Return the calibrated ENU covariances of position and velocity, each (epochs, 3, 3)."""
        variance = variances(position, velocity)
        table = features(known, variance)
        factor, floor = (
            np.exp(np.einsum("epf,pf->ep", table, each)) for each in (self.factor, self.floor)
        )
        root, floors = np.sqrt(factor[:, _PART_OF_AXIS]), floor[:, _PART_OF_AXIS, None]
        return (
            rounded(position, variance) * root[:, :, None] * root[:, None] + floors * _SAME,
            velocity * factor[:, 2, None, None] + floor[:, 2, None, None] * _SAME,
        )
