"""The node's output topics, and the datum of its map frame."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from rclpy.node import Node

from bce_ros.arrays import Floats
from bce_ros.estimation.live.window import SlidingWindow
from bce_ros.estimation.readout import horizontal_sd_m
from bce_ros.formats.datum import AUTOMATIC_MAP, Datum, MapChoice
from bce_ros.formats.ros import output_messages as build
from bce_ros.formats.ros.cdr import poses_as_cdr
from bce_ros.formats.ros.output_messages import LATCHED_TOPICS, OUTPUT_TYPES, Frames
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.odometry import Pose
from bce_ros.nodes.estimator.map_to_odom import MapToOdom
from bce_ros.nodes.estimator.stopwatch import Stopwatches
from bce_ros.nodes.estimator.verdict import Accuracy, Limits, Verdict
from bce_ros.nodes.message_factory import make, message_class
from bce_ros.nodes.qos import LATCHED, STREAM

# The automatic datum is the first fix this good. Where none comes we settle for less, since a
# datum that is off only shifts the origin, while no datum means no pose.
DATUM_SD_M = 10.0
DATUM_PATIENCE_S = 10.0
NO_DATUM = "the map has no datum yet"
MAX_PATH_POSES = 600  # each takes some 40 microseconds to build


class Outputs:
    """Publishes what the window gives. `path` returns its smoothed positions when asked.

    Each pose is judged first, so that the status never comes after the pose that changes it.
    """

    def __init__(
        self, node: Node, frames: Frames, path: Callable[[], Floats], limits: Limits
    ) -> None:
        self.frames, self._path, self._logger = frames, path, node.get_logger()
        self.verdict = Verdict(limits, Stopwatches(node.get_clock()).start)
        self.transform: MapToOdom | None = None  # the localiser's, if it sends one
        self.on_jump: Callable[[], None] = lambda: None
        self._publishers = {
            topic: node.create_publisher(
                message_class(kind), f"~/{topic}", LATCHED if topic in LATCHED_TOPICS else STREAM
            )
            for topic, kind in OUTPUT_TYPES.items()
        }
        self._choice = AUTOMATIC_MAP
        self.datum: Datum | None = None
        self.on_datum: Callable[[], None] = lambda: None
        self._first_fix_s: float | None = None  # since the wait for a datum began
        self.last_fix: Fix | None = None
        self._last_fix_ns = 0
        self._fixes_are_poses = True  # until the localiser gives those of the body frame
        self._path_changed = False

    def set_map(self, choice: MapChoice, stamp_ns: int) -> None:
        """Move the map. An automatic datum is left to the next trustworthy fix."""
        self._choice = choice
        self.set_datum(choice.given(), stamp_ns)

    def set_datum(self, datum: Datum | None, stamp_ns: int) -> None:
        """Lay the map out about this datum, or wait for one."""
        self.datum, self._first_fix_s, self._path_changed = datum, None, True
        self.on_datum()
        if datum is not None:
            message = build.datum_message(make, datum, stamp_ns, self.frames)
            self._publishers["datum"].publish(message)
            self._logger.info(
                f"datum: [{message.latitude:.8f}, {message.longitude:.8f}, {message.altitude:.3f}]"
            )

    def publish_fix(self, fix: Fix, stamp_ns: int, with_pose: bool) -> None:
        """Publish a fix in all its forms. Raises ValueError rather than send NaN to a filter."""
        sent = fix.position_m, fix.covariance_m2, fix.velocity_mps, fix.velocity_covariance_m2ps2
        if not all(np.isfinite(value).all() for value in (fix.time_s, *sent)):
            raise ValueError("the fix is not finite")
        if self.datum is None:
            self._first_fix_s = self._first_fix_s or fix.time_s
            waited_s = abs(fix.time_s - self._first_fix_s)
            if horizontal_sd_m(fix) <= DATUM_SD_M or waited_s >= DATUM_PATIENCE_S:
                self.set_datum(self._choice.datum(fix.position_m), stamp_ns)
        messages = build.fix_messages(make, fix, self.datum, stamp_ns, self.frames, with_pose)
        self.last_fix, self._last_fix_ns, self._fixes_are_poses = fix, stamp_ns, with_pose
        if with_pose and self.datum:
            self.verdict.note_pose(Accuracy.of(fix), stamp_ns)
        elif with_pose:
            self.verdict.note_no_pose(NO_DATUM)
        for topic, message in messages.items():
            self._publishers[topic].publish(message)

    def publish_pose(self, in_map: Pose, stamp_ns: int, body_frame: str) -> None:
        """Publish the body frame's pose in the map frame."""
        self._fixes_are_poses = False
        self.verdict.note_pose(Accuracy.of(in_map), stamp_ns)
        messages = poses_as_cdr(in_map, stamp_ns, self.frames.map, body_frame)
        for topic, message in messages.items():
            self._publishers[topic].publish(message)

    def publish_no_fix(self, stamp_ns: int) -> None:
        """Say that the position is not known."""
        if self._fixes_are_poses and self.verdict.fresh:
            self.verdict.note_no_pose("no fix")
        message = build.no_fix_message(make, self.last_fix, stamp_ns, self.frames)
        self._publishers["fix"].publish(message)

    def publish_refit(self, window: SlidingWindow, time_s: float, stamp_ns: int) -> None:
        """Publish what was learned, and the path, after the window has been solved anew."""
        message = build.noise_message(make, window.noise, window.settings.method, time_s, stamp_ns)
        self._publishers["noise_model"].publish(message)
        message = build.habits_message(make, window.habits, window.status.useless, time_s, stamp_ns)
        self._publishers["habits"].publish(message)
        self._path_changed = True
        self.publish_path()

    def publish_path(self) -> None:
        """Publish the path if it has changed and somebody listens, for it is costly."""
        publisher = self._publishers["path"]
        if not self._path_changed or self.datum is None or not publisher.get_subscription_count():
            return
        self._path_changed = False
        path = self._path()
        if len(path) and self.last_fix is not None:
            stamp_ns = self._last_fix_ns + round((path[-1, 0] - self.last_fix.time_s) * 1e9)
            thinned = path[:: -math.ceil(len(path) / MAX_PATH_POSES)][::-1]
            publisher.publish(
                build.path_message(make, thinned, self.datum, max(stamp_ns, 0), self.frames)
            )
