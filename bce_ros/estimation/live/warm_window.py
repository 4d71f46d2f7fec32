"""The live estimator, able to go on from what an earlier one knew, or from a dock's pose."""

from __future__ import annotations

import math
from dataclasses import replace
from enum import Enum

import numpy as np
from gtsam import Rot3

from bce_ros.estimation.epochs import is_dated
from bce_ros.estimation.graph.sensor import FrontEnd, Sample
from bce_ros.estimation.live.learned import mixtures_of, recalled
from bce_ros.estimation.live.restart import BRIEF_S, after_restart
from bce_ros.estimation.live.window import SlidingWindow
from bce_ros.estimation.protection import SIGMAS
from bce_ros.estimation.results import Outcome
from bce_ros.estimation.sensors.imu.sensor import Inertial
from bce_ros.estimation.sensors.odometry.sensor import Odometer
from bce_ros.estimation.sensors.odometry.track import GAP_S
from bce_ros.estimation.sensors.warm.calibration import VIBRATION, EarlierCalibration
from bce_ros.estimation.sensors.warm.claim import FREE_SD_M, LEAST_SD_M, ClaimedPose
from bce_ros.gnss.aids import Heading, MapPose
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.imu import Imu
from bce_ros.gnss.memory import Claim, Memory
from bce_ros.gnss.odometry import Odometry, Pose
from bce_ros.gnss.receiver_fix import AnyEpoch

NEAR_M = 2 * FREE_SD_M  # a first fix further from the claim refutes it outright
TURNING_ARM_M = 1.0  # at which a turn on the spot counts as a speed
FIX_WAIT_S = 1.1  # before a pose that was saved under the sky is given untested: one epoch at 1 Hz
STEPPED_S = 0.2  # is taken to have passed between the samples around a step of their clock


class ClaimUse(Enum):
    """What has become of the last claimed pose."""

    NONE = "none"
    WAITING = "waiting"  # for a first epoch or sample
    UNCHECKED = "unchecked"  # the estimate rests on it alone
    ACCEPTED = "accepted"  # the measurements do not contradict it
    REFUTED = "refuted"


class WarmWindow(SlidingWindow):
    """Is a `SlidingWindow` until it is told to `resume`.

    An estimate always starts from its claim. One that rests on the claim alone starts again at the
    first epoch that gives a position by itself, so a move of any size is found at that epoch.
    """

    unseen_m = 0.0  # how far the robot may be moved while it is off, for the protection level
    _given: Memory = Memory()  # from which this estimate has started, or the next one will
    _is_due = False  # that next one
    _odometry: Odometry | None = None  # the newest sample
    _now_s = _asked_s = math.nan  # of that or the IMU's; since when the start is due
    _refuted_m = math.nan

    @property
    def claim_use(self) -> tuple[ClaimUse, float]:
        """What has become of the claim, and how far from it the measurements put the robot."""
        sensor = self._claimed
        if not self._given.claim:
            use = ClaimUse.NONE if math.isnan(self._refuted_m) else ClaimUse.REFUTED
            return use, self._refuted_m
        if self._is_due or sensor.is_alone:
            return ClaimUse.WAITING if self._is_due else ClaimUse.UNCHECKED, math.nan
        return ClaimUse.REFUTED if sensor.is_doubted else ClaimUse.ACCEPTED, sensor.displacement_m

    def resume(self, memory: Memory) -> None:
        """Start anew from a memory: at the next epoch, or without any at a sample.

        A claim that names no sample of the odometry holds at the newest one.
        """
        if memory.claim and not memory.claim.odometry and self._is_recent(self._odometry):
            memory = replace(memory, claim=replace(memory.claim, odometry=self._odometry))
        self._given, self._is_due = memory, True
        self._refuted_m = self._asked_s = math.nan
        if self._claimed.is_alone:
            self._start()

    def memory(self) -> Memory:
        """Return all that a later estimate could go on from."""
        given, last = self._given, self._smoother.last
        if self._is_due or not (self._predictor and last):
            return given
        return Memory(
            self._claim(),
            given.calibration | self._rig.find(EarlierCalibration).estimated(last),
            dict(self._smoother.learned.sums) if self._has_fixed else given.hyperparameters,
            given.mixtures | mixtures_of(self._smoother.models),
        )

    def reset(self) -> None:
        self._given, self._refuted_m = Memory(), math.nan
        super().reset()

    def update(self, epoch: AnyEpoch) -> Fix | None:
        is_apart = is_dated(epoch.time_s) and abs(epoch.time_s - self._now_s) > GAP_S
        if self._claimed.is_alone and is_apart:  # the samples had an assumed time
            self.resume(self.memory())
        return super().update(epoch)

    def add(self, sample: Sample) -> bool:
        if self._is_due or self._claimed.is_alone or self._claimed.gives_heading:
            self._make_way(sample)
        if (used := super().add(sample)) and isinstance(sample, (Odometry, Imu)):
            self._now_s = sample.time_s
            self._odometry = sample if isinstance(sample, Odometry) else self._odometry
        return used

    def pose(self, like: Sample | None = None) -> Pose | None:
        pose, claim = super().pose(like), self._given.claim
        if not (pose and claim):
            return pose
        if self._is_due and not pose.heading_known and claim.yaw_sd_rad is not None:
            return None  # the next epoch brings the heading, and this would face anywhere
        if self._claimed.is_alone:
            return replace(pose, protection_m=pose.protection_m + min(claim.reach_m, self.unseen_m))
        return pose

    def _make_way(self, sample: Sample) -> None:
        """Start again if a sample measures what is only claimed, or follows a gap in time."""
        sensor = self._claimed
        if isinstance(sample, MapPose) and np.trace(sample.covariance[:2, :2]) > 0:
            if (memory := self.memory()).claim:
                self.resume(replace(memory, claim=None))
                self._start()
        elif isinstance(sample, Heading) and math.isfinite(sample.heading_deg):
            is_claimed = self._is_due or sensor.gives_heading
            if is_claimed and (claim := (memory := self.memory()).claim) and claim.yaw_sd_rad:
                self.resume(replace(memory, claim=replace(claim, yaw_sd_rad=None)))
        elif not (self._is_due or sensor.is_alone):
            return
        elif isinstance(sample, Odometry) and self._odometry:
            if abs(gap_s := sample.time_s - self._odometry.time_s) > GAP_S:
                off_s = gap_s if 0 < gap_s <= BRIEF_S else STEPPED_S
                self.resume(after_restart(self.memory(), sample, off_s))
        elif isinstance(sample, Imu) and abs(sample.time_s - self._now_s) > GAP_S:
            self.resume(self.memory())

    def _start(self) -> None:
        super()._start()
        self._claimed = self._rig.find(ClaimedPose)
        # The window's own new start, after its first epoch, must not lose what it was given.
        self._is_due, self._has_fixed = self._given != Memory(), False

    def _admitted(self, receiver: FrontEnd, time_s: float) -> Fix | Outcome:
        is_alone = self._claimed.is_alone
        if self._is_due and not self._is_ready(time_s):
            return Outcome.UNCERTAIN
        if is_alone or self._is_due:
            if not isinstance(near_m := receiver.admit(None, None), Outcome):
                memory = self.memory()
                claim = memory.claim
                if claim and (off_m := math.dist(claim.position_m, near_m)) > NEAR_M:
                    # The noise was that of other surroundings.
                    memory, self._refuted_m = Memory(calibration=memory.calibration), off_m
                self._begin(memory, has_fix=True)
            elif is_alone:
                return near_m
        result = super()._admitted(receiver, time_s)
        self._has_fixed |= isinstance(result, Fix)
        return result

    def _tick(self, time_s: float) -> None:
        if self._is_due and self._given.claim and math.isfinite(self._now_s):
            # The first epoch is not left behind the samples, as a pose is wanted at once.
            time_s, wait_s = self._now_s, FIX_WAIT_S * self._given.claim.had_fix
            is_time = self._waited_s(time_s) >= wait_s and self._is_ready(time_s)
            if is_time and self._is_covered(time_s):
                self._begin(self._given, has_fix=False)
        elif self._is_due and not (
            self._given.claim or self._predictor
        ):  # a pose in the map may start it
            self._begin(self._given, has_fix=False)
        if not (self._predictor and time_s <= self._predictor.time_s):
            super()._tick(time_s)

    def _is_recent(self, sample: Odometry | None) -> bool:
        return sample is not None and abs(sample.time_s - self._now_s) <= GAP_S

    def _is_ready(self, time_s: float) -> bool:
        """A sensor that has just begun cannot carry a heading yet, and is waited for."""
        claim, at_s, is_ready = self._given.claim, np.array([time_s]), True
        if claim and claim.odometry:
            is_ready = bool(
                (track := self._rig.find(Odometer).track).last and track.at(at_s).valid[0]
            )
        elif claim and VIBRATION in self._given.calibration:
            is_ready = self._rig.find(Inertial).covers(at_s)[0]
        return is_ready or self._waited_s(time_s) > GAP_S

    def _waited_s(self, time_s: float) -> float:
        if not -GAP_S < time_s - self._asked_s <= BRIEF_S:
            self._asked_s = time_s
        return max(time_s - self._asked_s, 0.0)

    def _begin(self, memory: Memory, has_fix: bool) -> None:
        self._start()
        self._given, self._is_due = memory, False
        self._rig.find(EarlierCalibration).recall(memory.calibration)
        if self._smoother.method.learns:
            self._smoother.recall(*recalled(memory, self._smoother.models))
        if memory.claim:
            self._claimed.begin(memory.claim, has_fix)

    def _claim(self) -> Claim | None:
        """Return the present pose: at the odometry's newest sample, if that is recent."""
        assert self._predictor
        predictor, odometry, given = self._predictor, self._odometry, self._given.claim
        if odometry and odometry.time_s < predictor.time_s - GAP_S:
            odometry = None
        pose = predictor.pose(odometry) if odometry else None
        if pose is None:
            pose = predictor.origin.pose(predictor.time_s, self._rig.antenna_m)
        if not (np.isfinite(pose.position_m).all() and np.isfinite(pose.covariance).all()):
            return None
        sd_m = math.sqrt(np.linalg.eigvalsh(pose.covariance[:2, :2]).max(initial=LEAST_SD_M**2))
        level_m = predictor.solved.protection_m  # a restart must not forget what that allows for
        speed_mps = math.hypot(*pose.twist[:2], TURNING_ARM_M * pose.twist[5])
        x, y, z, w = pose.orientation.tolist()
        return Claim(
            tuple(pose.position_m.tolist()),
            max(sd_m, level_m / SIGMAS),
            math.sqrt(max(pose.covariance[2, 2], LEAST_SD_M**2)),
            float(Rot3.Quaternion(w, x, y, z).yaw()),
            math.sqrt(pose.covariance[5, 5]) if pose.heading_known else None,
            speed_mps if odometry else math.hypot(*predictor.origin.velocity_mps[:2]),
            given.moved_m if given and self._claimed.is_alone else 0.0,
            odometry,
            predictor.solved.by_gnss,
        )
