"""The demo's subscriber: turns the estimator's output topics back into fixes."""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from typing import Any

from rclpy.context import Context
from rclpy.node import Node
from rclpy.qos import HistoryPolicy, QoSProfile

from bce_ros.formats.ros.input_messages import stamp_ns
from bce_ros.formats.ros.output_messages import OUTPUT_TYPES, fix_from_messages
from bce_ros.gnss.fix import Fix
from bce_ros.nodes.demo.headings import Headings
from bce_ros.nodes.message_factory import message_class
from bce_ros.nodes.qos import LATCHED

FIX_PARTS = ("fix", "time_reference", "velocity")
KEEP_ALL = QoSProfile(history=HistoryPolicy.KEEP_ALL)


class Subscriber(Node):
    """Listens to the node `bce`."""

    def __init__(self, context: Context) -> None:
        super().__init__("demo", context=context, start_parameter_services=False)
        self.received = 0
        self.diagnosis = "nothing"
        self._parts: defaultdict[int, dict[str, Any]] = defaultdict(dict)  # by stamp
        self._headings = Headings()
        self._noise: Any = None
        self._progress: Any = None
        for topic in FIX_PARTS:
            receive = partial(self._on_part, topic)
            self._subscribe(OUTPUT_TYPES[topic], f"bce/{topic}", receive, KEEP_ALL)
        self._subscribe(OUTPUT_TYPES["pose"], "bce/pose", self._headings.add_pose, KEEP_ALL)
        self._subscribe(OUTPUT_TYPES["noise_model"], "bce/noise_model", self._on_noise, LATCHED)
        self._subscribe("diagnostic_msgs/msg/DiagnosticArray", "/diagnostics", self._on_health, 1)

    def ask_progress(self) -> None:
        """Get the estimator's counts as they are now. A new subscription hears only the last."""
        self._progress = None
        self._asking = self._subscribe(
            "bce_ros/msg/Progress", "bce/progress", self._on_progress, LATCHED
        )

    def is_connected(self) -> bool:
        """Subscriptions are discovered in order, so an answer to the last one stands for all."""
        return self._progress is not None

    def has_everything(self) -> bool:
        """Return whether all fixes published before `ask_progress` have arrived."""
        return self._progress is not None and self.received >= self._progress.fixes_published

    def take_fixes(self, everything: bool = False) -> list[Fix]:
        """Return new fixes. Unless told otherwise, those that may yet get a heading are kept."""
        return self._headings.take(everything)

    def facts(self) -> list[tuple[str, str]]:
        """Return the closing summary as headings and their text."""
        epochs = self._progress.observations_done
        share = 100 * self.received / epochs
        facts = [("Received", f"fixes for {self.received} of {epochs} epochs ({share:.1f} %)")]
        if self._noise is not None and (mixtures := self._noise.mixtures):
            components = sum(len(mixture.components) for mixture in mixtures)
            facts.append(("Noise model", f"{len(mixtures)} mixtures, {components} components"))
        return facts

    def _subscribe(self, type_name: str, topic: str, receive: Any, qos: Any) -> Any:
        return self.create_subscription(message_class(type_name), topic, receive, qos)

    def _on_part(self, topic: str, message: Any) -> None:
        if topic == "fix" and message.status.status < message.status.STATUS_FIX:
            return
        stamp = stamp_ns(message.header.stamp)
        self._parts[stamp][topic] = message
        if len(self._parts[stamp]) == len(FIX_PARTS):
            parts = self._parts.pop(stamp)
            self._headings.add_fix(stamp, fix_from_messages(*(parts[name] for name in FIX_PARTS)))
            self.received += 1

    def _on_progress(self, message: Any) -> None:
        self._progress = message
        self.destroy_subscription(self._asking)

    def _on_noise(self, message: Any) -> None:
        self._noise = message

    def _on_health(self, message: Any) -> None:
        self.diagnosis = "; ".join(status.message for status in message.status)
