"""A topic of nav_msgs/Odometry as samples in GPS time, for the node and for bags alike."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from bce_ros.formats.notes import Notes
from bce_ros.formats.odometry.integration import FASTEST_MPS, FASTEST_RADPS, Integrator
from bce_ros.formats.ros.geometry import frame_name, triple_of, unit_quaternion_of
from bce_ros.formats.ros.input_messages import NS_PER_S
from bce_ros.formats.ros.odometry_messages import BODY_FRAME, ODOMETRY_FRAME
from bce_ros.formats.ros.output_messages import Frames
from bce_ros.formats.sensors.feed import Feed
from bce_ros.formats.sensors.kinds import ODOMETRY
from bce_ros.formats.spatial import ORIGIN, Quaternion, Triple, yaw_of
from bce_ros.gnss.odometry import Odometry

FURTHEST_M = 1e8
UNFILLED_M = 0.5  # a pose that stands still while the twist goes this far is not filled in


@dataclass(frozen=True)
class Reading:
    """What one message says."""

    stamp_ns: int
    frame: str
    body_frame: str
    position_m: Triple
    orientation: Quaternion
    has_pose: bool  # if not, the pose is our sum of the twists, and no frame of the robot's


class OdometryFeed(Feed[Reading, Odometry]):
    """Reads each message's pose, or sums its twist."""

    kind = ODOMETRY

    def __init__(self, antenna_frame: str, notes: Notes) -> None:
        super().__init__(antenna_frame, notes)
        self._poses = _Poses()

    def antenna_m(self, reading: Reading) -> Triple | None:
        """Return the antenna's place in a reading's body frame, if /tf_static gives it."""
        return self.frames.place_m(self.antenna_frame, reading.body_frame)

    @staticmethod
    def unfit(message: Any) -> str:
        is_global = message.header.frame_id == Frames.map  # as our own output is
        return "odometry only in the map frame" if is_global else ""

    def unplaced(self, reading: Reading) -> Iterator[str]:
        return self._unplaced_antenna(reading.body_frame)

    def _read(self, message: Any, at_ns: int) -> Reading | None:
        if (pose := self._poses.read(message, at_ns)) is None:
            self.notes.skip("odometry messages with NaN or absurd values")
            return None
        frame = frame_name(message.header.frame_id) or ODOMETRY_FRAME
        return Reading(at_ns, frame, frame_name(message.child_frame_id) or BODY_FRAME, *pose)

    def _sample(self, reading: Reading, time_s: float) -> Odometry:
        antenna_m = self.antenna_m(reading) or ORIGIN
        return Odometry(time_s, reading.position_m, reading.orientation, antenna_m)


class _Poses:
    """Gives each message's pose. Until a source's position has ever changed, it sums the twist."""

    def __init__(self) -> None:
        self._first: tuple[Triple, Quaternion] | None = None
        self._integrator = Integrator()
        self._moves = self._turns = self._has_twist = self._unfilled = False

    def read(self, message: Any, at_ns: int) -> tuple[Triple, Quaternion, bool] | None:
        position_m = triple_of(message.pose.pose.position)
        orientation = unit_quaternion_of(message.pose.pose.orientation)
        if orientation is None or not all(abs(each) < FURTHEST_M for each in position_m):
            return None if self._moves else self._summed(message, at_ns, None)
        if self._first is None:
            self._first = position_m, orientation
            self._integrator = Integrator(position_m, yaw_of(orientation))
        self._moves |= position_m != self._first[0]
        self._turns |= orientation != self._first[1]
        if self._moves:
            return position_m, orientation, True
        return self._summed(message, at_ns, (position_m, orientation))

    def _summed(
        self, message: Any, at_ns: int, given: tuple[Triple, Quaternion] | None
    ) -> tuple[Triple, Quaternion, bool] | None:
        twist = message.twist.twist
        forward_mps, turn_radps = float(twist.linear.x), float(twist.angular.z)
        if not (abs(forward_mps) <= FASTEST_MPS and abs(turn_radps) <= FASTEST_RADPS):
            return (*given, True) if given and not self._has_twist else None
        # A driver may mark the axes that it does not measure with NaN.
        _, left_mps, up_mps = (v if abs(v) <= FASTEST_MPS else 0.0 for v in triple_of(twist.linear))
        self._has_twist |= any((forward_mps, left_mps, up_mps, turn_radps))
        position_m, orientation = self._integrator.step(
            at_ns / NS_PER_S,
            (forward_mps, left_mps, up_mps),
            turn_radps,
            yaw_of(given[1]) if given and self._turns else None,
        )
        if given and not self._has_twist:
            return *given, True
        start_m = self._first[0] if self._first else ORIGIN
        self._unfilled |= math.dist(position_m, start_m) > UNFILLED_M
        return position_m, orientation, bool(given) and not self._unfilled
