"""When each epoch of a replay is due."""

from __future__ import annotations

import math

# A longer pause lies between two recordings, and nobody wants to sit through it. Shorter ones
# are outages or a station's sampling, and are part of what is replayed.
MAX_PAUSE_S = 600.0
# After a longer hold-up the replay goes on at its rate, instead of rushing to catch up.
MAX_LATENESS_S = 1.0


class Schedule:
    """Maps the recording's time to a steady clock. At rate 0 everything is due at once."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._time_s, self._due_s = math.nan, -math.inf  # of the epoch that is next

    def advance(self, time_s: float, now_s: float) -> None:
        """Make the epoch at `time_s` the next one."""
        step_s, self._time_s = time_s - self._time_s, time_s
        if self._rate and 0 <= step_s <= MAX_PAUSE_S:
            self._due_s = max(self._due_s + step_s / self._rate, now_s - MAX_LATENESS_S)
        else:
            self._due_s = now_s

    def left_s(self, now_s: float) -> float:
        """Return how long the next epoch must still wait."""
        return max(self._due_s - now_s, 0.0)

    def recording_time_s(self, now_s: float) -> float:
        """Return the recording's time, which stops at the next epoch."""
        return self._time_s - self.left_s(now_s) * self._rate
