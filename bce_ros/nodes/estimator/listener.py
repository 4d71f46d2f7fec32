"""A subscription that matches every kind of publisher and loses nothing of a reliable one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

# Messages that the middleware holds during one solve. Any beyond these would be lost uncounted.
DEPTH = 1000


class Listener:
    """Hands a topic's serialised messages to `receive`.

    No single QoS serves all: a reliable subscription never hears a best-effort publisher, and a
    best-effort one loses messages and gets no history. So we ask for the most, and `match`
    asks for less once a publisher offers less.
    """

    def __init__(
        self, node: Node, kind: Any, topic: str, receive: Callable[[bytes], None], latched: bool
    ) -> None:
        self._node, self._kind, self._topic, self._receive = node, kind, topic, receive
        self._reliable, self._latched = True, latched
        self._subscriptions = [self._subscribe()]
        self.topic: str = self._subscriptions[0].topic_name  # after remapping
        self.publishers = 0
        self.obstacle = ""  # why a publisher cannot be heard; `match` removes every such cause

    def match(self) -> None:
        """Look at the topic's publishers, and subscribe anew if one of them cannot be heard."""
        offers = [info.qos_profile for info in self._node.get_publishers_info_by_topic(self.topic)]
        self.publishers = len(offers)
        reliable = all(offer.reliability != ReliabilityPolicy.BEST_EFFORT for offer in offers)
        latched = all(offer.durability != DurabilityPolicy.VOLATILE for offer in offers)
        wanted = (self._reliable and reliable, self._latched and latched)
        if wanted == (self._reliable, self._latched):
            return
        # A latched subscription stays for the history of others, as its messages may be repeated.
        if not self._latched:
            self.drain()
            self._node.destroy_subscription(self._subscriptions.pop())
        self._reliable, self._latched = wanted[0], False
        self._subscriptions.append(self._subscribe())

    def drain(self) -> None:
        """Receive all that waits. The executor takes one message a turn, which hides a backlog."""
        for subscription in self._subscriptions:
            for _ in range(DEPTH):
                with subscription.handle:
                    taken = subscription.handle.take_message(self._kind, True)
                if taken is None:
                    break
                self._receive(taken[0])

    def close(self) -> None:
        """Receive what waits, and unsubscribe."""
        self.drain()
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())

    def _subscribe(self) -> Any:
        qos = QoSProfile(depth=DEPTH)
        if not self._reliable:
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        if self._latched:
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        # The default callback would warn of the mismatch that `match` is about to mend.
        silent = SubscriptionEventCallbacks(use_default_callbacks=False)
        return self._node.create_subscription(
            self._kind, self._topic, self._receive, qos, raw=True, event_callbacks=silent
        )
