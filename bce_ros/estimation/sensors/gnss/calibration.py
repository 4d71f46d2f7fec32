"""From the graph's covariance to one that holds the true errors.

The graph takes each weight as certain. So its variances are multiplied by factors, which
`benchmarks/fit_covariance.py` fits to reference trajectories.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bce_ros.arrays import Floats

# The graph's ellipse says little of the error's direction, as a reflection may pull to any side.
# So it is moved this far towards a circle, which holds as many errors within a shorter radius.
ROUNDING = 0.75
_MEANS = np.array([[1, 1, 0], [1, 1, 0], [0, 0, 2]]) / 2


@dataclass(frozen=True)
class Calibration:
    """The factors on the variances."""

    horizontal: float
    up: float
    velocity: float

    def applied(
        self, position: Floats, velocity: Floats, roughness: float
    ) -> tuple[Floats, Floats]:
        """Return the calibrated ENU covariances of position and velocity, each (epochs, 3, 3).

        Under an open sky the weights are surer, so the horizontal factor fades to one. The
        height's fades to its root, as the atmosphere's errors go there.
        """
        circles = (position.diagonal(0, 1, 2) @ _MEANS)[:, :, None] * np.eye(3)
        across = self.horizontal ** (roughness / 2)
        root = np.array([across, across, self.up ** ((1 + roughness) / 4)])
        rounder = (1 - ROUNDING) * position + ROUNDING * circles
        return rounder * root * root[:, None], velocity * self.velocity
