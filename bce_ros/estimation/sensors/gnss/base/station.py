"""The base station's epochs by time, and the choice of those that go with one of the rover's."""

from __future__ import annotations

import bisect
import math
from dataclasses import replace

import numpy as np

from bce_ros._native import LONGEST_ARC_GAP_S
from bce_ros.arrays import Floats
from bce_ros.estimation.epochs import REORDERING_S, SHORTEST_STEP_S, is_dated
from bce_ros.frozen import frozen
from bce_ros.gnss.base import BaseEpoch
from bce_ros.gnss.constants import EARTH_RADIUS_M
from bce_ros.gnss.observations import Observations
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM
from bce_ros.gnss.signals import BANDS

OFF_SURFACE_M = 5e4  # a position further from the Earth's mean surface is no station's
SAME_BASE_M = 100.0  # a station whose position jumps further is another receiver
OLDEST_CODE_S = 60.0  # a wider limit bridges more, with corrections that say less
_ASCII = 128


@frozen
class Sent:
    """One of the base station's epochs. Its `lock_s` is the age of each phase's arc."""

    time_s: float
    observations: Observations
    systems: frozenset[int]
    position_m: tuple[float, float, float]
    setup: int  # grows whenever another receiver takes over, or time goes back
    virtual: bool
    antenna: str


class Station:
    """Whichever base station is sending."""

    def __init__(self) -> None:
        self._sent: list[Sent] = []
        self._setup = 0
        self._last: BaseEpoch | None = None
        # By signal: its last phase's time, the receiver's lock time and flag, and the arc's start.
        self._phases: dict[int, tuple[float, float, bool, float]] = {}

    def __len__(self) -> int:
        return len(self._sent)

    def add(self, base: BaseEpoch) -> bool:
        """Take in an epoch. Return False if it is absurd, repeated or a little out of order."""
        time_s, seen = base.epoch.time_s, base.epoch.observations
        x, y, z = map(float, base.position_m)  # a caller may have an array
        base = replace(base, position_m=(x, y, z))
        on_earth = abs(math.hypot(*base.position_m) - EARTH_RADIUS_M) < OFF_SURFACE_M
        if not (is_dated(time_s) and on_earth and len(seen)):
            return False
        last = self._last or replace(base, station=-1)
        back_s, moved_m = last.epoch.time_s - time_s, math.dist(last.position_m, base.position_m)
        same = base.station == last.station and moved_m < SAME_BASE_M
        if same and -SHORTEST_STEP_S < back_s < REORDERING_S:
            return False
        if not same or back_s > 0:
            self._setup, self._phases = self._setup + 1, {}
            del self._sent[self._index(time_s) :]
        self._last = base
        systems = frozenset((seen.satellite // SATELLITES_PER_SYSTEM).tolist())
        seen = seen.but(lock_s=time_s - self._arc_starts_s(time_s, seen))
        about = base.position_m, self._setup, base.virtual, base.antenna
        self._sent.append(Sent(time_s, seen, systems, *about))
        return True

    def keep_newest(self, count: int) -> None:
        """Let go of all but so many epochs."""
        del self._sent[:-count]

    def forget_before(self, time_s: float) -> None:
        """Let go of the epochs that no later one of the rover can use."""
        del self._sent[: max(self._index(time_s) - 1, 0)]

    def near(self, time_s: float) -> list[Sent]:
        """Return each system's observations that are nearest in time, the nearest first.

        A link that loses messages may bring GPS at one epoch and GLONASS at the next.
        """
        reach_s = OLDEST_CODE_S
        within = self._sent[self._index(time_s - reach_s) : self._index(time_s + reach_s)]
        within.sort(key=lambda sent: abs(sent.time_s - time_s))
        chosen, covered = [], frozenset[int]()
        for sent in within:
            same = sent.setup == within[0].setup and sent.position_m == within[0].position_m
            if same and (new := sent.systems - covered):
                if new != sent.systems:
                    system = sent.observations.satellite // SATELLITES_PER_SYSTEM
                    seen = sent.observations.take(np.isin(system, list(new)))
                    sent = replace(sent, observations=seen)
                chosen.append(sent)
                covered |= new
        return chosen

    def _index(self, time_s: float) -> int:
        return bisect.bisect_left(self._sent, time_s, key=lambda sent: sent.time_s)

    def _arc_starts_s(self, time_s: float, seen: Observations) -> Floats:
        """Return when each phase last slipped, by the receiver's own account."""
        keys = ((seen.satellite * BANDS + seen.band) * _ASCII + seen.attribute).tolist()
        never = (-math.inf, math.nan, False, time_s)
        last_s, lock_s, half_cycle, start_s = np.array([self._phases.get(k, never) for k in keys]).T
        has_phase = np.isfinite(seen.phase_cycles)
        goes_on = (
            (time_s - last_s <= LONGEST_ARC_GAP_S)
            & ~(seen.slip | (seen.lock_s < lock_s))
            & (~has_phase | (seen.half_cycle == half_cycle))
        )
        start_s = np.where(goes_on, start_s, time_s)
        columns = (np.where(has_phase, time_s, last_s), seen.lock_s, seen.half_cycle, start_s)
        self._phases.update(zip(keys, np.column_stack(columns).tolist(), strict=True))
        return start_s
