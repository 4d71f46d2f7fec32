"""From the graph's covariance to one that holds the true errors.

The graph takes each weight as certain, and knows no error that lasts all drive. So its variance is
multiplied by a factor, and a floor is added. The logarithms of both are linear in what is known of
the fix, with coefficients that `scripts/fit_covariance.py` fits to reference trajectories.
`native/calibration.hpp` has the formulas.
"""

from __future__ import annotations

from bce_ros._native import calibrated, covariance_features
from bce_ros.arrays import Floats
from bce_ros.frozen import frozen

PARTS = ("level", "up", "velocity")
FEATURES = ("one", "small variance", "large variance", "youth", "code misfit")


@frozen
class Calibration:
    """Coefficients of the `FEATURES` for each of the `PARTS`, (3, f)."""

    factor: Floats
    floor: Floats

    def applied(self, known: Floats, position: Floats, velocity: Floats) -> tuple[Floats, Floats]:
        """Return the calibrated ENU covariances of position and velocity, each (epochs, 3, 3)."""
        table, rounder = covariance_features(known, position, velocity)
        return calibrated(self, table, rounder, velocity)
