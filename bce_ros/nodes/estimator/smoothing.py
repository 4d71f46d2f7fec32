"""The correction that takes the odometry's pose to ours, and a limit on how fast it changes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.formats.odometry.feed import Reading
from bce_ros.formats.ros.input_messages import NS_PER_S
from bce_ros.formats.spatial import IDENTITY, to_quaternion, to_rot3, yaw_quaternion
from bce_ros.gnss.odometry import Pose

if TYPE_CHECKING:
    from bce_ros.formats.spatial import Rot3

# A turn counts as the movement of a point this far from the robot: a corner of its body, or the
# place that its controller steers for. More turns the map more gently, and leaves more lag.
REACH_M = 2.0
MAX_LAG_RAD = math.radians(15)  # a robot that steers by a heading worse than this leaves its path
LONGEST_STEP_S = 0.2  # a slow or interrupted odometry does not save up for one large step


@dataclass(frozen=True)
class Smoothing:
    """The parameters `max_correction_mps`, which is 0 for no limit, and `max_lag_m`."""

    rate_mps: float
    max_lag_m: float


class Offset(NamedTuple):
    """A shift of the robot, and a rotation vector about it."""

    shift_m: Floats
    turn_rad: Floats

    @property
    def distance_m(self) -> float:
        """The size of the shift."""
        return math.hypot(*self.shift_m.tolist())

    @property
    def angle_rad(self) -> float:
        """The size of the turn."""
        return math.hypot(*self.turn_rad.tolist())


NO_OFFSET = Offset(np.zeros(3), np.zeros(3))


class Correction:
    """The transform from the map to `odom`, as `turn` and `shift_m`, and its `lag`.

    Its steps are measured at the robot and not at the origin of `odom`, which may be kilometres
    away: there the slightest turn is a long way.
    """

    def __init__(self, smoothing: Smoothing, planar: bool, ahead_s: float) -> None:
        """`ahead_s` is how much later a consumer applies each transform."""
        self._smoothing, self._planar, self._ahead_s = smoothing, planar, ahead_s
        self.turn = to_rot3(IDENTITY)
        self.shift_m: Floats = np.zeros(3)
        self.lag = NO_OFFSET  # the transform's robot less the estimate's, along the map's axes
        self._reading: Reading | None = None

    def follow(self, pose: Pose, reading: Reading, at_once: bool = False) -> Offset | None:
        """Move towards a reading's pose in the map frame. Return the step if it is a jump."""
        before, self._reading = self._reading, reading
        turn, position_m = self._target(pose, reading)
        self.lag, jump = NO_OFFSET, None
        if before and self._smoothing.rate_mps:
            turn_rad = turn.Logmap(self.turn.compose(turn.inverse()))
            lag = Offset(self._placed_m(reading) - position_m, turn_rad)
            step_s = abs(reading.stamp_ns - before.stamp_ns) / NS_PER_S
            allowed_m = self._smoothing.rate_mps * min(step_s, LONGEST_STEP_S)
            # The robot will have driven on by the time that the transform applies.
            speed_mps = math.dist(reading.position_m, before.position_m) / (step_s or math.inf)
            left = _reduced(lag, allowed_m, REACH_M + speed_mps * self._ahead_s)
            too_large = left.distance_m > self._smoothing.max_lag_m or left.angle_rad > MAX_LAG_RAD
            if left is not NO_OFFSET and (at_once or too_large):
                jump = lag
            elif left is not NO_OFFSET:
                self.lag = left
                turn, position_m = _turned(turn, left.turn_rad), position_m + left.shift_m
        self.turn, self.shift_m = turn, position_m - turn.matrix() @ reading.position_m
        return jump

    def lagged(self, pose: Pose) -> Pose:
        """Return the last reading's pose as the transform has it."""
        return _with_lag(pose, self.lag)

    def carried(self, pose: Pose, motion: Offset) -> Pose:
        """Return a later pose as the transform has it, given the body's motion since the reading.

        The motion is along the body's axes. An epoch in between so moves the pose no sooner than
        it moves the transform.
        """
        if (reading := self._reading) is None:
            return pose
        facing = self.turn.compose(to_rot3(reading.orientation))
        shift_m = self._placed_m(reading) + facing.matrix() @ motion.shift_m - pose.position_m
        turn = facing.expmap(motion.turn_rad).compose(to_rot3(pose.orientation.tolist()).inverse())
        if self._planar:
            return _with_lag(pose, Offset(shift_m * (1, 1, 0), np.array([0.0, 0.0, turn.yaw()])))
        return _with_lag(pose, Offset(shift_m, turn.Logmap(turn)))

    def _target(self, pose: Pose, reading: Reading) -> tuple[Rot3, Floats]:
        """Return the transform's rotation, and the robot's position, as they are without a lag."""
        position_m = pose.position_m.copy()
        turn = to_rot3(pose.orientation.tolist()).compose(to_rot3(reading.orientation).inverse())
        if self._planar:
            turn = to_rot3(yaw_quaternion(turn.yaw()))
            position_m[2] = reading.position_m[2]
        return turn, position_m

    def _placed_m(self, reading: Reading) -> Floats:
        return self.turn.matrix() @ reading.position_m + self.shift_m


def _with_lag(pose: Pose, lag: Offset) -> Pose:
    """Move a pose by a lag, and count that as an error."""
    if lag is NO_OFFSET:
        return pose
    error = np.concatenate(lag)
    turn = _turned(to_rot3(pose.orientation.tolist()), lag.turn_rad)
    return replace(
        pose,
        position_m=pose.position_m + lag.shift_m,
        orientation=np.array(to_quaternion(turn)),
        covariance=pose.covariance + np.outer(error, error),
        protection_m=pose.protection_m + math.hypot(*lag.shift_m[:2]),
    )


def _reduced(lag: Offset, allowed_m: float, reach_m: float) -> Offset:
    """Return what is left of a lag after a step that moves no point within reach further.

    The turn gets up to half of the step, or all that the shift does not need: while the robot
    drives, a lag in its heading keeps adding to that in its position.
    """
    shift_m, swing_m = lag.distance_m, reach_m * lag.angle_rad
    if shift_m + swing_m <= allowed_m:
        return NO_OFFSET
    swung_m = min(swing_m, max(allowed_m / 2, allowed_m - shift_m))
    return Offset(
        lag.shift_m * max(1 - (allowed_m - swung_m) / (shift_m or 1.0), 0.0),
        lag.turn_rad * (1 - swung_m / (swing_m or 1.0)),
    )


def _turned(rotation: Rot3, turn_rad: Floats) -> Rot3:
    return rotation.Expmap(turn_rad).compose(rotation)
