"""The node's input: from the topics of the chosen source into the inbox."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.serialization import deserialize_message

from bce_ros.errors import SettingsError
from bce_ros.formats.notes import Notes
from bce_ros.formats.ros import input_messages
from bce_ros.formats.ublox.decoder import (
    BYTES_TYPE,
    DGNSS_RAWX,
    DGNSS_SFRBX,
    KUMAR_RAWX,
    KUMAR_SFRBX,
    UbloxDecoder,
)
from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.observations import Epoch
from bce_ros.nodes.estimator.inbox import Inbox, WaitingEpoch, WaitingRecords
from bce_ros.nodes.estimator.listener import Listener
from bce_ros.nodes.message_factory import message_class

# By source: what a topic carries, its name and its type. The topic of the epochs comes last.
TOPICS = {
    "observations": (
        ("ephemerides", input_messages.EPHEMERIDES_TOPIC, input_messages.EPHEMERIDES_TYPE),
        ("observations", input_messages.OBSERVATIONS_TOPIC, input_messages.OBSERVATIONS_TYPE),
    ),
    "ublox_dgnss": (
        ("sfrbx", "ubx_rxm_sfrbx", DGNSS_SFRBX),
        ("rawx", "ubx_rxm_rawx", DGNSS_RAWX),
    ),
    "ublox_gps": (
        ("sfrbx", "rxmsfrb", KUMAR_SFRBX),
        ("rawx", "rxmraw", KUMAR_RAWX),
    ),
    "ubx": (("bytes", "raw_data_stream", BYTES_TYPE),),
}


class Source:
    """Fills `inbox`, and calls `wake` after each message and `fail` for one that is unreadable."""

    def __init__(
        self,
        node: Node,
        name: str,
        inbox: Inbox,
        wake: Callable[[], None],
        fail: Callable[[str, Exception], None],
    ) -> None:
        self._clock, self._inbox, self._wake, self._fail = node.get_clock(), inbox, wake, fail
        self.notes = Notes()
        self._decoder = UbloxDecoder(self.notes)
        self._skipped_before: Counter[str] = Counter()  # up to the last epoch that was decoded
        self._listeners = []
        for content, topic, type_name in TOPICS[name]:
            kind = _installed_class(name, type_name)
            receive = partial(self._receive, getattr(self, f"_on_{content}"), topic, kind)
            self._listeners.append(Listener(node, kind, topic, receive, content == "ephemerides"))
        self.record_listener, self.epoch_listener = self._listeners[0], self._listeners[-1]

    @property
    def refusal(self) -> str:
        """What the decoder has got in place of epochs since its last one, as at a cold start."""
        reasons = self.notes.skipped - self._skipped_before
        return " and ".join(reason for reason in reasons if reason.startswith("epochs"))

    def match(self) -> None:
        """Adapt the subscriptions to the publishers that there are now."""
        for listener in self._listeners:
            listener.match()

    def drain(self) -> None:
        """Move all that the middleware holds into the inbox."""
        for listener in self._listeners:
            listener.drain()

    def _receive(self, handle: Callable[..., None], topic: str, kind: Any, data: bytes) -> None:
        try:
            handle(partial(deserialize_message, data, kind))
        except Exception as error:  # no message may end the node
            self._fail(f"cannot read a message on {topic}", error)
        self._wake()

    def _on_observations(self, load: Callable[[], Any]) -> None:
        self.record_listener.drain()  # DDS keeps no order between topics, and early does no harm

        def read() -> tuple[Epoch, int]:
            message = load()
            return input_messages.epoch_from_message(message), _stamp_ns(message)

        self._inbox.put(WaitingEpoch(read, self._clock.now().nanoseconds))

    def _on_ephemerides(self, load: Callable[[], Any]) -> None:
        message = load()
        count = len(message.kepler) + len(message.state) + len(message.ionosphere)
        self._inbox.put(WaitingRecords(input_messages.records_from_message(message), count))

    def _on_rawx(self, load: Callable[[], Any]) -> None:
        self.record_listener.drain()
        message = load()
        self._put(self._decoder.feed_rawx(message), _stamp_ns(message))

    def _on_sfrbx(self, load: Callable[[], Any]) -> None:
        self._put(self._decoder.feed_sfrbx(load()))

    def _on_bytes(self, load: Callable[[], Any]) -> None:
        self._put(self._decoder.feed_bytes(bytes(load().data)))

    def _put(self, items: Iterable[Epoch | BroadcastRecord], stamp_ns: int = 0) -> None:
        for item in items:
            if isinstance(item, Epoch):
                self._skipped_before = self.notes.skipped.copy()
                self._inbox.put(_decoded(item, stamp_ns, self._clock.now().nanoseconds))
            else:
                self._inbox.put(WaitingRecords([item], 1))


def _decoded(epoch: Epoch, stamp_ns: int, arrival_ns: int) -> WaitingEpoch:
    return WaitingEpoch(lambda: (epoch, stamp_ns), arrival_ns)


def _stamp_ns(message: Any) -> int:
    return input_messages.stamp_ns(message.header.stamp) if hasattr(message, "header") else 0


def _installed_class(source: str, type_name: str) -> Any:
    package, _, name = type_name.split("/")
    try:
        return message_class(type_name)
    except ImportError:
        cause = "which is not installed or not sourced"
    except AttributeError:
        cause = f"in a version that has the message {name}"
    raise SettingsError(f"source {source} needs the package {package}, {cause}")
