"""The errors of the differences, for a strong signal from overhead.

Larger ones make a fix harder to get, and its covariance wider.
"""

from __future__ import annotations

import math

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.sensors.gnss.base.differences import Differences

PHASE_NOISE_M, MULTIPATH_M = 0.003, 0.004
IONOSPHERE_PER_M, TROPOSPHERE_PER_M = 1.5e-6, 1e-6  # at the zenith, per metre of baseline
# What the satellite's clock and the ionosphere do after the base station has measured.
AGEING_WALK_M, AGEING_MPS = 0.002, 0.0007
# A factor on the phases' covariance is learned from the fixed ones' residuals, with this caution
# and memory. A higher limit lets wrong integers fit.
SCALES, SCALE_CAUTION, SCALE_MEMORY_S = (0.5, 4.0), 1.5, 20.0


def passing_variance(rows: Differences) -> Floats:
    """Return the variance of the phases' errors that are new at each epoch."""
    ageing = AGEING_WALK_M**2 * rows.age_s + (AGEING_MPS * rows.age_s) ** 2
    return (PHASE_NOISE_M * rows.phase_scale) ** 2 + ageing


def own_variance(rows: Differences, baseline_m: float) -> Floats:
    """Return the variance of the phases' errors that no two satellites share."""
    ionosphere_m = IONOSPHERE_PER_M * baseline_m * rows.ionosphere
    return passing_variance(rows) + (MULTIPATH_M * rows.phase_scale) ** 2 + ionosphere_m**2


class PhaseNoise:
    """Learns how large the phases' errors are, whichever method weights the graph's rows."""

    def __init__(self) -> None:
        self.scale = 1.0

    def lasting(self, rows: Differences, baseline_m: float) -> Floats:
        """Return the covariances of the errors that no averaging removes, (2, n, n).

        The first is mostly the multipath's, and the second the atmosphere's.
        """
        ionosphere_m = IONOSPHERE_PER_M * baseline_m * rows.ionosphere
        troposphere_m = TROPOSPHERE_PER_M * baseline_m * rows.wet_mapping
        # The second is as a steady delay of the corrections makes it.
        own = self.scale * (MULTIPATH_M * rows.phase_scale) ** 2 + (AGEING_MPS * rows.age_s) ** 2
        shared = (rows.satellite[:, None] == rows.satellite) * np.outer(ionosphere_m, ionosphere_m)
        shared += np.outer(troposphere_m, troposphere_m)
        # Much of the atmosphere goes into the position, so small residuals do not prove it calm.
        return np.array([np.diag(own), max(self.scale, 1.0) * shared])

    def learn(self, chi_square: float, step_s: float) -> None:
        """Learn from a fix's chi square per degree of freedom."""
        seen = min(max(SCALE_CAUTION * self.scale * chi_square, SCALES[0]), SCALES[1])
        self.scale += min(step_s, 1.0) / SCALE_MEMORY_S * (seen - self.scale)

    def forget(self, step_s: float) -> None:
        """Let time pass without a fix. What was learned may be what prevents one."""
        self.scale = 1 + math.exp(-step_s / SCALE_MEMORY_S) * (self.scale - 1)
