"""The antenna's path as the odometry gives it, without its jumps, for any time.

Horizontal vectors are complex numbers, x + iy, so that a rotation by a is a product with exp(ia).
"""

from __future__ import annotations

import cmath
import math
import operator

import numpy as np
from numpy.typing import NDArray

from bce_ros._native import sample_track
from bce_ros.arrays import Bools, Floats
from bce_ros.estimation.tuning import Tuning
from bce_ros.frozen import frozen
from bce_ros.gnss.odometry import Odometry
from bce_ros.gnss.rotations import Triple, normalised, rotated, yaw_of

Planar = NDArray[np.complex128]

SPACING_S = 0.02  # closer samples are merged, which bounds the memory at any rate
FURTHEST_M = 1e8  # a position beyond is no measurement

# The columns of the log, which `native/track.hpp` reads. All but the time are running sums.
_TIME, _X, _Y, _Z, _YAW, _FORWARD, _LEFT, _BREAKS = range(8)


@frozen
class Sampled:
    """The track at some times."""

    place_m: Planar
    height_m: Floats
    yaw_rad: Floats  # anticlockwise, never wrapped
    forward_m: Floats  # travelled along the base frame's x axis, less any reversing
    velocity_mps: Planar  # along the odometry frame's axes
    acceleration_mps2: Planar
    yaw_rate_radps: Floats
    ahead_s: Floats  # how far beyond the last sample, where the motion is extrapolated
    valid: Bools  # whether there are samples around that time, with no break between them
    breaks: Floats  # a count that differs between two times if there was a break between them


class Track:
    """Sums the steps between samples. A gap or a step that no robot makes is a break."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._log, self._count = np.zeros((256, 8)), 0
        self._velocity_mps: complex | None = None  # of the last steps, in the base frame
        self.last: Odometry | None = None  # with its quaternion normalised

    @property
    def rows(self) -> Floats:
        """The log, for the compiled loops."""
        return self._log[: self._count]

    @property
    def end_s(self) -> float:
        """The time of the newest sample."""
        return self.last.time_s if self.last else -math.inf

    @property
    def end_yaw_rad(self) -> float:
        """The track's yaw at the newest sample."""
        return float(self._log[self._count - 1, _YAW])

    def add(self, sample: Odometry, antenna_m: Triple) -> bool:
        """Take in a sample, and return whether it could be used."""
        orientation = normalised(sample.orientation)
        finite = math.hypot(*sample.position_m, *antenna_m) < FURTHEST_M
        if not (finite and math.isfinite(sample.time_s) and orientation):
            return False
        if sample.time_s <= self.end_s:
            if sample.time_s > self.end_s - self._tuning.reordering_s:
                return False
            self._count, self.last = 0, None  # time has started again
        sample = Odometry(sample.time_s, sample.position_m, orientation, antenna_m)
        row = self._next_row(self.last, sample) if self.last else [sample.time_s, *[0.0] * 7]
        count, log = self._count, self._log
        if count > 1 and log[count - 1, _TIME] - log[count - 2, _TIME] < SPACING_S:
            count -= log[count - 2, _BREAKS] == row[_BREAKS]
        if count == len(log):
            self._log = log = np.concatenate([log, np.zeros_like(log)])
        log[count] = row
        self._count, self.last = int(count) + 1, sample
        return True

    def _next_row(self, last: Odometry, sample: Odometry) -> list[float]:
        tuning, step_s = self._tuning, sample.time_s - last.time_s
        before, after = _antenna_m(last, sample.antenna_m), _antenna_m(sample, sample.antenna_m)
        last_yaw_rad = yaw_of(last.orientation)
        turn_rad = math.remainder(yaw_of(sample.orientation) - last_yaw_rad, math.tau)
        step_m = complex(after[0] - before[0], after[1] - before[1])
        step_m *= cmath.exp(-1j * (last_yaw_rad + turn_rad / 2))  # into the base frame
        rise_m = after[2] - before[2]

        allowed_m = tuning.odometry_jump_m + tuning.odometry_jump_mps2 * step_s**2
        if self._velocity_mps is None:
            surprise_m = abs(step_m) - tuning.fastest_mps * step_s
        else:
            surprise_m = abs(step_m - self._velocity_mps * step_s)
        jumped = (
            max(surprise_m, abs(rise_m) - tuning.fastest_mps * step_s / 10) > allowed_m
            or abs(turn_rad) > tuning.odometry_jump_rad + tuning.odometry_jump_radps * step_s
        )
        broken = jumped or step_s > tuning.odometry_gap_s
        if jumped:
            step_m, rise_m, turn_rad = 0j, 0.0, 0.0
        if broken:
            self._velocity_mps = None
        elif self._velocity_mps is None:
            self._velocity_mps = step_m / step_s
        else:
            span_s = max(step_s, tuning.odometry_smoothing_s)
            self._velocity_mps += (step_m - self._velocity_mps * step_s) / span_s

        row = self._log[self._count - 1].tolist()
        moved_m = step_m * cmath.exp(1j * (row[_YAW] + turn_rad / 2))
        steps = moved_m.real, moved_m.imag, rise_m, turn_rad, step_m.real, step_m.imag, broken
        return [sample.time_s, *map(operator.add, row[1:], steps)]

    def forget_before(self, time_s: float) -> None:
        """Drop the samples that are well before this time, once they are half of all."""
        old = int(np.searchsorted(self._log[: self._count, _TIME], time_s)) - 1
        if 2 * old > self._count:
            self._count -= old
            self._log[: self._count] = self._log[old : old + self._count].copy()

    def at(self, time_s: Floats) -> Sampled:
        """Return the track at these times, of any shape. It needs at least one sample."""
        limits_s = self._tuning.odometry_smoothing_s, self._tuning.odometry_ahead_s
        return Sampled(*sample_track(self.rows, time_s, *limits_s))


def _antenna_m(sample: Odometry, lever_m: Triple) -> Triple:
    (x, y, z), (a, b, c) = sample.position_m, rotated(sample.orientation, lever_m)
    return x + a, y + b, z + c
