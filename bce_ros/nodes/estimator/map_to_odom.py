"""The transforms of REP 105: from the map to `odom`, and from our own `odom` to the body."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from rclpy.node import Node

from bce_ros.arrays import Floats
from bce_ros.formats.odometry.feed import Reading
from bce_ros.formats.ros.cdr import transform_as_cdr
from bce_ros.formats.ros.geometry import frame_name
from bce_ros.formats.ros.input_messages import MAX_STAMP_NS, NS_PER_S
from bce_ros.formats.ros.odometry_messages import TF_TOPIC, TF_TYPE
from bce_ros.formats.sensors.feed import LATE_NS
from bce_ros.formats.spatial import Quaternion, to_quaternion
from bce_ros.gnss.odometry import Pose
from bce_ros.nodes.estimator.parameters import Broadcast
from bce_ros.nodes.estimator.smoothing import NO_OFFSET, Correction, Offset
from bce_ros.nodes.message_factory import message_class
from bce_ros.nodes.qos import STREAM

if TYPE_CHECKING:
    from bce_ros.formats.spatial import Rot3

_Link = tuple[tuple[str, str], Sequence[float], Quaternion]  # frames, shift and turn


class _Broadcaster:
    """Sends one transform at rising stamps. tf2 complains of a time that it has had."""

    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(message_class(TF_TYPE), TF_TOPIC, STREAM)
        self._sent_ns = -1

    def restart(self) -> None:
        """Allow any stamp next, as the clock has been set back."""
        self._sent_ns = -1

    def _send(self, stamp_ns: int, link: _Link) -> None:
        if not 0 <= self._sent_ns - stamp_ns < LATE_NS:
            self._sent_ns = stamp_ns
            self._publisher.publish(transform_as_cdr(min(stamp_ns, MAX_STAMP_NS), *link))


class OdomToBody(_Broadcaster):
    """Broadcasts the body frame's pose in an `odom` frame that the robot does not have."""

    def broadcast(self, reading: Reading) -> None:
        """Send a reading, at its own stamp."""
        frames = reading.frame, reading.body_frame
        self._send(reading.stamp_ns, (frames, reading.position_m, reading.orientation))


class MapToOdom(_Broadcaster):
    """Broadcasts what turns the odometry's pose of the body frame into ours.

    It is dated ahead, as AMCL's is: a lookup then finds it for the newest odometry, even while we
    are busy with an epoch.
    """

    def __init__(
        self, node: Node, map_frame: str, options: Broadcast, on_jump: Callable[[], None]
    ) -> None:
        super().__init__(node)
        self._map_frame, self._options, self._on_jump = frame_name(map_frame), options, on_jump
        self._correction = Correction(options.smoothing, options.planar, options.tolerance_s)
        self._held: _Link | None = None
        self._last_sent: tuple[Rot3, Floats] | None = None
        self.jumps, self.jump, self.jump_stamp_ns = 0, NO_OFFSET, 0  # their count, and the last

    @property
    def is_ready(self) -> bool:
        """Whether there is a transform to send."""
        return self._held is not None

    @property
    def lag(self) -> Offset:
        """Where the transform puts the robot, less where the estimate does."""
        return self._correction.lag if self._held else NO_OFFSET

    def obstacle(self, reading: Reading) -> str:
        """Return why this odometry allows no transform, or nothing if it does."""
        if not reading.has_pose:
            return "the odometry holds a twist but no pose"
        if reading.frame == self._map_frame:
            return f"the odometry's own frame is {reading.frame}; choose another map_frame"
        return ""

    def forget(self) -> None:
        """Drop the transform, as the map has moved or it is withheld. The next has no lag."""
        self._held = None
        if self._last_sent:  # the next one's step is from that, as consumers know no other
            self._correction.turn, self._correction.shift_m = self._last_sent

    def update(self, pose: Pose, reading: Reading) -> None:
        """Move the transform towards that which takes a reading to its pose in the map frame."""
        if self.obstacle(reading):
            self._held = None
            return
        correction, frames = self._correction, (self._map_frame, reading.frame)
        jump = correction.follow(pose, reading, at_once=self._held is None)
        self._held = frames, correction.shift_m.tolist(), to_quaternion(correction.turn)
        if jump:
            self.jumps, self.jump, self.jump_stamp_ns = self.jumps + 1, jump, reading.stamp_ns
            self._on_jump()

    def lagged(self, pose: Pose, motion: Offset | None = None) -> Pose:
        """Return the last reading's pose as the transform has it, or that after a motion since."""
        if not self._held:
            return pose
        return self._correction.carried(pose, motion) if motion else self._correction.lagged(pose)

    def broadcast(self, stamp_ns: int) -> None:
        """Send the last transform for a new time."""
        if self._held:
            self._last_sent = self._correction.turn, self._correction.shift_m
            self._send(stamp_ns + round(self._options.tolerance_s * NS_PER_S), self._held)
