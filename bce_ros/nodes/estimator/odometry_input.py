"""The node's other input: the robot's odometry, and its static transforms."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from bce_ros.errors import SettingsError
from bce_ros.formats.notes import Notes
from bce_ros.formats.odometry.feed import OdometryFeed
from bce_ros.formats.ros.odometry_messages import ODOMETRY_TYPE, TF_STATIC_TOPIC, TF_TYPE
from bce_ros.nodes.estimator.listener import Listener
from bce_ros.nodes.message_factory import message_class
from bce_ros.nodes.qos import LATCHED

COUNT_TOPIC, COUNT_TYPE = "odometry_received", "std_msgs/msg/UInt64"


class OdometryInput:
    """Fills `feed`, which is no part of the inbox and so never drops a sample for an epoch."""

    def __init__(
        self,
        node: Node,
        topic: str,
        antenna_frame: str,
        wake: Callable[[], None],
        fail: Callable[[str, Exception], None],
    ) -> None:
        self._clock, self._wake, self._fail = node.get_clock(), wake, fail
        self.notes = Notes()
        self.feed = OdometryFeed(antenna_frame, self.notes)
        self.received, self._counted = 0, -1
        self.usable_at_s: float | None = None  # by the wall clock, as is the next
        self.heard_at_s: float | None = None
        self._frames = self._listen(node, TF_TYPE, TF_STATIC_TOPIC, self._on_frames, latched=True)
        try:
            self.listener = self._listen(node, ODOMETRY_TYPE, topic, self._on_odometry)
        except NameValidationException:
            raise SettingsError(f"odometry must be the name of a topic, not {topic!r}") from None
        if self.listener.topic == node.resolve_topic_name("~/odometry"):
            raise SettingsError(f"odometry must be the robot's, not the node's own {topic}")
        self._count = node.create_publisher(message_class(COUNT_TYPE), f"~/{COUNT_TOPIC}", LATCHED)
        self.publish_count()

    def match(self) -> None:
        """Adapt the subscriptions to the publishers that there are now."""
        self._frames.match()
        self.listener.match()

    def drain(self) -> None:
        """Move all that the middleware holds into the feed."""
        self._frames.drain()
        self.listener.drain()

    def publish_count(self) -> None:
        """Say how many messages have come, so that a replay need never outrun us."""
        if self.received != self._counted:
            self._counted = self.received
            self._count.publish(message_class(COUNT_TYPE)(data=self.received))

    def _listen(
        self, node: Node, kind: str, topic: str, handle: Any, latched: bool = False
    ) -> Listener:
        def receive(data: bytes) -> None:
            try:
                handle(partial(deserialize_message, data, message_class(kind)))
            except Exception as error:  # no message may end the node
                self._fail(f"cannot read a message on {topic}", error)
            self._wake()

        return Listener(node, message_class(kind), topic, receive, latched)

    def _on_frames(self, load: Callable[[], Any]) -> None:
        self.feed.frames.add(load())

    def _on_odometry(self, load: Callable[[], Any]) -> None:
        self.received, self.heard_at_s, before = (
            self.received + 1,
            time.monotonic(),
            self.feed.newest,
        )
        self.feed.add(load(), self._clock.now().nanoseconds)
        if self.feed.newest is not before:
            self.usable_at_s = self.heard_at_s
