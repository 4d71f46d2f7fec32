"""The replay's stand-in for a robot: its odometry, its IMU and its transforms."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile

from bce_ros.formats.ros.imu_messages import IMU_TOPIC, IMU_TYPE
from bce_ros.formats.ros.odometry_messages import (
    ODOMETRY_TOPIC,
    ODOMETRY_TYPE,
    TF_STATIC_TOPIC,
    TF_TOPIC,
    TF_TYPE,
)
from bce_ros.formats.ros.robot import RobotMessages
from bce_ros.gnss.imu import Imu
from bce_ros.gnss.odometry import Odometry
from bce_ros.nodes.message_factory import make, message_class
from bce_ros.nodes.qos import LATCHED, STREAM

DEPTH = 1000
ACKNOWLEDGED_S = 4.0  # DDS asks subscribers what they have at least this often


class Topic(NamedTuple):
    """A sensor's usual topic."""

    name: str
    kind: str


TOPICS = {"odometry": Topic(ODOMETRY_TOPIC, ODOMETRY_TYPE), "imu": Topic(IMU_TOPIC, IMU_TYPE)}
PARAMETER_OF = {Odometry: "odometry", Imu: "imu"}  # the replay's, and the estimator's


class Robot:
    """Publishes samples on `topics`, by their parameters, with the transforms that they imply."""

    def __init__(
        self, node: Node, topics: dict[str, str], antenna_frame: str, body_frame: str
    ) -> None:
        transforms = message_class(TF_TYPE)
        # Subscribers find publishers in this order, so the static transforms come first.
        self._by_topic = {
            TF_STATIC_TOPIC: node.create_publisher(transforms, TF_STATIC_TOPIC, LATCHED)
        }
        if "odometry" in topics:
            self._by_topic[TF_TOPIC] = node.create_publisher(transforms, TF_TOPIC, STREAM)
        self.publishers = {
            name: node.create_publisher(
                message_class(TOPICS[name].kind), topic, QoSProfile(depth=DEPTH)
            )
            for name, topic in topics.items()
        }
        self._by_topic |= {TOPICS[name].name: each for name, each in self.publishers.items()}
        self.samples: Counter[str] = Counter()
        self._messages = RobotMessages(make, antenna_frame, body_frame)

    def publish(self, sample: Odometry | Imu, stamp_ns: int) -> None:
        """Publish a sample in all its forms."""
        for topic, message in self._messages.of(sample, stamp_ns).items():
            self._by_topic[topic].publish(message)
            if topic == TF_STATIC_TOPIC:  # no sample may overtake it
                self._by_topic[topic].wait_for_all_acked(Duration(seconds=ACKNOWLEDGED_S))
        self.samples[PARAMETER_OF[type(sample)]] += 1
