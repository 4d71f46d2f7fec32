"""Tells a sensor that has fallen silent from one that is slow or late."""

from __future__ import annotations

import math

from bce_ros.formats.odometry.integration import LONGEST_STEP_S

# A sensor is silent after this long, or after this many of its usual steps.
SILENCE_S, SILENCE_STEPS = 0.5, 2.5
LATEST_S = 2.0  # that its samples are waited for, if they steadily come after later epochs


class Cadence:
    """The GPS times of one sensor's samples, and of the fixes between them."""

    def __init__(self) -> None:
        self.time_s = -math.inf  # of the last sample
        self._steps_s = (0.0, 0.0)
        self._fix_s: float | None = None  # of the last fix, until a sample follows it
        self._late_s = 0.0

    def note_sample(self, time_s: float) -> None:
        """Note a sample that has just been accepted."""
        if self.time_s > -math.inf:
            step_s = abs(time_s - self.time_s)
            self._steps_s = self._steps_s[1] or step_s, step_s
        if self._fix_s is not None:
            self._late_s, self._fix_s = min(max(self._fix_s - time_s, 0.0), LATEST_S), None
        self.time_s = time_s

    def note_fix(self, time_s: float) -> None:
        """Note a fix that has just been solved."""
        self._fix_s = time_s

    def patience_s(self, least_s: float = SILENCE_S) -> float:
        """Return how long a pause between two samples may be."""
        return min(max(least_s, SILENCE_STEPS * min(self._steps_s)), LONGEST_STEP_S)

    def is_silent(self, time_s: float) -> bool:
        """Return whether a sample is overdue at a time."""
        return time_s - self.time_s - self._late_s > self.patience_s()
