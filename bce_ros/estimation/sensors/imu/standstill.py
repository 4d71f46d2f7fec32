"""Whether the IMU feels that the body stands. The satellites teach it how it shakes at rest."""

from __future__ import annotations

import math

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.sensors.imu.track import Track

QUIET_S = 0.6  # for which it must have been quiet. Shorter finds a stop sooner, and false ones too.
LOUDER = 1.5  # times the vibration at rest, from which it moves
QUIETER = 4.0  # until it has rested: times less than in motion, from which it stands
CHANGE_MPS2 = 0.1  # of the mean force over that time, from which it has set off
RESTS_MPS, MOVES_MPS = 0.1, 0.3  # below and above which the satellites tell it
MEMORY_S = 60.0  # of the vibration at rest
# Without satellites a far larger speed is taken for an error, unless the body has moved quietly for
# more than this share of its travel, as on a smooth floor.
BLIND_MPS, SMOOTH_SHARE = 1.0, 0.1


def shaking(track: Track, time_s: Floats) -> Floats:
    """Return the log of the vibration before these times; infinite where the force has changed."""
    seen = track.at(np.concatenate([time_s, time_s - QUIET_S]))
    last, first = slice(len(time_s)), slice(len(time_s), None)
    square = (seen.shaking[last, 0] - seen.shaking[first, 0]) / QUIET_S
    steady = np.linalg.norm(seen.force_mps2[last] - seen.force_mps2[first], axis=1) < CHANGE_MPS2
    steady &= seen.since_s[first] == seen.since_s[last]
    return np.where(steady, np.log(square + 1e-12) / 2, np.inf)


class Standstills:
    """Takes epochs in their order."""

    def __init__(self) -> None:
        self._level = self._moving_level = self._rested_s = self._moved_s = self._smooth_s = 0.0

    def learned(self) -> tuple[float, ...]:
        """Return all that it knows, for `recall`."""
        return self._level, self._moving_level, self._rested_s, self._moved_s, self._smooth_s

    def recall(self, learned: tuple[float, ...]) -> None:
        """Go on from an earlier run."""
        self._level, self._moving_level, self._rested_s, self._moved_s, self._smooth_s = learned

    def note(self, step_s: float, level: float, speed_mps: float) -> None:
        """Take in an epoch whose speed the satellites have shown."""
        if speed_mps < RESTS_MPS and math.isfinite(level):
            self._rested_s = min(self._rested_s + step_s, MEMORY_S)
            self._level += step_s / self._rested_s * (level - self._level)
        elif speed_mps > MOVES_MPS and math.isfinite(level):
            self._moved_s += step_s
            self._moving_level += step_s / self._moved_s * (level - self._moving_level)
            self._smooth_s += step_s * self._is_quiet(level)

    def still_mps(self, level: float, is_blind: bool) -> float:
        """Return up to which speed the body is taken to stand, or zero."""
        if not self._is_quiet(level):
            return 0.0
        shakes = self._smooth_s < SMOOTH_SHARE * self._moved_s
        return BLIND_MPS if is_blind and shakes else RESTS_MPS

    def _is_quiet(self, level: float) -> bool:
        if self._rested_s:
            return level < self._level + math.log(LOUDER)
        return self._moved_s > 0 and level < self._moving_level - math.log(QUIETER)
