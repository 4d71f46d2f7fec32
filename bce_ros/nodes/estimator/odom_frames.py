"""The body frame's pose in a frame that drifts but never jumps: `odom` of REP 105."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.formats.odometry.feed import Reading
from bce_ros.formats.odometry.integration import LONGEST_STEP_S
from bce_ros.formats.ros.input_messages import NS_PER_S
from bce_ros.formats.ros.output_messages import UNKNOWN_VARIANCE
from bce_ros.formats.spatial import (
    IDENTITY,
    ORIGIN,
    Quaternion,
    to_pose3,
    to_quaternion,
    to_rot3,
    yaw_of,
    yaw_quaternion,
)
from bce_ros.gnss.odometry import Pose

# A yaw that changes by more than this, plus this rate, means that the odometry was reset.
JUMP_RAD, JUMP_RADPS = 0.3, 4.0
# So does a position that comes this near the origin from this far, however long that took.
ORIGIN_M, LEAP_M = 1.0, 5.0
LEVELLING_S = 1.0  # our own frame's tilt follows the estimate's. Less passes more of its steps on.
REMEMBERED = 500  # poses of our own frame: 2.5 s at 200 Hz, for odometry that arrives late
UP = np.array([0.0, 0.0, 1.0])


class OdomFrame:
    """The latest pose in such a frame, and the frame's yaw in ENU as it was last known.

    That yaw is held while the heading is unknown. The first heading estimates are noisy, and a
    robot that steered by them would not drive far enough to improve them.
    """

    def __init__(self, reading: Reading) -> None:
        self.reading, self._held_rad = reading, 0.0

    def hold(self, orientation: Iterable[float]) -> None:
        """Note the body frame's orientation in ENU, at the latest reading."""
        self._held_rad = _yaw_between(orientation, self.reading.orientation)

    def held_orientation(self) -> Quaternion:
        """Return the latest reading's orientation, turned by the held yaw."""
        return _yawed(self.reading.orientation, self._held_rad)

    def steadied(self, pose: Pose) -> Pose:
        """Return a pose with its own tilt, and the heading that the held yaw gives."""
        orientation = pose.orientation.tolist()
        turn_rad = _yaw_between(self.held_orientation(), orientation)
        return replace(pose, orientation=np.array(_yawed(orientation, turn_rad)))


class RobotsOdom(OdomFrame):
    """The frame of the robot's odometry."""

    def advance(self, reading: Reading) -> None:
        """Take in a reading. If the odometry has been reset, the held heading stays as it was."""
        before, self.reading = self.reading, reading
        step_s = abs(reading.stamp_ns - before.stamp_ns) / NS_PER_S
        turn_rad = yaw_of(reading.orientation) - yaw_of(before.orientation)
        jumped = abs(math.remainder(turn_rad, math.tau)) > JUMP_RAD + JUMP_RADPS * step_s
        at_origin = math.hypot(*reading.position_m) < ORIGIN_M
        if jumped or (at_origin and math.hypot(*before.position_m) > LEAP_M):
            self._held_rad -= turn_rad


class OwnOdom(OdomFrame):
    """A frame for a robot without odometry: the integral of our poses' twists, kept level."""

    def __init__(self, frame: str, body_frame: str) -> None:
        super().__init__(Reading(0, frame, body_frame, ORIGIN, IDENTITY, has_pose=True))
        self._twist: Floats | None = None
        self._past = deque([self.reading], maxlen=REMEMBERED)

    def motion_since(self, stamp_ns: int) -> tuple[Floats, Floats]:
        """Return the body's shift and rotation vector since a stamp, along its axes at the time."""
        then = next((r for r in reversed(self._past) if r.stamp_ns <= stamp_ns), self._past[0])
        moved = to_pose3(then.position_m, then.orientation).between(
            to_pose3(self.reading.position_m, self.reading.orientation)
        )
        early_s = min((stamp_ns - then.stamp_ns) / NS_PER_S, LONGEST_STEP_S)
        early, turn = (
            np.zeros(6) if self._twist is None else early_s * self._twist,
            moved.rotation(),
        )
        return moved.translation() - early[:3], turn.Logmap(turn) - early[3:]

    def advance(self, pose: Pose, stamp_ns: int, velocity_mps: Floats | None = None) -> None:
        """Move on to a pose's time. The motion during a long pause is left out.

        Without a heading the twist may lack its velocity. One in ENU then stands in, along the
        held heading.
        """
        twist = pose.twist
        if velocity_mps is not None and pose.twist_covariance[0, 0] >= UNKNOWN_VARIANCE:
            twist = np.append(to_rot3(self.held_orientation()).unrotate(velocity_mps), twist[3:])
        last, step_s = self.reading, (stamp_ns - self.reading.stamp_ns) / NS_PER_S
        step_s = step_s if 0 < step_s <= LONGEST_STEP_S else 0.0
        if self._twist is None:
            half_m = half_rad = np.zeros(3)
            share = 1.0
        else:
            half_m, half_rad = ((self._twist + twist) * step_s / 4).reshape(2, 3)
            share = min(step_s / LEVELLING_S, 1.0)
        half_way = to_rot3(last.orientation).expmap(half_rad)
        x, y, z = (last.position_m + half_way.rotate(2 * half_m)).tolist()
        turn = half_way.expmap(half_rad)
        true_up = to_rot3(pose.orientation.tolist()).unrotate(UP)
        turn = turn.expmap(share * _rotation_onto(true_up, turn.unrotate(UP)))
        orientation, self._twist = to_quaternion(turn), twist
        size = math.hypot(*orientation)  # rounding errors must not add up
        qx, qy, qz, qw = (each / size for each in orientation)
        self.reading = replace(
            last, stamp_ns=stamp_ns, position_m=(x, y, z), orientation=(qx, qy, qz, qw)
        )
        self._past.append(self.reading)


def _rotation_onto(start: Floats, end: Floats) -> Floats:
    """Return the shortest rotation vector from one unit vector to another."""
    (a, b, c), (d, e, f) = start.tolist(), end.tolist()
    axis = b * f - c * e, c * d - a * f, a * e - b * d  # numpy's cross takes ten times as long
    sine = math.hypot(*axis)
    angle_rad = math.atan2(sine, a * d + b * e + c * f)
    return np.array(axis if sine else (1.0, 0.0, 0.0)) * (angle_rad / (sine or 1.0))


def _yawed(orientation: Iterable[float], yaw_rad: float) -> Quaternion:
    return to_quaternion(to_rot3(yaw_quaternion(yaw_rad)).compose(to_rot3(orientation)))


def _yaw_between(orientation: Iterable[float], other: Iterable[float]) -> float:
    """Return the turn about the vertical from `other`, which holds with the nose up too."""
    return float(to_rot3(orientation).compose(to_rot3(other).inverse()).yaw())
