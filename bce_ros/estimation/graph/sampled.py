"""The common part of sensors whose every sample is a measurement of its own."""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from operator import attrgetter
from typing import Any

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.estimation.epochs import is_dated
from bce_ros.estimation.graph.sensor import Rig, Sample, Sensor
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.states.values import States

REACH_S = 1.5  # how old a sample may be at its epoch. Longer extrapolates the velocity further.
_TIME_S = attrgetter("time_s")


class SampledSensor(Sensor):
    """Keeps its samples, and counts each at the first epoch after it."""

    def __init__(self, rig: Rig) -> None:
        self._samples: list[Sample] = []
        super().__init__(rig)

    def restart(self) -> None:
        self._solved_s = -math.inf

    def add(self, sample: Sample) -> bool:
        # A late sample would change the rows of a refit that is under way.
        if in_time := is_dated(sample.time_s) and sample.time_s >= self._solved_s:
            insort(self._samples, sample, key=_TIME_S)
        return in_time

    def covers(self, time_s: Floats) -> Bools:
        return np.array([bool(self.before(each)) for each in time_s], dtype=bool)

    def observe(self, span: Span, near: States) -> None:
        self._solved_s = span.time_s[-1]

    def forget_before(self, time_s: float) -> None:
        del self._samples[: self._count(time_s - REACH_S)]

    def before(self, time_s: float, since_s: float = -math.inf) -> list[Any]:
        """Return the samples within reach of an epoch at this time."""
        return self._samples[self._count(max(since_s, time_s - REACH_S)) : self._count(time_s)]

    def during(self, span: Span) -> tuple[Ints, list[Any]]:
        """Return the epoch of each sample that a span counts, and those samples."""
        parts = list(map(self.before, span.time_s, [-math.inf, *span.time_s]))[span.continued :]
        epoch = np.arange(span.continued, len(span)).repeat(list(map(len, parts)))
        return epoch, [sample for part in parts for sample in part]

    def _count(self, time_s: float) -> int:
        return bisect_left(self._samples, time_s, key=_TIME_S)
