"""Takes the jitter out of the stamps of messages that have no time of their own.

A receiver measures at a steady rate, and its driver stamps each fix when it arrives. At 10 m/s, a
stamp that is 20 ms later than usual puts the fix 0.2 m back. So each time is moved to the steady
grid that the promptest of the last stamps lie on. The estimator learns the delay that remains.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

REMEMBERED, FEWEST = 128, 6  # stamps. More average better, and follow a new rate later.
LEAST_ORDER = 0.6  # the mean of their phases as unit vectors, below which they lie on no grid
PROMPT_SHARE = 0.1
EARLIEST = 0.3  # of a period before the usual phase. An earlier stamp is late for the slot before.


class Grid:
    """Takes one topic's stamps in their order."""

    def __init__(self) -> None:
        self._stamps_s = deque[float](maxlen=REMEMBERED)

    def time_s(self, stamp_s: float) -> float:
        """Return the time on the grid, or the stamp itself while there is no grid."""
        stamps_s = self._stamps_s
        if stamps_s and stamp_s <= stamps_s[-1]:
            if stamp_s == stamps_s[-1]:
                return stamp_s
            stamps_s.clear()
        stamps_s.append(stamp_s)
        if len(stamps_s) < FEWEST:
            return stamp_s
        at_s = np.array(stamps_s) - stamp_s
        period_s, lag = float(np.median(np.diff(at_s))), 2
        while lag < len(at_s):  # ever longer stretches refine it, also where fixes are missing
            apart_s = at_s[lag:] - at_s[:-lag]
            period_s = float(np.median(apart_s / np.maximum(np.round(apart_s / period_s), 1)))
            lag *= 3
        usual = np.exp(1j * math.tau / period_s * at_s).mean()
        if abs(usual) < LEAST_ORDER:
            return stamp_s
        late = (at_s / period_s - np.angle(usual) / math.tau + EARLIEST) % 1
        prompt = np.sort(late)[int(PROMPT_SHARE * len(late))]
        return stamp_s - period_s * float(late[-1] - prompt)
