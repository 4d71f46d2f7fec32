"""The parts of each fix's error, and their standard deviations."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.graph.hyperparameters import Hyperparameters
from bce_ros.estimation.sensors.receiver_fixes import learning
from bce_ros.estimation.sensors.receiver_fixes.front_end import (
    LONGEST_DOUBT_S,
    Fixes,
    running_median,
)
from bce_ros.gnss.fix import Quality

# Of the bias, which lasts too long for odometry to show it: the atmosphere's and the orbits' part
# by status, or a float ambiguity's, whatever the receiver reports. The vertical one is twice that.
BIAS_SD_M = {
    Quality.SINGLE: 2.0,
    Quality.DIFFERENTIAL: 1.5,
    Quality.FLOAT: 0.3,
    Quality.FIXED: 0.007,
}
BIAS_SHARE = 0.6  # of the other errors, that adds to it: the street that causes them biases too
BIAS_LIFE_S = 600.0
CAUTION = 1.5
# A step is a jump if it leaves the velocity of those around it by more than the sum of: this
# acceleration, the travel in this time, and so many sds of the noise.
HARDEST_MPS2, JITTER_S, JUMP_SDS = {"ground": 4.0, "aerial": 20.0, "static": 0.0}, 0.02, 5.0
RETURNED = 0.3  # the share of a jump that may be left once the fixes have come back


class Errors:
    """`white_m`, `wander_m` and `bias_m` are (n, 3) sds, east, north and up. The rest is (n,)."""

    def __init__(self, fixes: Fixes, learned: Hyperparameters, platform: str) -> None:
        self.fixes, squares = fixes, learning.mean_squares(fixes, learned)
        self.white, self.wander = learning.scales(squares)  # over the reported sd
        self.white_m = self.white[:, None] * fixes.sd_m
        self.wander_m = CAUTION * self.wander[:, None] * fixes.sd_m
        least_m = np.outer([BIAS_SD_M[each] for each in fixes.quality.tolist()], (1, 1, 2))
        self.bias_m = np.hypot(least_m, BIAS_SHARE * np.hypot(self.white_m, self.wander_m))
        self.second_m = np.sqrt(squares[:, 0]) * fixes.sd_m[:, :2].mean(axis=1)  # its change in one
        self.jump_m, self.astray_m = np.zeros((2, len(fixes)))
        if len(fixes) > 3:
            self._find_jumps(HARDEST_MPS2[platform])

    @property
    def total_m(self) -> Floats:
        """The horizontal sd of all three parts together, on one axis."""
        return np.sqrt(self.white_m**2 + self.wander_m**2 + self.bias_m**2)[:, :2].max(axis=1)

    def _find_jumps(self, hardest_mps2: float) -> None:
        """Note the size of each jump, and how far the fixes are astray until they come back."""
        time_s, total_m = self.fixes.time_s, self.total_m
        step_s, step_m = np.diff(time_s), np.diff(self.fixes.path_m)
        usual_mps = running_median((step_m / step_s).view(float).reshape(-1, 2), 2) @ (1, 1j)
        jump_m = step_m - usual_mps * step_s
        # Where the receiver changes its claim, it has announced the jump.
        noise_m = self.second_m[1:] + np.abs(np.diff(total_m))
        limit_m = hardest_mps2 * step_s * np.maximum(step_s, np.append(0, step_s[:-1]))
        limit_m += JITTER_S * np.abs(usual_mps) + JUMP_SDS * noise_m
        off_m, end = 0j, 0
        for k in (1 + np.flatnonzero(np.abs(jump_m) > limit_m)).tolist():
            self.jump_m[k] = size_m = abs(jump_m[k - 1])
            if k >= end:
                off_m, end = 0j, int(time_s.searchsorted(time_s[k] + LONGEST_DOUBT_S))
            off_m += jump_m[k - 1]
            if abs(off_m) < RETURNED * size_m or total_m[k] < total_m[k - 1] / 2:
                self.astray_m[k:end], end = 0.0, k
            else:
                self.astray_m[k:end] = abs(off_m)
