"""Leaves out a whole kind of observation while it is noise: Doppler, phase, or a system's code.

Between two epochs, a signal's code, phase and Doppler tell of the same change of range, wherever
the antenna is. A mixture can absorb errors tens of times the usual. Worse ones would spoil the
search for slips and clock steps first, so they are found here, by the odd one out of the three:
`native/screen.hpp` gives each epoch's votes.
"""

from __future__ import annotations

from collections import Counter

import numpy as np

from bce_ros._native import screen_votes
from bce_ros.gnss.ranges import Ranges
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, SYSTEM_NAMES

KINDS = ("Doppler", "phase", *(f"{name} code" for name in SYSTEM_NAMES))
RATE = 0.2  # of forgetting the epochs against a kind. Less is slower to use it again.


class Screen:
    """Takes epochs in their order, one at a time or all at once."""

    def __init__(self) -> None:
        self._last: Ranges | None = None
        self._against = np.zeros(len(KINDS))  # the share of the recent epochs against each
        self.left_out: Counter[str] = Counter()  # at how many epochs of the last call

    def passed(self, ranges: Ranges) -> Ranges:
        """Return the ranges without what is useless."""
        self.left_out = Counter()
        if not len(ranges):
            return ranges
        earlier, self._last = self._last, ranges
        if ranges.epoch[-1]:  # a whole recording is not kept
            self._last = ranges.take(ranges.epoch == ranges.epoch[-1])
        votes = screen_votes(earlier, ranges)
        if not np.count_nonzero(votes > 0) and max(self._against.tolist()) <= 0.01:
            return ranges
        useless = votes == 1
        for k, vote in enumerate(votes):
            self._against += np.where(np.isnan(vote), 0.0, RATE * (vote - self._against))
            useless[k] |= self._against > 0.5
        if earlier is None and len(useless) > 1:
            useless[0] = useless[1]
        if not useless.any():
            return ranges

        system = ranges.satellite // SATELLITES_PER_SYSTEM
        present = np.zeros_like(useless)
        present[ranges.epoch, 2 + system] = True
        for column, values in enumerate((ranges.rate_mps, ranges.phase_m)):
            present[ranges.epoch[np.isfinite(values)], column] = True
        useless &= present
        self.left_out = +Counter(dict(zip(KINDS, useless.sum(axis=0).tolist(), strict=True)))
        return ranges.but(
            rate_mps=np.where(useless[ranges.epoch, 0], np.nan, ranges.rate_mps),
            phase_m=np.where(useless[ranges.epoch, 1], np.nan, ranges.phase_m),
        ).take(~useless[ranges.epoch, 2 + system])
