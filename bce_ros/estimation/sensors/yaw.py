"""The common part of sensors that measure the body's yaw outright, and that may lie.

Such a sensor is precise, so in the graph it would win even when it is wrong. Each sample is
therefore tested against an estimate that was made without it: live against the prediction, and in
a recording against a first solution.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gtsam import Rot3

from bce_ros._native import local_axes
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation import readout
from bce_ros.estimation.graph.rows import Fixed, Rows, Term
from bce_ros.estimation.graph.sampled import SampledSensor
from bce_ros.estimation.graph.sensor import Relocalisation
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Marginal, Trajectory
from bce_ros.estimation.sensors.imu.rotations import UP, exp, log, times
from bce_ros.estimation.sensors.motion import coasted
from bce_ros.estimation.sensors.odometry.model import ROTATION, UNFORESEEN_RADPS2
from bce_ros.estimation.states.blocks import Block, Need
from bce_ros.estimation.states.body import (
    ATTITUDE,
    OVERCONFIDENCE,
    POSITION,
    UNKNOWN_VARIANCE,
    Body,
)
from bce_ros.estimation.states.values import States
from bce_ros.gnss.fix import Fix
from bce_ros.noise.loop import Solved

# A sample is left out beyond the first number of sds, and its sensor is taken again within the
# second. Less finds a smaller fault, and raises false alarms among reflections.
REFUTED_SDS, AGREED_SDS = 5.0, 2.5
RATE_OVER_S = 0.25  # the least time between two samples that give a rate. Less adds noise.
TURNING_RADPS = 0.1  # the sd of a yaw rate that nothing shows
STAMP_SD_S = 0.05  # by which a sample's time may be off
TILT_SD_RAD = math.radians(10.0)  # of a roll and a pitch that nothing measures
ASTRAY_RAD = math.radians(20.0)  # another sensor's first guess that is further off is replaced


@dataclass(eq=False)
class Reading:
    """A sample as the rows need it."""

    time_s: float
    yaw_rad: float  # of the body, anticlockwise from east; NaN if it has none
    sd_rad: float  # of its noise
    lasting_rad: float  # the sd of the error that it shares with its neighbours
    axis_rad: float = 0.0  # the direction in the body frame whose azimuth was measured
    is_used: bool = False


def wrapped(angle_rad: Any) -> Any:
    """Return angles between -pi and pi."""
    return (angle_rad + math.pi) % math.tau - math.pi


class YawSensor(SampledSensor):
    """Keeps `Reading`s, and has rows for those that are used."""

    reach_s = 5.0  # its rows widen with a sample's distance from the epochs
    lasting: Block  # its errors that last, in units of their sds. The first axis is the yaw's.

    def restart(self) -> None:
        super().restart()
        self.claims_heading = self._is_tested = False
        self._label = np.zeros(1, dtype=np.int64)  # of its `lasting` block

    def predict(self, last: Marginal, origin: Body, body: Body) -> Body:
        if not self.claims_heading:
            return body
        covariance, attitude = body.covariance.copy(), body.attitude
        if body.twist is None:  # no other sensor has followed the turn
            covariance[5, 5] += OVERCONFIDENCE * (TURNING_RADPS * (body.time_s - last.time_s)) ** 2
        if turn := self.turn(body.time_s):
            new, rate_radps, rate_sd_radps = turn
            ahead_s = body.time_s - new.time_s
            own = new.sd_rad**2 + new.lasting_rad**2 + (rate_sd_radps * ahead_s) ** 2
            if body.twist is None or 2 * OVERCONFIDENCE * own < covariance[5, 5]:
                error_rad = new.lasting_rad * self.errors(last.states)[0]
                yaw_rad = new.yaw_rad + rate_radps * ahead_s - error_rad
                attitude = Rot3.Yaw(yaw_rad - attitude.yaw()).compose(attitude)
                covariance[5] = covariance[:, 5] = 0
                covariance[5, 5] = OVERCONFIDENCE * own
        return replace(body, attitude=attitude, covariance=covariance)

    def needs(self, span: Span) -> Iterator[Need]:
        if self._samples or self.claims_heading:
            yield from (Need(ATTITUDE), Need(self.lasting, self._label))

    def guess(self, span: Span, states: States) -> None:
        if not self.claims_heading:
            return
        attitudes = exp(np.nan_to_num(states[ATTITUDE]))
        for k in range(span.continued, len(span)):
            turn = self.turn(time_s := span.time_s[k])
            if turn and REFUTED_SDS * turn[2] * (time_s - turn[0].time_s) < ASTRAY_RAD:
                yaw_rad = turn[0].yaw_rad + turn[1] * (time_s - turn[0].time_s)
                if abs(off_rad := wrapped(yaw_rad - Rot3(attitudes[k]).yaw())) > ASTRAY_RAD:
                    states[ATTITUDE][k] = log(exp(off_rad * UP[None]) @ attitudes[k])[0]

    def rows(self, span: Span, states: States) -> Iterator[Rows]:
        if not self.claims_heading:
            return
        layout, attitudes = states.layout, exp(states[ATTITUDE])
        turns = {k: t for k in range(span.continued, len(span)) if (t := self.turn(span.time_s[k]))}
        if len(use := np.array([k for k in turns if k], dtype=np.int64)):
            # Without odometry or an IMU, only the readings' own rate links one yaw to the next.
            readings, rate_radps, sd_radps = zip(*map(turns.get, use.tolist()), strict=True)  # type: ignore[arg-type]
            first, last = _misfits(span, attitudes, use, readings, np.array(rate_radps))
            terms: list[Term] = [(layout.previous(ATTITUDE), -UP), (layout.own(ATTITUDE), UP)]
            variance = (np.array(sd_radps) * span.step_s[use - 1]) ** 2
            yield Rows(use, last - first, terms, Fixed.student(1 / variance[:, None]))
        use = np.array(list(turns), dtype=np.int64)
        if len(use := use[~self.rig.orients(span.time_s[use])[:, 0]] if turns else use):
            level = Fixed(np.full((len(use), 2), TILT_SD_RAD**-2))
            tilt_rad = attitudes[use, 1::-1, 2] * (1, -1)
            yield Rows(use, tilt_rad, [(layout.own(ATTITUDE), np.eye(2, 3))], level)
        epoch, readings = self.newest(span, _gives_yaw)
        if readings:
            yield self._measured(span, states, attitudes, epoch, readings)

    def review(self, solved: Solved[Trajectory]) -> bool:
        if self.rig.is_live or self._is_tested or not self._samples:
            return False
        now, self._is_tested = solved.state, True
        layout = now.states.layout
        columns = np.concatenate([layout[block] for block in readout.body_blocks(layout)])
        fixes = readout.fixes(self.rig, now.span, now.states, now.posterior.marginals(columns))
        self.test_recording(now, list(map(body_of, fixes, now.span.time_s.tolist())))
        self.claims_heading = any(map(_gives_yaw, self._samples))
        return True

    def test_recording(self, now: Trajectory, bodies: list[Body]) -> None:
        """Mark the readings to use, given the other sensors' solution and its epochs' bodies."""

    def keep(self, reading: Reading) -> bool:
        """Take in a reading, and return whether it is in time."""
        if in_time := SampledSensor.add(self, reading):
            self.claims_heading |= _gives_yaw(reading)
        return in_time

    def withdraw(self) -> None:
        """Take back all readings so far, and what has been learned of their errors."""
        for each in self._samples:
            each.is_used = False
        self.claims_heading, self._label = False, self._label + 1

    def errors(self, states: States) -> Floats:
        """Return the `lasting` block's value at the last epoch, or zeros."""
        if states.layout.own(self.lasting, self._label)[0, 0] < 0:
            return np.zeros(len(self.lasting.sd))
        return states.of(self.lasting, self._label, np.array([-1]))[0]

    def newest(self, span: Span, counts: Any) -> tuple[Ints, list[Any]]:
        """Return, as `during` does, each epoch's last reading that `counts`.

        The errors of readings that close together are nearly the same.
        """
        epoch, readings = self.during(span)
        last = {k: each for k, each in zip(epoch.tolist(), readings, strict=True) if counts(each)}
        return np.array(list(last), dtype=np.int64), list(last.values())

    def turn(self, time_s: float, only_used: bool = True) -> tuple[Reading, float, float] | None:
        """Return the last reading with a yaw up to a time, and the yaw rate then with its sd."""
        near = reversed(self.before(math.nextafter(time_s, math.inf)))
        readings = filter(_gives_yaw, near) if only_used else near
        if not (new := next(readings, None)):
            return None
        if not (old := next((e for e in readings if e.time_s <= new.time_s - RATE_OVER_S), None)):
            return new, 0.0, TURNING_RADPS
        apart_s, ahead_s = new.time_s - old.time_s, time_s - new.time_s
        sd_radps = math.hypot(UNFORESEEN_RADPS2 * (apart_s + ahead_s) / 2, 2 * new.sd_rad / apart_s)
        return new, wrapped(new.yaw_rad - old.yaw_rad) / apart_s, sd_radps

    def _measured(
        self, span: Span, states: States, attitudes: Floats, epoch: Ints, readings: list[Reading]
    ) -> Rows:
        """Each reading lies on the line through the yaws of its epoch and the one before."""
        layout, labels = states.layout, self._label.repeat(len(epoch))
        time_s, sd_rad, lasting_rad = np.array(
            [(each.time_s, each.sd_rad, each.lasting_rad) for each in readings]
        ).T
        rate_radps = np.array([(self.turn(each) or (0, 0.0))[1] for each in time_s])
        first, last = _misfits(span, attitudes, epoch, readings, rate_radps)
        step_s, until_s = np.append(1.0, span.step_s)[epoch], span.time_s[epoch] - time_s
        back = (epoch > 0) * until_s / step_s
        bent_rad = UNFORESEEN_RADPS2 * until_s * (step_s - until_s) / 2
        bent_rad = np.where(epoch > 0, bent_rad, TURNING_RADPS * until_s)
        variance = sd_rad**2 / np.minimum(step_s, 1) + bent_rad**2 + (STAMP_SD_S * rate_radps) ** 2
        error_rad = lasting_rad * states.of(self.lasting, labels, epoch)[:, 0]
        terms: list[Term] = [
            (layout.previous(ATTITUDE), back[:, None] * UP),
            (layout.own(ATTITUDE), (1 - back)[:, None] * UP),
            (layout.own(self.lasting, labels)[:, :1], lasting_rad),
        ]
        off_rad = back * first + (1 - back) * last - error_rad
        return Rows(epoch, off_rad, terms, Fixed(1 / variance[:, None]))


def released(
    states: States, shift_m: Floats, covariance_m2: Floats, turn_rad: float
) -> Relocalisation:
    """Return an update's move by an ECEF shift, which also lets the heading turn by so much."""
    turning = [block for block in (ATTITUDE, ROTATION) if block in states.layout]
    along = np.concatenate([np.zeros(3), *(UP[-len(block.sd) :] for block in turning)])
    shift, covariance = np.zeros(len(along)), np.outer(along, along) * turn_rad**2
    shift[:3], covariance[:3, :3] = shift_m, covariance_m2
    return Relocalisation(0, (POSITION, *turning), shift, covariance)


def body_of(fix: Fix, time_s: float) -> Body:
    """Return a level body with a fix's position, velocity and heading."""
    covariance = np.eye(6) * UNKNOWN_VARIANCE
    covariance[:3, :3], attitude = fix.covariance_m2, Rot3()
    if math.isfinite(fix.heading_deg):
        attitude = Rot3.Yaw(math.radians(90 - fix.heading_deg))
        covariance[5, 5] = math.radians(fix.heading_sd_deg) ** 2
    to_enu, motion = local_axes(fix.position_m[None])[0], fix.velocity_covariance_m2ps2
    return Body(time_s, fix.position_m, to_enu, fix.velocity_mps, attitude, covariance, motion)


def carried(body: Body, time_s: float) -> Body:
    """Return a body at a time before or after its own, as nothing but its velocity tells."""
    moved = coasted(body, time_s, "aerial")
    moved.covariance[5, 5] += OVERCONFIDENCE * (TURNING_RADPS * (time_s - body.time_s)) ** 2
    return moved


def _gives_yaw(reading: Reading) -> bool:
    return reading.is_used and math.isfinite(reading.yaw_rad)


def _misfits(
    span: Span, attitudes: Floats, epoch: Ints, readings: Any, rate_radps: Floats
) -> list[Floats]:
    """Return the readings, carried to each end of their steps, less the yaws there."""
    time_s, yaw_rad, axis_rad = np.array([(e.time_s, e.yaw_rad, e.axis_rad) for e in readings]).T
    axis = np.column_stack([np.cos(axis_rad), np.sin(axis_rad), 0 * axis_rad])
    return [
        wrapped(
            yaw_rad
            + axis_rad
            + rate_radps * (span.time_s[at] - time_s)
            - np.angle(times(attitudes[at], axis) @ (1, 1j, 0))
        )
        for at in (np.maximum(epoch - 1, 0), epoch)
    ]
