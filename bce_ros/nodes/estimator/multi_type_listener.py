"""A subscription in whichever of several types the topic's publisher has chosen."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node

from bce_ros.nodes.estimator.listener import Listener
from bce_ros.nodes.message_factory import message_class

# After so long a silence another publisher's type is tried: at first, and once one has been heard.
FIRST_PATIENCE_S, PATIENCE_S = 2.5, 30.0


class MultiTypeListener:
    """Hands `receive` each serialised message and its class.

    DDS allows a node one type for each topic, so we subscribe only once a publisher shows its type.
    `obstacle` says why a publisher cannot be heard, if so.
    """

    def __init__(
        self, node: Node, topic: str, types: tuple[str, ...], receive: Callable[[Any, bytes], None]
    ) -> None:
        self._types = types
        self._node, self._name, self._receive = node, topic, receive
        self.topic: str = node.resolve_topic_name(topic)  # after remapping
        self.publishers = 0
        self.obstacle = ""
        self._listener: Listener | None = None
        self._type, self._until_s = "", 0.0

    def match(self) -> None:
        """Look at the topic's publishers, and subscribe anew if none of our type is heard."""
        offered = [info.topic_type for info in self._node.get_publishers_info_by_topic(self.topic)]
        self.publishers, self.obstacle = len(offered), ""
        if offered and self._type not in offered:
            self._subscribe(offered)
        elif (
            others := [n for n in offered if n != self._type]
        ) and time.monotonic() > self._until_s:
            self._until_s = time.monotonic() + FIRST_PATIENCE_S
            self._subscribe(others)
            self.obstacle = ""  # the present subscription goes on if none of them can be had
        if self._listener:
            self._listener.match()

    def drain(self) -> None:
        """Receive all that waits."""
        if self._listener:
            self._listener.drain()

    def _subscribe(self, offered: list[str]) -> None:
        self.obstacle = f"its type {offered[0]} is none of {', '.join(self._types)}"
        after = self._types.index(self._type) + 1 if self._type else 0  # so that each has its turn
        for type_name in filter(offered.__contains__, self._types[after:] + self._types[:after]):
            try:
                kind = message_class(type_name)
            except (ImportError, AttributeError):
                package = type_name.partition("/")[0]
                self.obstacle = f"it needs the package {package}, which is not installed or sourced"
                continue
            if self._listener:
                self._listener.close()
            self._listener = Listener(
                self._node, kind, self._name, partial(self._hear, kind), latched=False
            )
            self._type, self.obstacle = type_name, ""
            self._until_s = time.monotonic() + FIRST_PATIENCE_S
            return

    def _hear(self, kind: Any, message: bytes) -> None:
        self._until_s = time.monotonic() + PATIENCE_S
        self._receive(kind, message)
