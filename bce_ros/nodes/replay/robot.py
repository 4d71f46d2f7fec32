"""The replay's stand-in for a robot: its odometry and its transforms."""

from __future__ import annotations

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile

from bce_ros.formats.ros.odometry_messages import (
    ODOMETRY_TOPIC,
    ODOMETRY_TYPE,
    TF_STATIC_TOPIC,
    TF_TOPIC,
    TF_TYPE,
    robot_messages,
)
from bce_ros.gnss.odometry import Odometry
from bce_ros.nodes.message_factory import make, message_class
from bce_ros.nodes.qos import LATCHED, STREAM

DEPTH = 1000
ACKNOWLEDGED_S = 4.0  # DDS asks subscribers what they have at least this often


class Robot:
    """Publishes samples on `topic`, from odom to base_link on /tf, and the antenna's place."""

    def __init__(self, node: Node, topic: str, antenna_frame: str) -> None:
        transforms = message_class(TF_TYPE)
        # Subscribers find publishers in this order, so the antenna's place comes first.
        self._publishers = {
            TF_STATIC_TOPIC: node.create_publisher(transforms, TF_STATIC_TOPIC, LATCHED),
            TF_TOPIC: node.create_publisher(transforms, TF_TOPIC, STREAM),
            ODOMETRY_TOPIC: node.create_publisher(
                message_class(ODOMETRY_TYPE), topic, QoSProfile(depth=DEPTH)
            ),
        }
        self.publisher, self.samples = self._publishers[ODOMETRY_TOPIC], 0
        self._antenna_frame = antenna_frame
        self._previous: Odometry | None = None

    def publish(self, sample: Odometry, stamp_ns: int) -> None:
        """Publish a sample in all its forms."""
        messages = robot_messages(make, sample, self._previous, stamp_ns, self._antenna_frame)
        for topic, message in messages.items():
            self._publishers[topic].publish(message)
            if topic == TF_STATIC_TOPIC:  # no sample may overtake it
                self._publishers[topic].wait_for_all_acked(Duration(seconds=ACKNOWLEDGED_S))
        self._previous, self.samples = sample, self.samples + 1
