"""The transform from the map to the odometry's frame (REP 105)."""

from __future__ import annotations

from rclpy.node import Node

from bce_ros.formats.odometry.feed import Reading
from bce_ros.formats.ros.geometry import frame_name
from bce_ros.formats.ros.input_messages import MAX_STAMP_NS, NS_PER_S
from bce_ros.formats.ros.odometry_messages import TF_TOPIC, TF_TYPE, transform_message
from bce_ros.formats.sensors.feed import LATE_NS
from bce_ros.formats.spatial import Quaternion, to_quaternion, to_rot3, yaw_quaternion
from bce_ros.gnss.odometry import Pose
from bce_ros.nodes.estimator.parameters import Broadcast
from bce_ros.nodes.message_factory import make, message_class
from bce_ros.nodes.qos import STREAM


class MapToOdom:
    """Broadcasts what turns the odometry's pose of the body frame into ours.

    It is dated ahead, as AMCL's is: a lookup then finds it for the newest odometry, even while we
    are busy with an epoch.
    """

    def __init__(self, node: Node, map_frame: str, options: Broadcast) -> None:
        self._map_frame, self._options = frame_name(map_frame), options
        self._publisher = node.create_publisher(message_class(TF_TYPE), TF_TOPIC, STREAM)
        self._held: tuple[tuple[str, str], list[float], Quaternion] | None = None
        self._sent_ns = -1

    def obstacle(self, reading: Reading) -> str:
        """Return why this odometry allows no transform, or nothing if it does."""
        if not reading.has_pose:
            return "the odometry holds a twist but no pose"
        if reading.frame == self._map_frame:
            return f"the odometry's own frame is {reading.frame}; choose another map_frame"
        return ""

    def forget(self) -> None:
        """Drop the transform, as the map has moved."""
        self._held = None

    def update(self, pose: Pose, reading: Reading) -> None:
        """Make the transform that takes a reading to its pose in the map frame."""
        position_m = pose.position_m.copy()
        turn = to_rot3(pose.orientation.tolist()).compose(to_rot3(reading.orientation).inverse())
        if self._options.planar:
            turn = to_rot3(yaw_quaternion(turn.yaw()))
            position_m[2] = reading.position_m[2]
        shift_m = position_m - turn.matrix() @ reading.position_m
        held = (self._map_frame, reading.frame), shift_m.tolist(), to_quaternion(turn)
        self._held = None if self.obstacle(reading) else held

    def broadcast(self, stamp_ns: int) -> None:
        """Send the last transform for a new time. tf2 complains of one that it has had."""
        if self._held and not 0 <= self._sent_ns - stamp_ns < LATE_NS:
            self._sent_ns = stamp_ns
            until_ns = min(stamp_ns + round(self._options.tolerance_s * NS_PER_S), MAX_STAMP_NS)
            self._publisher.publish(transform_message(make, until_ns, *self._held))
