"""The body at any time after the newest solved epoch: for poses and for overdue fixes."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from gtsam import Rot3

from bce_ros._native import local_axes
from bce_ros.arrays import Floats
from bce_ros.estimation import readout
from bce_ros.estimation.graph.sensor import Rig, Sample
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Marginal
from bce_ros.estimation.protection import TESTING_SATELLITES, Threats, threats
from bce_ros.estimation.sensors.motion import coasted
from bce_ros.estimation.states.body import ATTITUDE, OVERCONFIDENCE, UNKNOWN_VARIANCE, Body
from bce_ros.gnss.fix import Fix, Quality
from bce_ros.gnss.odometry import Pose

LONGEST_FORESEEN_S = 0.45  # longer saves more solves, and drifts by centimetres


class Predictor:
    """Goes on from one solved epoch. Each sensor in turn may improve on the prediction."""

    def __init__(self, rig: Rig, span: Span, last: Marginal, before: Predictor | None) -> None:
        self._rig, self._last, self.time_s = rig, last, last.time_s
        covariance = last.covariance_of(*readout.body_blocks(last.states.layout))
        (fix,) = readout.fixes(rig, span, last.states, covariance[None])
        untested_m = before._untested_m(fix.position_m) if before else 0.0
        (self._threats,) = threats(rig, span, last.states, [fix], untested_m)
        self.solved: Fix = replace(fix, protection_m=self._threats.level_m(fix.covariance_m2))

    @cached_property
    def origin(self) -> Body:
        """The body at the solved epoch."""
        fix, last, attitude, covariance = self.solved, self._last, Rot3(), np.zeros((6, 6))
        covariance[:3, :3], covariance[3:, 3:] = fix.covariance_m2, np.eye(3) * UNKNOWN_VARIANCE
        if ATTITUDE in last.states.layout:
            attitude = Rot3.Expmap(last.states[ATTITUDE][0])
            covariance[3:, 3:] = OVERCONFIDENCE * last.covariance_of(ATTITUDE)
        to_enu, motion = local_axes(fix.position_m[None])[0], fix.velocity_covariance_m2ps2
        return Body(
            last.time_s, fix.position_m, to_enu, fix.velocity_mps, attitude, covariance, motion
        )

    def coasted(self, time_s: float) -> Body:
        """Return the body as its motion alone carries it on, which is enough for a first guess."""
        return coasted(self.origin, time_s, self._rig.settings.platform)

    def body(self, time_s: float) -> Body:
        """Return the body at a time by the receiver's clock."""
        return self._predicted(time_s)[0]

    def pose(self, like: Sample | None = None) -> Pose | None:
        """Return the body frame's pose at the newest sample that deserves one."""
        sensors = self._rig.sensors if like is None else [self._rig.taking(like)]
        times = [each for sensor in sensors if (each := sensor.newest_s(self._last.states))]
        if not times:
            return None
        stamp_s, time_s = max(times)
        body, allowed = self._predicted(time_s)
        pose = body.pose(stamp_s, self._rig.antenna_m)
        return replace(pose, protection_m=allowed.level_m(pose.covariance))

    def fix(self, time_s: float) -> Fix:
        """Return the antenna's fix at a time by the receiver's clock."""
        body, allowed = self._predicted(time_s)
        roll_deg = pitch_deg = math.nan
        if body.is_levelled:
            roll_deg, pitch_deg = np.degrees(body.attitude.rpy()[:2]).tolist()
        return Fix(
            self.solved.time_s + time_s - self.time_s,
            body.position_m,
            body.covariance[:3, :3],
            body.velocity_mps,
            body.velocity_covariance,
            (),
            *body.heading_deg,
            Quality.DEAD_RECKONING,
            math.nan,
            roll_deg,
            pitch_deg,
            allowed.level_m(body.covariance),
        )

    def foreseen(self, time_s: float) -> Fix | None:
        """Return a receiver's epoch's fix without a solve, if a sensor predicts it about as well.

        The satellites' errors last for seconds, so such an epoch tells little but the motion.
        """
        last, sensors = self.solved, self._rig.active
        if time_s - self.time_s > LONGEST_FORESEEN_S or len(last.satellites) < TESTING_SATELLITES:
            return None
        if last.quality not in (Quality.SINGLE, Quality.FIXED):  # integers are sought by solving
            return None
        if not any(sensor.foresees(self._last, time_s) for sensor in sensors):
            return None
        fix, age_s = self.fix(time_s), last.correction_age_s + time_s - self.time_s
        return replace(
            fix, satellites=last.satellites, quality=last.quality, correction_age_s=age_s
        )

    def _predicted(self, time_s: float) -> tuple[Body, Threats]:
        """Return the body, and what its protection level allows for."""
        body = plain = self.coasted(time_s)
        sensors = self._rig.active
        if math.isfinite(self.solved.heading_deg):  # one that foresees then replaces all before it
            sure = (k for k, each in enumerate(sensors) if each.foresees(self._last, time_s))
            sensors = sensors[next(sure, 0) :]
        for sensor in sensors:
            body = sensor.predict(self._last, self.origin, body)
        spin_m = 0.0
        if self.solved.by_gnss:  # a wheel may spin before the next epoch can show it
            spin_m = math.hypot(*(body.to_enu[:2] @ (body.position_m - plain.position_m)))
        return body, Threats(self._threats.fault_m, self._untested_m(body.position_m), spin_m)

    def _untested_m(self, position_m: Floats) -> float:
        return self._threats.untested_m + math.dist(position_m, self.solved.position_m)
