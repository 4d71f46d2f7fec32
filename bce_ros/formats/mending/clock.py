"""Codes that are no ranges, because a clock far from GPS time is in them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.gnss.constants import MILLISECOND_M, SPEED_OF_LIGHT_MPS
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, SYSTEM_LETTERS

NEAREST_M = 2.1e7  # the usual range of the satellites overhead
# While their codes are within these, those of all others are within the observation model's limits.
LOWEST_M, HIGHEST_M = 1.2e7, 6e7
WIDEST_SPREAD_M = 2.5e7  # from overhead to a geostationary satellite on the horizon
LEAST_SIGNALS = 4


class Clock:
    """Steps a receiver's clock by whole milliseconds, in the time and the code alike.

    That is what most receivers do themselves, and it leaves every time of sending as it was.
    """

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._ahead_ms = 0
        self._has_warned = False

    def __call__(self, epochs: Sequence[Epoch]) -> Sequence[Epoch]:
        """Return a block of epochs with codes of the size of ranges."""
        code_m = np.concatenate([epoch.observations.code_m for epoch in epochs])
        if not self._ahead_ms and not ((code_m < LOWEST_M) | (code_m > HIGHEST_M)).any():
            return epochs
        return [self._stepped(self._on_one_scale(epoch)) for epoch in epochs]

    def _on_one_scale(self, epoch: Epoch) -> Epoch:
        """Remove whole seconds from the codes of a system whose own time was taken for GPS's."""
        table = epoch.observations
        seconds = np.round(table.code_m / SPEED_OF_LIGHT_MPS)
        if not (seconds == 0).any():
            return epoch
        code_m, system = table.code_m, table.satellite // SATELLITES_PER_SYSTEM
        for each in np.unique(system[abs(seconds) > 0]):
            rows = (system == each) & np.isfinite(seconds)
            whole_s = seconds[rows][0]
            mended_m = np.where(rows, code_m - whole_s * SPEED_OF_LIGHT_MPS, code_m)
            if (abs(mended_m[rows] - np.median(code_m[seconds == 0])) < WIDEST_SPREAD_M).all():
                what = f"the codes of system {SYSTEM_LETTERS[each]} are {whole_s:+.0f} s off"
                self._warn(f"{what}, as in another time system; corrected")
                code_m = mended_m
        return replace(epoch, observations=replace(table, code_m=code_m))

    def _stepped(self, epoch: Epoch) -> Epoch:
        table = epoch.observations
        low_m = _near_code_m(table.code_m)
        if low_m is not None and not LOWEST_M < low_m - self._ahead_ms * MILLISECOND_M < HIGHEST_M:
            is_near = LOWEST_M < low_m < HIGHEST_M
            self._ahead_ms = 0 if is_near else round((low_m - NEAREST_M) / MILLISECOND_M)
        if not self._ahead_ms:
            return epoch
        if not self._has_warned:
            side = "ahead of" if self._ahead_ms > 0 else "behind"
            what = f"the receiver's clock is about {abs(self._ahead_ms)} ms {side} GPS time"
            self._warn(f"{what}; corrected")
            self._has_warned = True
        table = replace(table, code_m=table.code_m - self._ahead_ms * MILLISECOND_M)
        return replace(epoch, time_s=epoch.time_s - self._ahead_ms / 1000, observations=table)


def _near_code_m(code_m: Floats) -> float | None:
    """Return the code of the nearer satellites, if the codes lie together as ranges do."""
    code_m = np.sort(code_m[np.isfinite(code_m)])
    if len(code_m) < LEAST_SIGNALS:
        return None
    together = code_m[abs(code_m - code_m[len(code_m) // 2]) < WIDEST_SPREAD_M]
    return float(together[len(together) // 8]) if 4 * len(together) >= 3 * len(code_m) else None
