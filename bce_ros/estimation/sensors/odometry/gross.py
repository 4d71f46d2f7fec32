"""Feeds the search for gross errors with the epochs that the odometry has reached."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from bce_ros._native import RangeRates, free_velocities
from bce_ros.arrays import Floats
from bce_ros.estimation.sensors.odometry.faults import Faults
from bce_ros.estimation.sensors.odometry.search import DELAYS_S, MOST_AGAINST, Cell, Search
from bce_ros.estimation.sensors.odometry.track import Track

SPACING_S = 0.95  # between the epochs that are scored
SLACK_MPS = 0.05  # on each Doppler's noise
MOST_WAITING = 10  # epochs, live


class GrossErrors:
    """An epoch waits until the track covers it at every delay."""

    def __init__(self, is_live: bool) -> None:
        self.is_dead = False  # the odometry's turns say nothing
        self._search, self._heard_s = Search(MOST_AGAINST if is_live else math.inf), -math.inf
        self._waiting = deque[tuple[float, complex, Floats]](
            maxlen=MOST_WAITING if is_live else None
        )

    def hear(self, time_s: Floats, rates: RangeRates) -> None:
        """Take in new epochs."""
        if time_s[-1] < self._heard_s + SPACING_S:
            return
        free = free_velocities(rates, len(time_s), SLACK_MPS)
        for each in zip(time_s.tolist(), free.velocity_mps.tolist(), free.variance, strict=True):
            if each[0] >= self._heard_s + SPACING_S:
                self._heard_s = each[0]
                self._waiting.append(each)

    def found(self, track: Track, faults: Faults, present: Cell) -> Cell | None:
        """Return a calibration that is far likelier than the present one, if there is one."""
        scored = False
        while self._waiting and self._waiting[0][0] + DELAYS_S[-1] <= track.end_s:
            time_s, velocity_mps, variance = self._waiting.popleft()
            if not faults.at(time_s).reversed:
                seen, arm_m = track.at(np.add(time_s, DELAYS_S)), abs(track.antenna_m)
                scored |= self._search.add(time_s, velocity_mps, variance, seen, arm_m)
        present = present._replace(turn_scale=0.0) if self.is_dead else present
        if not scored or (best := self._search.best(present)) == present:
            return None
        self.is_dead = not best.turn_scale
        return best
