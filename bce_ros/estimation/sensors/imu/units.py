"""Which units a driver really uses. Some give g or degrees, and some take gravity out."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from gtsam import Rot3

from bce_ros.gnss.gravity import STANDARD_GRAVITY_MPS2

DEGREE_RAD = math.radians(1.0)

MEMORY_S = 30.0  # of the force's size. Shorter takes a long fall or turn for another unit.
FORCE_TOLERANCE = 0.2  # by which that size misses gravity on average, as a share
# No robot turns this fast for so long, so such rates are degrees.
FASTEST_RADPS, SPIN_MEMORY_S = 6.0, 2.0
# In the frame that the gyros hold still, the force averages to gravity. If they read degrees as
# radians that frame tumbles, and over this time less than such a share of gravity is left.
TUMBLE_MEMORY_S, TUMBLED, STEADY = 5.0, 0.8, 0.9


class Units:
    """The factors to SI units. That of the force is NaN while it shows no gravity."""

    def __init__(self) -> None:
        self.force, self.rate = math.nan, 1.0
        self._seen_s = self._spin = 0.0
        self._misses = [0.0, 0.0]  # of gravity, in m/s^2 and in g
        self._held = [
            np.zeros(3),
            np.zeros(3),
        ]  # that average, with rates in radians and in degrees

    def note(self, step_s: float, force: Sequence[float], rate: Sequence[float]) -> None:
        """Take in the mean readings of a fraction of a second."""
        self._seen_s += step_s

        def share(memory_s: float) -> float:
            return min(step_s / min(self._seen_s, memory_s), 1.0)

        size, factors = math.hypot(*force) / STANDARD_GRAVITY_MPS2, (1.0, STANDARD_GRAVITY_MPS2)
        self._misses = [
            miss + share(MEMORY_S) * (min(abs(size * factor - 1), 1) - miss)
            for miss, factor in zip(self._misses, factors, strict=True)
        ]
        least = min(self._misses)
        self.force = factors[self._misses.index(least)] if least < FORCE_TOLERANCE else math.nan

        self._spin += min(step_s / SPIN_MEMORY_S, 1) * (math.hypot(*rate) - self._spin)
        for k, unit in enumerate((1.0, DEGREE_RAD)):
            held = Rot3.Expmap(np.multiply(rate, unit * step_s)).unrotate(self._held[k])
            self._held[k] = held + share(TUMBLE_MEMORY_S) * (force - held)
        radians, degrees = (
            math.hypot(*held.tolist()) * self.force / STANDARD_GRAVITY_MPS2 for held in self._held
        )
        if self._spin > FASTEST_RADPS or (radians < TUMBLED and degrees > STEADY):
            self.rate = DEGREE_RAD
        elif degrees < TUMBLED and radians > STEADY:
            self.rate = 1.0

    def faults(self) -> Iterator[str]:
        """Yield how they differ from REP 145."""
        if self._seen_s and math.isnan(self.force):
            yield "the IMU's acceleration lacks gravity, so it is left out: give its raw readings"
        if self.force > 1:
            yield "the IMU's acceleration is in g, and is converted"
        if self.rate < 1:
            yield "the IMU's rates are in degrees, and are converted"
