"""The IMU's samples, with what is wrong with them: gaps, saturation, and a sensor that has died."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from bce_ros.arrays import Floats, Table
from bce_ros.estimation.epochs import REORDERING_S, is_dated
from bce_ros.estimation.sensors.imu.units import Units
from bce_ros.frozen import frozen
from bce_ros.gnss.imu import Imu

LARGEST = 1e5  # a reading beyond is no measurement, in any unit
GAP_S = 1.2  # a longer silence is a break, after which the heading must be found again
FROZEN_S = 0.3  # a live accelerometer's noise changes its reading sooner
MOVED_MPS2 = 0.5  # no mean force changes by this much without some turn
# By how much the force and the rate may have changed unseen, per root second of a gap.
UNSEEN = 0.7, 0.1
# A reading that repeats its extreme, this far from its mean in m/s^2 or rad/s, is saturated.
LEAST_SATURATED = (1.0,) * 3 + (0.1,) * 3
# Over so long the force and the rate at an epoch are averaged. Longer lags more, and shakes less.
MEAN_S, RATE_MEAN_S = 0.2, 0.04
REPORTED_S = 10.0  # for which a passing fault is named

FAULTS = {
    "stamps": "the IMU's stamps repeat or run backwards, so those samples are merged or left out",
    "gaps": "the IMU's samples have gaps, across which it counts for less",
    "saturated": "the IMU saturates, and counts for less then: choose a wider range",
    "frozen": "the IMU's readings do not change, so it is left out as dead",
}


@frozen
class Readings(Table):
    """The track at some times. Pairs are of the force and the rate."""

    since_s: Floats  # when its unbroken stretch began, or NaN if it has no samples here
    force_mps2: Floats  # (n, 3) their means of the last moments
    rate_radps: Floats
    integral: Floats  # (n, 6) of the force and the rate over time, from any beginning
    shaking: Floats  # (n, 2) the same of their squared changes from sample to sample
    unseen: Floats  # (n, 2) the variance that gaps and saturation have added to the integrals


class Track:
    """Keeps the samples in the driver's units, and gives them in SI units."""

    def __init__(self) -> None:
        self.units, self.end_s, self.usual_s = Units(), -math.inf, GAP_S / 2
        self._time_s, self._count = np.zeros(1024), 0
        self._rows = np.zeros((1024, 17))  # the readings, the sums of `Readings`, and `since_s`
        self._last: tuple[float, ...] = ()
        self._sums, self._block = [0.0] * 10, (0.0, [0.0] * 6)
        self._since_s = self._saturated_s = 0.0
        self._batch = deque[tuple[float, ...]](maxlen=100)
        # When the force and the rate last changed, and the mean force at the latter time.
        self._force_s, self._rate_s, self._turned_at = 0.0, 0.0, [0.0] * 6
        self._lowest, self._highest, self._mean = [math.inf] * 6, [-math.inf] * 6, [0.0] * 6
        self._fault_s: dict[str, float] = {}  # when each was last seen

    def __bool__(self) -> bool:
        return self._count > 0

    def add(self, sample: Imu) -> bool:
        """Take in a sample, and return whether it could be used."""
        time_s, values = sample.time_s, (*sample.force_mps2, *sample.rate_radps)
        if not (math.hypot(*values) < LARGEST and is_dated(time_s)):
            return False
        if self.end_s - REORDERING_S < time_s <= self.end_s:
            self._fault_s["stamps"] = self.end_s
            if time_s == self.end_s and values != self._last:  # a driver stamps them in batches
                self._batch.append(values)
            return False
        if self._batch:  # to drop them would turn their vibration into noise
            values = tuple(np.mean([*self._batch, values], axis=0).tolist())
            self._batch.clear()
        if self._is_dead(time_s, values):
            self._fault_s["frozen"] = time_s
            return False
        if time_s < self.end_s:  # time has started again
            self._count, self._fault_s = 0, {}
        if self._count and time_s - self.end_s <= GAP_S:
            self._integrate(time_s, values)
        else:
            if self._count and self._fault_s.get("frozen", -math.inf) < self.end_s:
                self._fault_s["gaps"] = time_s
            self._since_s, self._block = time_s, (time_s, self._sums[:6])
        if self._count == len(self._time_s):
            self._time_s, self._rows = (np.concatenate([a, a]) for a in (self._time_s, self._rows))
        self._time_s[self._count], self._rows[self._count] = (
            time_s,
            (*values, *self._sums, self._since_s),
        )
        self._count, self.end_s, self._last = self._count + 1, time_s, values
        return True

    def at(self, time_s: Floats) -> Readings:
        """Return the track at these times. Beyond the newest sample its readings are held."""
        count, (force, rate) = len(time_s), (self.units.force, self.units.rate)
        both_s = np.concatenate([time_s, time_s - MEAN_S, time_s - RATE_MEAN_S])
        known_s = self._time_s[: self._count]
        before = np.maximum(known_s.searchsorted(both_s, "right") - 1, 0)
        after = np.minimum(before + 1, self._count - 1)
        rows, later, ahead_s = self._rows[before], self._rows[after], both_s - known_s[before]
        open_end = (after == before) | (later[:, -1] != rows[:, -1])
        share = ahead_s / np.where(open_end, np.inf, known_s[after] - known_s[before])
        sums = rows[:, 6:-1] + share[:, None] * (later - rows)[:, 6:-1]
        held_s = (ahead_s * open_end)[:, None]
        sums[:, :6] += held_s * rows[:, :6]
        sums[:, :6] *= (force,) * 3 + (rate,) * 3
        unseen_s = np.maximum(held_s[:count] - 2 * self.usual_s, 0)
        since_s = rows[:count, -1]
        valid = (held_s[:count, 0] <= GAP_S) & (time_s >= since_s + MEAN_S) & (force > 0)
        return Readings(
            np.where(valid, since_s, np.nan),
            (sums[:count, :3] - sums[count : 2 * count, :3]) / MEAN_S,
            (sums[:count, 3:6] - sums[2 * count :, 3:6]) / RATE_MEAN_S,
            sums[:count, :6],
            sums[:count, 6:8] * (force**2, rate**2),
            sums[:count, 8:] + np.square(UNSEEN) * 4 * unseen_s**3,
        )

    def between(self, first_s: float, last_s: float) -> tuple[Floats, Floats]:
        """Return the parts into which the samples cut an interval, and each one's mean readings."""
        known_s = self._time_s[: self._count]
        first, end = int(known_s.searchsorted(first_s, "right")), int(known_s.searchsorted(last_s))
        end = max(first, end)  # an empty interval may lie on a sample
        knots_s = np.concatenate([(first_s,), known_s[first:end], (last_s,)])
        values = self._rows[: self._count].take(np.arange(first - 1, end + 1), 0, mode="clip")[
            :, :6
        ]
        # The readings run straight from one sample to the next.
        for at, at_s, inner, outer in (0, first_s, first, first - 1), (-1, last_s, end - 1, end):
            if min(inner, outer) >= 0 and max(inner, outer) < self._count:
                inner_s, outer_s = known_s.item(inner), known_s.item(outer)
                if share := (at_s - outer_s) / (inner_s - outer_s):
                    values[at] += share * (self._rows[inner, :6] - values[at])
        factors = (self.units.force / 2,) * 3 + (self.units.rate / 2,) * 3
        return knots_s[1:] - knots_s[:-1], (values[1:] + values[:-1]) * factors

    def faults(self, is_live: bool) -> Iterator[str]:
        """Yield what has been wrong: lately, or anywhere in a recording."""
        yield from self.units.faults()
        since_s = self.end_s - REPORTED_S if is_live else -math.inf
        yield from (FAULTS[kind] for kind, time_s in self._fault_s.items() if time_s > since_s)

    def forget_before(self, time_s: float) -> None:
        """Let go of the samples from well before this time."""
        first = int(self._time_s[: self._count].searchsorted(time_s - MEAN_S)) - 1
        if first > self._count // 2:
            for each in self._time_s, self._rows:
                each[: self._count - first] = each[first : self._count]
            self._count -= first

    def _is_dead(self, time_s: float, values: tuple[float, ...]) -> bool:
        """Return whether the readings have frozen, and take back those that had."""
        if values[:3] != self._last[:3] or time_s < self._force_s:
            self._force_s = time_s
        elif time_s - self._force_s > FROZEN_S:
            self._forget_after(self._force_s)
            return True
        if values[3:] != self._last[3:] or time_s < self._rate_s or not any(self._turned_at):
            self._rate_s, self._turned_at = time_s, self._mean
            return False
        # Some gyros give exactly zero at rest, so it is a fault only once the force has changed.
        moved_mps2 = math.dist(self._mean, self._turned_at) * self.units.force
        frozen = time_s - self._rate_s > FROZEN_S and not self._saturated_s
        return frozen and moved_mps2 > MOVED_MPS2

    def _forget_after(self, time_s: float) -> None:
        self._count = max(int(self._time_s[: self._count].searchsorted(time_s)), 1)
        self.end_s = float(self._time_s[self._count - 1])
        self._sums = self._rows[self._count - 1, 6:-1].tolist()
        self._block = self.end_s, self._sums[:6]

    def _integrate(self, time_s: float, values: tuple[float, ...]) -> None:
        sums, last, step_s = self._sums, self._last, time_s - self.end_s
        if (unseen_s := step_s - 2 * self.usual_s) > 0:
            sums[8] += UNSEEN[0] ** 2 * unseen_s**3
            sums[9] += UNSEEN[1] ** 2 * unseen_s**3
            if unseen_s > MEAN_S / 2:
                self._fault_s["gaps"] = time_s
        self.usual_s += (min(step_s, 2 * self.usual_s) - self.usual_s) / min(self._count, 100)
        sums[6] += math.dist(values[:3], last[:3]) ** 2 * step_s
        sums[7] += math.dist(values[3:], last[3:]) ** 2 * step_s
        saturated, half_s, lowest, highest = False, step_s / 2, self._lowest, self._highest
        for k, value in enumerate(values):
            sums[k] += (value + (old := last[k])) * half_s
            if not lowest[k] < value < highest[k]:
                triad = slice(k - k % 3, k - k % 3 + 3)  # a driver may repeat all three
                if value == old and (self._saturated_s or values[triad] != last[triad]):
                    saturated |= self._saturates(k, value, step_s)
                lowest[k], highest[k] = min(lowest[k], value), max(highest[k], value)
        self._saturated_s = (self._saturated_s + step_s) * saturated
        if self._saturated_s > max(2.5 * step_s, RATE_MEAN_S):  # a peak can repeat by chance
            self._fault_s["saturated"] = time_s
        if (block_s := time_s - self._block[0]) >= MEAN_S:
            mean = [(now - then) / block_s for now, then in zip(sums, self._block[1], strict=False)]
            self.units.note(block_s, mean[:3], mean[3:])
            self._block, self._mean = (time_s, sums[:6]), [*mean[:3], 0.0, 0.0, 0.0]

    def _saturates(self, channel: int, value: float, step_s: float) -> bool:
        """Return whether a repeated extreme is clipped, and note that it may be twice as far."""
        unit = self.units.rate if channel > 2 else self.units.force
        size = abs(value - self._mean[channel]) * unit
        if not size > LEAST_SATURATED[channel]:
            return False
        self._sums[8 + channel // 3] += size**2 * step_s * (2 * self._saturated_s + step_s)
        return True
