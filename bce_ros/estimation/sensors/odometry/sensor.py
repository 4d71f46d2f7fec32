"""The robot's odometry as a sensor. It draws the antenna's path in a frame of its own."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from gtsam import Rot3

from bce_ros._native import OdometryCalibration, local_axes
from bce_ros.arrays import Bools, Floats, Planars
from bce_ros.estimation.graph.rows import Observable, Rows
from bce_ros.estimation.graph.sensor import Rig, Sensor
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Marginal, Trajectory
from bce_ros.estimation.results import OdometryUse
from bce_ros.estimation.sensors.gnss.receiver import Receiver
from bce_ros.estimation.sensors.odometry import rows
from bce_ros.estimation.sensors.odometry.faults import Faults, range_rates
from bce_ros.estimation.sensors.odometry.model import (
    DELAY,
    GYRO_BIAS,
    ROTATION,
    SCALE_ERROR,
    attitudes,
)
from bce_ros.estimation.sensors.odometry.prediction import BLOCKS, predicted
from bce_ros.estimation.sensors.odometry.track import Track
from bce_ros.estimation.states.blocks import Need
from bce_ros.estimation.states.body import ATTITUDE, POSITION, VELOCITY, Body
from bce_ros.estimation.states.values import States
from bce_ros.gnss.odometry import Odometry
from bce_ros.noise.loop import Solved

MARGIN_S = 5.0  # of samples before a span, for the delay and the rates
UNUSED_S = 7200.0  # no window is this long, so older samples go even if no epoch ever comes
# A rotation is first guessed as the one that turns the odometry's velocities into the graph's, over
# about this long: live, and to both sides in a recording. Longer is late after a twist.
GUESS_MEMORY_S, GUESS_REACH_S = 3.0, 10.0
LEAST_GUESS = 0.5  # of those velocities' products over that time, in m^2/s, for one without a test

_NEEDS = tuple(map(Need, (ATTITUDE, *BLOCKS)))
_UNCALIBRATED = OdometryCalibration(
    scale=1, scale_sd=SCALE_ERROR.sd[0], turning_radps=0, turning_radpm=0
)


class Odometer(Sensor):
    """Has rows for the steps on which the fault test found the odometry sound."""

    takes = Odometry

    def __init__(self, rig: Rig) -> None:
        self._track = Track()
        super().__init__(rig)

    def restart(self) -> None:
        self._faults, self._calibration = Faults(), _UNCALIBRATED
        self._guess = 0j  # its angle is that guess
        self._retested = False

    def add(self, sample: Odometry) -> bool:
        settings, end_s = self.rig.settings, self._track.end_s
        given_m = settings.antenna_x_m, settings.antenna_y_m, settings.antenna_z_m
        antenna_m = given_m if any(given_m) else sample.antenna_m
        if not self._track.add(sample, antenna_m):
            return False
        self.rig.antenna_m = antenna_m
        if sample.time_s < end_s:
            self.restart()
        if sample.time_s // 60 != end_s // 60 and self.rig.is_live:
            self._track.forget_before(sample.time_s - UNUSED_S)
        return True

    def covers(self, time_s: Floats) -> Bools:
        if not self._track.last or not self._faults.trusted:
            return super().covers(time_s)
        return self._track.at(time_s).valid

    def predict(self, last: Marginal, origin: Body, body: Body) -> Body:
        if not self._track.last:
            return body
        sound = bool(self._faults) and self._faults.was_sound(last.time_s)
        return predicted(self._track, sound, self.rig.antenna_m, last, origin, body)

    def observe(self, span: Span, near: States) -> None:
        if not self._track.last:
            return
        time_s, tracked = span.time_s[span.continued :], self.rig.find(Receiver).tracked(span)
        rates = (
            range_rates(span, tracked, near[POSITION])
            if tracked and tracked.counted.any()
            else None
        )
        guess = np.array([self._guess]) if self.rig.is_live else self._summed(time_s, near)
        proposed_rad = np.full((len(time_s), 2), math.nan)
        if ROTATION in near.layout:
            proposed_rad[:, 0] = near[ROTATION][: len(time_s), 0]
        proposed_rad[:, 1] = np.where(
            np.abs(guess) > (0 if rates else LEAST_GUESS), np.angle(guess), math.nan
        )
        withdrawals = self._faults.withdrawals
        self._faults.test(time_s, rates, self._track.at(time_s), self._calibration, proposed_rad)
        self.revisions += self._faults.withdrawals - withdrawals

    def groups(self) -> dict[str, tuple[Observable, ...]]:
        return {rows.OBSERVABLE.name: (rows.OBSERVABLE,)}

    def needs(self, span: Span) -> Iterable[Need]:
        return _NEEDS if self._faults else ()

    def orients(self, time_s: Floats) -> Bools:
        known = super().orients(time_s)
        if self._faults:
            known[:, 2] = self._faults.verdicts(time_s).aligned
        return known

    def guess(self, span: Span, states: States) -> None:
        if self._faults and len(new := np.flatnonzero(np.isnan(states[ROTATION][:, 0]))):
            states[ROTATION][new, 0] = rotation_rad = self._faults.guess_rad(span.time_s[new])
            seen = self._track.at(span.time_s[new] + np.nan_to_num(states[DELAY][new, 0]))
            states[ATTITUDE][new] = list(map(Rot3.Logmap, attitudes(seen, rotation_rad)))

    def rows(self, span: Span, states: States) -> Iterable[Rows]:
        return (
            rows.rows(span, states, self._track, self._faults.verdicts(span.time_s))
            if self._faults
            else ()
        )

    def review(self, solved: Solved[Trajectory]) -> bool:
        span, states = solved.state.span, solved.state.states
        if not self._faults or ROTATION not in states.layout:
            return False
        last = solved.state.marginal()
        (scale_error,) = last.states[SCALE_ERROR][0]
        (per_second, per_metre) = last.states[GYRO_BIAS][0]
        scale_sd = last.covariance_of(SCALE_ERROR)[0, 0] ** 0.5
        self._calibration = OdometryCalibration(
            scale=1 + scale_error,
            scale_sd=scale_sd,
            turning_radps=per_second,
            turning_radpm=per_metre,
        )
        if not self.rig.is_live:  # a recording is tested again, now that the calibration is known
            if retest := not self._retested:
                self._faults, self._retested = Faults(), True
                self.observe(span, states)
                states[ROTATION][:, 0] = self._faults.guess_rad(span.time_s)
            return retest
        if self._faults.is_aligned:  # then the graph's velocity only repeats the odometry's
            self._guess = 0j
        elif len(span) > 1:
            step_s = float(span.step_s[0])
            self._guess *= math.exp(-step_s / GUESS_MEMORY_S)
            self._guess += min(step_s, 1) * self._products(span.time_s[-1:], last.states)[0]
        return False

    def health(self, time_s: float, body: Body | None) -> dict[str, Any]:
        if not self._track.last:
            use = OdometryUse.NONE
        elif not math.isfinite(time_s) or not self._track.at(np.array([time_s])).valid[0]:
            use = OdometryUse.INTERRUPTED
        elif body and self._faults and not self._faults.was_sound(body.time_s):
            use = OdometryUse.CONTRADICTED
        else:
            use = (
                OdometryUse.FUSED
                if body and math.isfinite(body.heading_deg[0])
                else OdometryUse.NO_HEADING
            )
        return {"odometry": use}

    def newest_s(self, states: States) -> tuple[float, float] | None:
        end_s, delay_s = self._track.end_s, states[DELAY][0, 0] if DELAY in states.layout else 0.0
        return (end_s, end_s - delay_s) if self._track.last else None

    def forget_before(self, time_s: float) -> None:
        self._track.forget_before(time_s - MARGIN_S)
        self._faults.forget_before(time_s)

    def _products(self, time_s: Floats, states: States) -> Planars:
        """Return the graph's velocities times the conjugates of the odometry's."""
        east, north, _ = (local_axes(states[POSITION]) @ states[VELOCITY][:, :, None])[:, :, 0].T
        seen = self._track.at(time_s)
        return (east + 1j * north) * seen.velocity_mps.conj() * seen.valid

    def _summed(self, time_s: Floats, states: States) -> Planars:
        """Return those products summed around each epoch of a recording."""
        weight_s = np.minimum(np.diff(time_s, prepend=time_s[0]), 1)
        sums = np.append(0, np.cumsum(weight_s * self._products(time_s, states)))
        first, end = (time_s.searchsorted(time_s + s) for s in (-GUESS_REACH_S, GUESS_REACH_S))
        return sums[end] - sums[first]
