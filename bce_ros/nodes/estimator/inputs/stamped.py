"""The base class of an input whose topic carries one sample in each message."""

from __future__ import annotations

import time
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.exceptions import NameValidationException
from rclpy.serialization import deserialize_message

from bce_ros.errors import SettingsError
from bce_ros.estimation.results import Status
from bce_ros.formats.notes import Notes
from bce_ros.gnss.fix import Fix
from bce_ros.nodes.counts import count_name
from bce_ros.nodes.estimator.findings import ERROR, WARN, Finding, describe_skipped, describe_topic
from bce_ros.nodes.estimator.inputs.input import Context, Input
from bce_ros.nodes.estimator.listener import Listener
from bce_ros.nodes.estimator.multi_type_listener import MultiTypeListener
from bce_ros.nodes.message_factory import message_class

SILENCE_S = 3.0


class StampedInput(Input):
    """Subscribes, counts the messages, and detects silence. A subclass reads and queues them.

    Its queue is separate from the inbox, so a backlog of epochs never drops a sample.
    """

    def __init__(self, context: Context, *type_names: str) -> None:
        super().__init__(context)
        self.notes = Notes()  # a subclass counts here what it cannot use
        self._heard_at_s: float | None = None  # by the wall clock, as is the next
        self._usable_at_s: float | None = None
        try:
            self.listener = self._subscribe(type_names, self.topic, self._on_message, latched=False)
        except NameValidationException:
            raise SettingsError(
                f"{self.parameter} must be the name of a topic, not {self.topic!r}"
            ) from None

    @abstractmethod
    def read(self, message: Any, arrival_ns: int) -> bool:
        """Queue a message's sample, and return whether it was usable."""

    def deserialise(self, data: bytes, kind: Any) -> Any:
        """Return a message of any of its topics."""
        return deserialize_message(data, kind)

    def listen_latched(self, type_name: str, topic: str, handle: Callable[[Any], None]) -> None:
        """Also hand `handle` the messages of a latched topic, such as /tf_static."""
        self._subscribe((type_name,), topic, lambda load: handle(load()), latched=True)

    def outage(self) -> Finding | None:
        """Return why no usable sample is arriving, if none is."""
        name, where, now_s = self.name, describe_topic(self.listener), time.monotonic()
        if self.listener.obstacle:
            return ERROR, f"cannot listen to {where}: {self.listener.obstacle}"
        if self._heard_at_s is None:
            return WARN, f"no {name} yet on {where}"
        if now_s - self._heard_at_s > SILENCE_S:
            return ERROR, f"no {name} for {now_s - self._heard_at_s:.0f} s on {where}"
        if self._usable_at_s is None or now_s - self._usable_at_s > SILENCE_S:
            return ERROR, f"no usable {name} on {where}, only {' and '.join(self.notes.skipped)}"
        return None

    def is_faulty(self, status: Status) -> bool:
        """Return whether the estimator names a fault of this sensor."""
        return any(each.startswith(f"the {self.name}") for each in status.faults)

    def values(self, fix: Fix | None) -> dict[str, object]:
        return {
            count_name(self.parameter): self.received,
            f"{self.parameter}_skipped": describe_skipped(self.notes),
        }

    def _subscribe(
        self,
        types: tuple[str, ...],
        topic: str,
        handle: Callable[[Callable[[], Any]], None],
        latched: bool,
    ) -> Listener | MultiTypeListener:
        def receive(kind: Any, data: bytes) -> None:
            try:
                handle(partial(self.deserialise, data, kind))
            except Exception as error:  # no message may end the node
                self.context.fail(f"cannot read a message on {topic}", error)

        node, kind = self.context.node, message_class(types[0])
        listener = (
            MultiTypeListener(node, topic, types, receive)
            if types[1:]
            else Listener(node, kind, topic, partial(receive, kind), latched)
        )
        self.listeners.append(listener)
        return listener

    def _on_message(self, load: Callable[[], Any]) -> None:
        self.received, self._heard_at_s = self.received + 1, time.monotonic()
        if self.read(load(), self.context.node.get_clock().now().nanoseconds):
            self._usable_at_s = self._heard_at_s
