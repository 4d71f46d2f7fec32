"""A heading from two antennas. It is believed at once, and motion then proves or refutes it.

Until it is proven, it gives only the attitude: the odometry finds its own direction of travel, so a
wrong heading cannot drag the position.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from bce_ros.arrays import Bools, Floats
from bce_ros.estimation.graph.sensor import Relocalisation
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Marginal, Trajectory
from bce_ros.estimation.sensors import yaw
from bce_ros.estimation.sensors.heading_check import MOVING_MPS, MotionCheck, is_erratic
from bce_ros.estimation.sensors.motion import coasted
from bce_ros.estimation.sensors.yaw import Reading, YawSensor, wrapped
from bce_ros.estimation.states.blocks import Block
from bce_ros.estimation.states.body import OVERCONFIDENCE, UNKNOWN_VARIANCE, Body
from bce_ros.estimation.states.values import States
from bce_ros.gnss.aids import Heading
from bce_ros.noise.interface import NoiseModel
from bce_ros.noise.loop import Solved

NAME = "the heading"  # begins each of its faults
# Multipath lasts, so a receiver's sd is taken for no less than the first. The second is for none.
LEAST_SD_DEG, USUAL_SD_DEG, WIDEST_SD_DEG = 0.5, 2.0, 30.0
MOUNTING_SD_RAD = math.radians(1.5)  # of the baseline's direction, as a tape measure gives it
# After a jump that motion does not refute, the antennas are believed rather than the odometry,
# whose wheels may have slipped. Less also follows wrong integer ambiguities.
PATIENCE_S = 10.0
JUMPED = "has jumped, as with wrong integer ambiguities"
ERRATIC = "is erratic, as when degrees are taken for radians"


class TwoAntennas(YawSensor):
    """Uses the readings that neither a jump nor the motion refutes."""

    takes = Heading
    paces = False  # it cannot carry an epoch
    lasting = Block("baseline mounting error", (1.0,), slow=True, linger_s=0.0)

    def restart(self) -> None:
        super().restart()
        self._check, self._faults = MotionCheck(), dict[str, None]()
        self._checked_s, self._jumped_s, self._turn_rad = -math.inf, math.inf, 0.0
        self._is_needless = False  # it is unproven, and another sensor has found the heading

    def add(self, sample: Heading) -> bool:
        settings = self.rig.settings
        sd_deg = max(sample.sd_deg, LEAST_SD_DEG) if sample.sd_deg > 0 else USUAL_SD_DEG
        mounting_deg = settings.heading_yaw_deg or sample.mounting_deg
        if not (math.isfinite(sample.heading_deg + mounting_deg) and sd_deg < WIDEST_SD_DEG):
            return False
        mirrored = settings.heading_convention == "mirrored"
        azimuth_deg = sample.heading_deg if mirrored else 90 - sample.heading_deg
        yaw_rad, sd_rad, axis_rad = np.radians([azimuth_deg - mounting_deg, sd_deg, mounting_deg])
        reading = Reading(sample.time_s, wrapped(yaw_rad), sd_rad, MOUNTING_SD_RAD, axis_rad)
        if self.rig.is_live:
            reading.is_used = not (self._faults or self._is_needless or self._jumps(reading))
        return self.keep(reading)

    def covers(self, time_s: Floats) -> Bools:
        return np.zeros(len(time_s), dtype=bool)

    def predict(self, last: Marginal, origin: Body, body: Body) -> Body:
        """Give no heading while an unproven one has the odometry go against the solved velocity."""
        body = super().predict(last, origin, body)
        if self._is_proven or not self.claims_heading:
            return body
        velocity_mps = complex(*origin.velocity_mps[:2])
        least_mps = max(MOVING_MPS, yaw.AGREED_SDS * origin.velocity_covariance[0, 0] ** 0.5)
        moved_m = complex(*origin.to_enu[:2] @ (body.position_m - origin.position_m))
        agreement = moved_m * velocity_mps.conjugate() * (body.time_s - origin.time_s)
        if abs(velocity_mps) < least_mps or agreement.real >= abs(agreement.imag):
            return body
        plain = coasted(origin, body.time_s, self.rig.settings.platform)
        plain.covariance[5, 5] = UNKNOWN_VARIANCE
        return plain.but(
            attitude=body.attitude, twist=body.twist, twist_variance=body.twist_variance
        )

    def observe(self, span: Span, near: States) -> None:
        super().observe(span, near)
        if not (self._samples and (latest := self.rig.latest)):
            return
        if (step_s := (time_s := latest.marginal.time_s) - self._checked_s) > 0.9:
            self._checked_s = time_s
            witness_rad = self.rig.facing(Span(np.array([time_s])), latest.marginal.states)[0]
            fault = self._hear(yaw.body_of(latest.fix, time_s), witness_rad, min(step_s, 1.0))
            if fault and self.claims_heading:
                self.withdraw()
                self.revisions, self._jumped_s = self.revisions + 1, math.inf
            self._faults = dict.fromkeys(filter(None, [fault]))
        self._is_needless = not self._is_proven and self.rig.orients(span.time_s[-1:])[0, 2]
        if self._is_needless:
            for each in self.during(span)[1]:
                each.is_used = False

    def orients(self, time_s: Floats) -> Bools:
        known = super().orients(time_s)
        if self.claims_heading and self._is_proven:
            known[:, 2] = [self.turn(each) is not None for each in time_s.tolist()]
        return known

    def relocalisation(
        self, solved: Solved[Trajectory], models: Mapping[str, NoiseModel]
    ) -> Relocalisation | None:
        if not self._turn_rad or len(solved.state.span) > 2:
            return None
        turn_rad, self._turn_rad = self._turn_rad, 0.0
        return yaw.released(solved.state.states, np.zeros(3), np.zeros((3, 3)), turn_rad)

    def test_recording(self, now: Trajectory, bodies: list[Body]) -> None:
        span, check = now.span, self._check
        steps_s = np.minimum(np.append(1.0, span.step_s), 1).tolist()
        verdicts: list[bool | None] = []
        for each in zip(bodies, self.rig.facing(span, now.states), steps_s, strict=True):
            if fault := self._hear(*each):
                self._faults[fault] = None
            verdicts.append(False if fault or check.is_opposed else self._is_proven or None)
        believed, epochs = True, dict(zip(*self.newest(span, bool), strict=True))
        for k in reversed(range(len(span))):  # an open verdict takes the one that follows it
            believed = believed if (verdict := verdicts[k]) is None else verdict
            if reading := epochs.get(k):
                sds = _sds(reading, yaw.carried(bodies[k], reading.time_s), 0.0)
                reading.is_used = believed and sds < yaw.REFUTED_SDS
        if not (self._faults or all(each.is_used for each in epochs.values())):
            self._faults[JUMPED] = None

    def faults(self) -> Iterator[str]:
        for each in self._faults or [JUMPED] * math.isfinite(self._jumped_s):
            yield f"{NAME} is left out: it {each}"

    @property
    def _is_proven(self) -> bool:
        return self._check.is_proven or self.rig.settings.heading_check == "none"

    def _hear(self, body: Body, witness_rad: float, step_s: float) -> str:
        """Hold the readings at an epoch against its motion, and return their fault, if any."""
        settings = self.rig.settings
        if settings.heading_check == "none":
            return ""
        if is_erratic(self.before(body.time_s + 1)):
            return ERRATIC
        if turn := self.turn(body.time_s + yaw.RATE_OVER_S, only_used=False):
            self._check.hear(body, witness_rad, settings.platform == "ground", turn, step_s)
        return self._check.fault

    def _jumps(self, reading: Reading) -> bool:
        """Return whether a live reading has left the turning that other sensors have followed."""
        latest = self.rig.latest
        if not (latest and self.claims_heading and reading.time_s > latest.marginal.time_s - 1):
            return False
        body, turn = latest.body(reading.time_s), self.turn(reading.time_s)
        if body.twist is not None:
            # The estimate's mounting error is the readings' own, and cannot part the two.
            error_rad = MOUNTING_SD_RAD * self.errors(latest.marginal.states)[0]
            shared = min(OVERCONFIDENCE * MOUNTING_SD_RAD**2, body.covariance[5, 5])
            timing = (2 * yaw.STAMP_SD_S * (turn[1] if turn else body.twist[5])) ** 2
            sds = _sds(reading, body, timing - shared, error_rad)
            off_rad = abs(wrapped(reading.yaw_rad - body.attitude.yaw()))
            # A turn widens the estimate, and must not let a heading back in that is still far off.
            is_far = off_rad > yaw.ASTRAY_RAD and body.covariance[5, 5] < 1
            stays = math.isfinite(self._jumped_s) and (sds > yaw.AGREED_SDS or is_far)
            if stays or sds > yaw.REFUTED_SDS:
                self._jumped_s = min(self._jumped_s, reading.time_s)
                if reading.time_s - self._jumped_s < PATIENCE_S or self._check.is_opposed:
                    return True
                self._turn_rad = off_rad
                return False
        self._jumped_s = math.inf
        return False


def _sds(reading: Reading, body: Body, variance: float, error_rad: float = 0.0) -> float:
    """Return by how many sds a reading is off a body's heading, given any further variance."""
    variance += body.covariance[5, 5] + OVERCONFIDENCE * reading.sd_rad**2
    return abs(wrapped(reading.yaw_rad - error_rad - body.attitude.yaw())) / math.sqrt(variance)
