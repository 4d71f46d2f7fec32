"""What the node does with odometry: the body frame's pose at its rate, and map to odom."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from rclpy.node import Node

from bce_ros.estimation.live.window import SlidingWindow
from bce_ros.formats.odometry.feed import OdometryFeed, Reading
from bce_ros.formats.odometry.integration import LONGEST_STEP_S
from bce_ros.formats.ros.input_messages import MAX_STAMP_NS, NS_PER_S
from bce_ros.formats.ros.output_messages import pose_of_fix
from bce_ros.formats.spatial import (
    ORIGIN,
    Quaternion,
    Triple,
    to_quaternion,
    to_rot3,
    yaw_of,
    yaw_quaternion,
)
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.odometry import Odometry, Pose
from bce_ros.nodes.estimator.from_ll import FromLl
from bce_ros.nodes.estimator.map_to_odom import MapToOdom
from bce_ros.nodes.estimator.outputs import Outputs
from bce_ros.nodes.estimator.parameters import Parameters

# The odometry is silent after this long, or after this many of its usual steps.
SILENCE_S, SILENCE_STEPS = 0.5, 2.5
# A yaw that changes by more than this, plus this rate, means that the odometry was reset.
JUMP_RAD, JUMP_RADPS = 0.3, 4.0
# So does a position that comes this near the origin from this far, however long that took.
ORIGIN_M, LEAP_M = 1.0, 5.0


class Localiser:
    """Publishes the window's pose for each sample of `feed`, and the transform that follows."""

    def __init__(
        self,
        node: Node,
        parameters: Parameters,
        feed: OdometryFeed,
        window: SlidingWindow,
        outputs: Outputs,
    ) -> None:
        self._feed, self._window, self._outputs = feed, window, outputs
        self.transform = None
        if parameters.broadcast.enabled:
            self.transform = MapToOdom(node, parameters.frames.map, parameters.broadcast)
        self._from_ll = FromLl(node, parameters.broadcast.planar)
        self.pose: Pose | None = None  # the last, unless it was too uncertain to publish
        self._last: tuple[Reading, Odometry] | None = None
        self._steps_s = (0.0, 0.0)
        # Added to the odometry's yaw while the heading is unknown. The first heading estimates are
        # noisy, and a robot that steered by them would not drive far enough to improve them.
        self._held_rad = 0.0
        outputs.on_datum = self._on_datum

    @property
    def antenna_m(self) -> Triple | None:
        """The antenna's place in the body frame, if parameters or transforms give it."""
        settings, newest = self._window.settings, self._feed.newest
        given_m = settings.antenna_x_m, settings.antenna_y_m, settings.antenna_z_m
        if any(given_m):
            return given_m
        return self._feed.antenna_m(newest) if newest else None

    @property
    def has_begun(self) -> bool:
        """Whether a sample has been accepted. The body frame's name is unknown until then."""
        return self._last is not None

    def follow(self, reading: Reading, sample: Odometry, publish: bool) -> None:
        """Note a sample that the window has just accepted, and publish its pose if asked."""
        self._note(reading, sample)
        if publish:
            self._publish(self._window.pose(), reading, reading.stamp_ns, is_fresh=True)

    def stand_in(self, fix: Fix) -> None:
        """Publish the body frame's pose from a fix alone, if the odometry has fallen silent."""
        if self._last is None:
            return
        reading, sample = self._last
        patience_s = min(max(SILENCE_S, SILENCE_STEPS * min(self._steps_s)), LONGEST_STEP_S)
        if fix.time_s - sample.time_s > patience_s:
            pose = pose_of_fix(fix, self._held_orientation(reading), self.antenna_m or ORIGIN)
            at_ns = min(max(self._feed.clock.stamp_ns(fix.time_s), 0), MAX_STAMP_NS)
            self._publish(pose, reading, at_ns, is_fresh=False)

    def _note(self, reading: Reading, sample: Odometry) -> None:
        if self._last:
            before = self._last[0]
            step_s = abs(reading.stamp_ns - before.stamp_ns) / NS_PER_S
            self._steps_s = self._steps_s[1] or step_s, step_s
            turn_rad = yaw_of(reading.orientation) - yaw_of(before.orientation)
            jumped = abs(math.remainder(turn_rad, math.tau)) > JUMP_RAD + JUMP_RADPS * step_s
            at_origin = math.hypot(*reading.position_m) < ORIGIN_M
            if jumped or (at_origin and math.hypot(*before.position_m) > LEAP_M):
                self._held_rad -= turn_rad
        self._last = reading, sample

    def _publish(self, pose: Pose | None, reading: Reading, stamp_ns: int, is_fresh: bool) -> None:
        self.pose = self._steadied(pose, reading) if pose and self._is_sound(pose) else None
        if self.pose and (datum := self._outputs.datum):
            in_map = datum.in_map(self.pose)
            self._outputs.publish_pose(in_map, stamp_ns, reading.body_frame)
            if self.transform and is_fresh:
                self.transform.update(in_map, reading)
        if self.transform:
            self.transform.broadcast(stamp_ns)

    def _is_sound(self, pose: Pose) -> bool:
        parts = (
            pose.position_m,
            pose.orientation,
            pose.covariance,
            pose.twist,
            pose.twist_covariance,
        )
        finite = all(np.isfinite(part).all() for part in parts)
        return finite and pose.covariance[:2, :2].trace() <= self._window.settings.max_sd_m**2

    def _steadied(self, pose: Pose, reading: Reading) -> Pose:
        if pose.heading_known:
            self._held_rad = yaw_of(pose.orientation.tolist()) - yaw_of(reading.orientation)
            return pose
        return replace(pose, orientation=np.array(self._held_orientation(reading)))

    def _held_orientation(self, reading: Reading) -> Quaternion:
        held = to_rot3(yaw_quaternion(self._held_rad))
        return to_quaternion(held.compose(to_rot3(reading.orientation)))

    def _on_datum(self) -> None:
        self._from_ll.set_datum(self._outputs.datum)
        if self.transform:
            self.transform.forget()
