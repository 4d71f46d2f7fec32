"""A claimed heading, which the odometry's turns or a gyro carry on until motion shows the true one.

Beside a receiver it only turns the published pose. The odometry and the IMU find their heading as
after a cold start, so a robot that was turned while it was off never has its position dragged.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from bce_ros._native import local_axes
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.rows import Fixed, Rows, Term
from bce_ros.estimation.graph.sensor import Rig
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.results import ImuUse
from bce_ros.estimation.sensors.imu.model import ORIENTATION
from bce_ros.estimation.sensors.imu.rotations import UP, exp, inverse, log, yaws_rad
from bce_ros.estimation.sensors.imu.sensor import Inertial
from bce_ros.estimation.sensors.odometry.model import DELAY, ROTATION
from bce_ros.estimation.sensors.odometry.rows import ATTITUDE_SD_RAD
from bce_ros.estimation.sensors.odometry.sensor import GUESS_MEMORY_S, LEAST_GUESS, Odometer
from bce_ros.estimation.sensors.yaw import wrapped
from bce_ros.estimation.states.body import ATTITUDE, OVERCONFIDENCE, POSITION, VELOCITY
from bce_ros.estimation.states.values import States
from bce_ros.noise.loop import Solved

ASTRAY_RAD = math.radians(45.0)  # a course this far off ends it, before any test is sure
LEAST_SD_RAD = math.radians(0.2)


class Carrier(Protocol):
    """A sensor that knows how the body turns, and has a state for where that started."""

    def yaws_rad(self, time_s: Floats, states: States) -> Floats:
        """Return the body's yaw at each epoch, with NaN where it cannot tell."""

    def term(self, states: States) -> Term:
        """Return the slopes of that."""

    def is_over(self, solved: Solved[Trajectory]) -> bool:
        """Hear the newest epoch, and return whether motion has confirmed or refuted the heading."""


class _ByOdometry:
    def __init__(self, rig: Rig, span: Span, states: States, yaw_rad: float) -> None:
        self._odometer, self._agreement = rig.find(Odometer), 0j
        states[ROTATION] = 0.0
        states[ROTATION] = yaw_rad - self.yaws_rad(span.time_s, states)[0]

    def yaws_rad(self, time_s: Floats, states: States) -> Floats:
        seen = self._odometer.track.at(time_s + np.nan_to_num(states[DELAY][:, 0]))
        return np.where(seen.valid, seen.yaw_rad + states[ROTATION][:, 0], math.nan)

    def term(self, states: States) -> Term:
        return states.layout.own(ROTATION), 1.0

    def is_over(self, solved: Solved[Trajectory]) -> bool:
        span, states = solved.state.span, solved.state.states
        seen = self._odometer.track.at(span.time_s[-1:] + states[DELAY][-1])
        east, north, _ = local_axes(states[POSITION][-1:])[0] @ states[VELOCITY][-1]
        claimed_mps = seen.velocity_mps[0] * seen.valid[0] * cmath.exp(1j * states[ROTATION][-1, 0])
        step_s = float(np.ptp(span.time_s))
        self._agreement *= math.exp(-step_s / GUESS_MEMORY_S)
        self._agreement += min(step_s, 1) * complex(east, north) * claimed_mps.conjugate()
        size, angle_rad = cmath.polar(self._agreement)
        astray = size > LEAST_GUESS and abs(angle_rad) > ASTRAY_RAD
        return astray or bool(self._odometer.orients(span.time_s[-1:])[0, 2])


class _ByGyro:
    def __init__(self, rig: Rig, states: States, yaw_rad: float) -> None:
        self._imu, self._yaw_rad = rig.find(Inertial), yaw_rad
        self._back = inverse(exp(states[ORIENTATION][:1]))

    def yaws_rad(self, time_s: Floats, states: States) -> Floats:
        turned_rad = yaws_rad(exp(states[ORIENTATION]) @ self._back)
        return np.where(self._imu.orients(time_s)[:, 0], self._yaw_rad + turned_rad, math.nan)

    def term(self, states: States) -> Term:
        return states.layout.own(ORIENTATION), UP

    def is_over(self, solved: Solved[Trajectory]) -> bool:
        return self._imu.health(solved.state.span.time_s[-1], None)["imu"] is not ImuUse.NO_HEADING


def carrier_of(rig: Rig, span: Span, states: States, yaw_rad: float) -> Carrier | None:
    """Return the sensor that can carry this yaw on from a first epoch, if any can."""
    if ROTATION in states.layout and rig.find(Odometer).covers(span.time_s)[0]:
        return _ByOdometry(rig, span, states, yaw_rad)
    return _ByGyro(rig, states, yaw_rad) if ORIENTATION in states.layout else None


class ClaimedHeading:
    """One row starts the carrier, and one an epoch ties the body's attitude to it."""

    def __init__(self, carrier: Carrier, time_s: float, yaw_rad: float, sd_rad: float) -> None:
        self._carrier, self._yaw_rad = carrier, yaw_rad
        self._from_s, self._until_s, self._sd_rad = time_s, math.inf, max(sd_rad, LEAST_SD_RAD)

    @property
    def is_used(self) -> bool:
        """Whether the published heading is still the claimed one."""
        return self._until_s == math.inf

    def end(self, time_s: float) -> None:
        """Give no heading from this epoch on."""
        self._until_s = min(self._until_s, time_s)

    def guess(self, span: Span, states: States) -> None:
        """Turn the attitude to the carrier's yaw."""
        use, off_rad = self._tied(span, states)
        if len(use):
            turned = exp(off_rad[:, None] * UP) @ exp(np.nan_to_num(states[ATTITUDE][use]))
            states[ATTITUDE][use] = log(turned)

    def rows(self, span: Span, states: States) -> Iterator[Rows]:
        """Yield those that a span counts."""
        columns, slopes = term = self._carrier.term(states)
        if not span.continued and span.time_s[0] == self._from_s:
            off_rad = wrapped(self._yaw_rad - self._carrier.yaws_rad(span.time_s, states)[:1])
            noise = Fixed(np.isfinite(off_rad[:, None]) * OVERCONFIDENCE / self._sd_rad**2)
            yield Rows(np.zeros(1, dtype=np.int64), np.nan_to_num(off_rad), [term], noise)
        use, off_rad = self._tied(span, states)
        if len(use):
            terms = [(states.layout.own(ATTITUDE), UP), (columns, -1 * slopes)]
            yield Rows(use, off_rad, terms, Fixed(np.full((len(use), 1), ATTITUDE_SD_RAD[2] ** -2)))

    def review(self, solved: Solved[Trajectory]) -> None:
        """End it once motion has spoken."""
        if self.is_used and len(span := solved.state.span) > 1 and self._carrier.is_over(solved):
            self.end(span.time_s[-1])

    def _tied(self, span: Span, states: States) -> tuple[Ints, Floats]:
        """Return the epochs at which it gives the heading, and the carrier's yaw less theirs."""
        time_s, use = span.time_s, np.arange(int(span.continued), len(span))
        if not len(use := use[time_s[use] < self._until_s]):
            return use, np.zeros(0)
        own_rad = yaws_rad(exp(np.nan_to_num(states[ATTITUDE])))
        off_rad = wrapped(self._carrier.yaws_rad(time_s, states) - own_rad)
        use = use[np.isfinite(off_rad[use])]
        return use, off_rad[use]
