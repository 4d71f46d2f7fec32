"""The parts of each fix's error, and their standard deviations."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.graph.hyperparameters import Hyperparameters
from bce_ros.estimation.sensors.receiver_fixes import learning
from bce_ros.estimation.sensors.receiver_fixes.front_end import (
    LONGEST_DOUBT_S,
    USUAL_SD_M,
    Fixes,
    running_median,
)
from bce_ros.gnss.fix import Quality

CAUTION = 2.0  # on the learned wander. It changes smoothly, so one lag shows too little of it.
# The bias is as large as reported, or as much larger as the wander is, up to a single fix's usual
# sd. This share of the other errors adds to it: the street that causes them biases the fix too. A
# longer life follows the odometry's drift for longer.
MOST_BIAS_M = USUAL_SD_M[Quality.SINGLE] * np.array([1, 1, np.inf])
BIAS_SHARE, BIAS_LIFE_S = 0.4, 120.0
# A step is a jump if it leaves the velocity of those around it by more than the sum of: this
# acceleration, the travel in this time, and so many sds of the noise.
HARDEST_MPS2, JITTER_S, JUMP_SDS = {"ground": 4.0, "aerial": 20.0, "static": 0.0}, 0.02, 5.0
RETURNED = 0.3  # the share of a jump that may be left once the fixes have come back


class Errors:
    """The three parts' sds, and `usual_m`, are (n, 3): east, north and up. The rest is (n,)."""

    def __init__(self, fixes: Fixes, learned: Hyperparameters, platform: str) -> None:
        self.fixes, squares = fixes, learning.mean_squares(fixes, learned)
        self.white, self.wander = learning.scales(squares)  # over the reported sd
        self.white_m = self.white[:, None] * fixes.sd_m
        self.usual_m = CAUTION * self.wander[:, None] * fixes.sd_m  # of the wander
        reported_m = fixes.sd_m[:, :2].mean(axis=1)
        self.lately = learning.lately(fixes, np.hypot(self.white, self.wander) * reported_m)
        self.wander_m = self.usual_m * self.lately[:, None]
        own_m = np.minimum(fixes.sd_m * np.maximum(self.wander, 1)[:, None], MOST_BIAS_M)
        self.bias_m = np.hypot(own_m, BIAS_SHARE * np.hypot(self.white_m, self.usual_m))
        self.second_m = np.sqrt(squares[:, 0]) * reported_m  # the error's change in one
        self.jump_m, self.astray_m = np.zeros((2, len(fixes)))
        if len(fixes) > 3:
            self._find_jumps(HARDEST_MPS2[platform])

    @property
    def total_m(self) -> Floats:
        """The horizontal sd of all three parts together, on one axis."""
        return np.sqrt(self.white_m**2 + self.usual_m**2 + self.bias_m**2)[:, :2].max(axis=1)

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
        is_better = np.diff(self.fixes.quality) < 0
        for k in (1 + np.flatnonzero((np.abs(jump_m) > limit_m) | is_better)).tolist():
            if is_better[k - 1]:  # any jump is the end of the old error
                self.astray_m[k:end], end = 0.0, k
                continue
            self.jump_m[k] = size_m = abs(jump_m[k - 1])
            if k >= end:
                off_m, end = 0j, int(time_s.searchsorted(time_s[k] + LONGEST_DOUBT_S))
            off_m += jump_m[k - 1]
            if abs(off_m) < RETURNED * size_m or total_m[k] < total_m[k - 1] / 2:
                self.astray_m[k:end], end = 0.0, k
            else:
                self.astray_m[k:end] = abs(off_m)
