"""The common part of sensors whose every sample is a measurement of its own."""

from __future__ import annotations

import math
from bisect import bisect_left
from operator import attrgetter
from typing import Any

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.estimation.epochs import is_dated
from bce_ros.estimation.graph.sensor import Rig, Sensor
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.states.body import POSITION, VELOCITY
from bce_ros.estimation.states.values import States

REACH_S = 1.5  # how old a sample may be at its epoch. Longer extrapolates the velocity further.
MOST_KEPT = 50_000  # samples, live, even if no epoch ever comes
SET_BACK_S = 60.0  # a sample this far behind the others shows that their clock was wrong
_TIME_S = attrgetter("time_s")


class SampledSensor(Sensor):
    """Keeps its samples, and counts each at the first epoch after it.

    A sample may come after that epoch was solved. The next update then counts it, if it is within
    reach, and the next refit moves it to its own epoch.
    """

    reach_s = REACH_S

    def __init__(self, rig: Rig) -> None:
        self._samples: list[Any] = []
        self._known_s: list[float] = []  # for each: its time, or that of the last solve before it
        super().__init__(rig)

    def restart(self) -> None:
        self._solved_s = self._oldest_s = -math.inf

    def add(self, sample: Any) -> bool:
        if not (is_dated(time_s := sample.time_s) and time_s >= self._oldest_s):
            return False
        if self.rig.is_live:
            self._drop(slice(self._count(time_s + SET_BACK_S), None))
            self._drop(slice(-MOST_KEPT))
        self._samples.insert(at := self._count(math.nextafter(time_s, math.inf)), sample)
        self._known_s.insert(at, max(time_s, self._solved_s))
        return True

    def covers(self, time_s: Floats) -> Bools:
        return np.array([bool(self.before(each)) for each in time_s], dtype=bool)

    def observe(self, span: Span, near: States) -> None:
        self._solved_s = span.time_s[-1]

    def forget_before(self, time_s: float) -> None:
        self._oldest_s = time_s - self.reach_s
        self._drop(slice(self._count(self._oldest_s)))

    def before(self, time_s: float, since_s: float = -math.inf) -> list[Any]:
        """Return the samples within reach of an epoch at this time."""
        return self._samples[self._count(max(since_s, time_s - self.reach_s)) : self._count(time_s)]

    def during(self, span: Span) -> tuple[Ints, list[Any]]:
        """Return the epoch of each sample that a span counts, and those samples.

        Those that came after its last epoch was solved wait, so a refit's rows never change.
        """
        first, end = self._count(span.time_s[0] - self.reach_s), self._count(span.time_s[-1])
        near, known_s = self._samples[first:end], np.array(self._known_s[first:end])
        time_s = np.array([each.time_s for each in near])
        epoch = np.maximum(span.time_s.searchsorted(time_s, "right"), int(span.continued))
        counts = (known_s < span.time_s[-1]) & (time_s >= span.time_s[epoch] - self.reach_s)
        if span.continued:  # the prior has the others
            counts &= (known_s if len(span) == 2 else time_s) >= span.time_s[0]
        return epoch[counts], [near[k] for k in np.flatnonzero(counts).tolist()]

    @staticmethod
    def position_at(
        span: Span, states: States, epoch: Ints, samples: list[Any]
    ) -> tuple[list[tuple[Ints, Floats]], Floats, Floats]:
        """Return the position at each sample's time: its terms, its value and how it may bend.

        It lies on the cubic between two epochs, or else on the tangent at the nearer one. A term's
        one number scales all three axes. The bend times the squared velocity walk is a variance.
        """
        layout, before = states.layout, np.maximum(epoch - 1, 0)
        since_s = np.array([each.time_s for each in samples]) - span.time_s[before]
        step_s = np.append(1.0, span.step_s)[epoch]
        u = np.where(epoch > 0, np.maximum(since_s / step_s, 0), 1)
        beyond_s, own = np.minimum(since_s, 0), u**2 * (3 - 2 * u)
        setting_out_s = step_s * u * (1 - u) ** 2 + beyond_s * (epoch > 0)
        arriving_s = step_s * u**2 * (u - 1) + beyond_s * (epoch == 0)
        shares = 1 - own, setting_out_s, own, arriving_s
        values = [states[block][at] for at in (before, epoch) for block in (POSITION, VELOCITY)]
        columns = [of(b) for of in (layout.previous, layout.own) for b in (POSITION, VELOCITY)]
        position_m = np.einsum("kn,kni->ni", shares, values)
        bend_s3 = ((step_s * u * (1 - u)) ** 3 - beyond_s**3) / 3
        return list(zip(columns, shares, strict=True)), position_m, bend_s3

    def _count(self, time_s: float) -> int:
        return bisect_left(self._samples, time_s, key=_TIME_S)

    def _drop(self, which: slice) -> None:
        del self._samples[which], self._known_s[which]
