"""The parameter `gga_topic`: the robot's position, for a caster that computes a virtual station."""

from __future__ import annotations

import math

from rclpy.node import Node

from bce_ros.errors import SettingsError
from bce_ros.formats.solutions.nmea_writer import short_gga
from bce_ros.gnss.fix import Fix
from bce_ros.nodes.message_factory import make, message_class
from bce_ros.nodes.qos import STREAM

SENTENCE_TYPE = "nmea_msgs/msg/Sentence"
PERIOD_S = 0.95  # ntrip_client reconnects after 4 s without corrections, and must then hear it anew


class CasterPosition:
    """Publishes a GGA sentence about once a second, reliably, as NTRIP clients subscribe."""

    def __init__(self, node: Node, topic: str) -> None:
        try:
            kind = message_class(SENTENCE_TYPE)
        except ImportError:
            raise SettingsError(
                "gga_topic needs the package nmea_msgs, which is not installed or sourced"
            ) from None
        try:
            self._publisher = node.create_publisher(kind, topic, STREAM)
        except Exception:  # rclpy's type for a bad name differs by release
            raise SettingsError(f"gga_topic must be the name of a topic, not {topic!r}") from None
        self._node, self._sent_s = node, -math.inf

    def note_fix(self, fix: Fix) -> None:
        """Publish this fix if one is due."""
        if abs(fix.time_s - self._sent_s) >= PERIOD_S:
            self._sent_s, message = fix.time_s, make(SENTENCE_TYPE, sentence=short_gga(fix))
            message.header.stamp = self._node.get_clock().now().to_msg()
            self._publisher.publish(message)
