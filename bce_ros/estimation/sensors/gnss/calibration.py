"""From the graph's covariance to one that holds the true errors.

The graph takes each weight as certain, and knows no error that lasts all drive. So its variance is
multiplied by a factor, and a floor is added. The logarithms of both are linear in what is known of
the fix, with coefficients that `benchmarks/fit_covariance.py` fits to reference trajectories.
"""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.frozen import frozen

PARTS = ("horizontal", "up", "velocity")
FEATURES = ("one", "small variance", "large variance", "youth", "code misfit")
YOUTH_S = 60.0  # for about this long after a start, the calibration may widen the covariance
# A part's log variance is small below the knee, where the floor outweighs it. The fit has seen
# none beyond the other two, so they are not exceeded.
LEAST, KNEE, MOST = -8.0, -2.0, 6.0
# The graph's ellipse says little of the error's direction, as a reflection may pull to any side.
# So it is moved this far towards a circle, which holds as many errors within a shorter radius.
ROUNDING = 0.75

_PART_OF_AXIS, _SAME = np.array([0, 0, 1]), np.eye(3)
_MEANS = np.array([[3, 3, 0, 0, 0, 0], [0, 0, 6, 0, 0, 0], [0, 0, 0, 2, 2, 2]]).T / 6


def features(known: Floats, position: Floats, velocity: Floats) -> tuple[Floats, Floats]:
    """Return the `FEATURES`, (epochs, parts, f), and the position's covariances made rounder.

    `known` has the last two, which do not come from these ENU covariances.
    """
    variances = np.concatenate([position.diagonal(0, 1, 2), velocity.diagonal(0, 1, 2)], 1) @ _MEANS
    size = np.minimum(np.log(np.maximum(variances, np.exp(LEAST))), MOST) - KNEE
    table = np.ones((len(known), len(PARTS), len(FEATURES)))
    table[:, :, 1], table[:, :, 2], table[:, :, 3:] = (
        np.minimum(size, 0),
        np.maximum(size, 0),
        known[:, None],
    )
    return table, (1 - ROUNDING) * position + ROUNDING * variances[:, _PART_OF_AXIS, None] * _SAME


@frozen
class Calibration:
    """Coefficients of the `FEATURES` for each of the `PARTS`, (3, f)."""

    factor: Floats
    floor: Floats

    def applied(
        self, known: Floats, position: Floats, velocity: Floats, corrected: bool = False
    ) -> tuple[Floats, Floats]:
        """Return the calibrated ENU covariances of position and velocity, each (epochs, 3, 3).

        A `corrected` graph has the lasting errors as states, so its position takes one factor only.
        """
        table, rounder = features(known, position, velocity)
        factor, floor = np.exp((table * self.factor).sum(2)), np.exp((table * self.floor).sum(2))
        velocity = velocity * factor[:, 2:, None] + floor[:, 2:, None] * _SAME
        if corrected:
            return rounder * factor[:, :1, None], velocity
        root = np.sqrt(factor[:, _PART_OF_AXIS, None])
        return rounder * root * root.transpose(0, 2, 1) + floor[
            :, _PART_OF_AXIS, None
        ] * _SAME, velocity
