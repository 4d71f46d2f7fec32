"""The node's input: from the topics of the chosen source into the inbox."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from bce_ros.errors import SettingsError
from bce_ros.formats.byte_streams import Protocol, instead_of_epochs
from bce_ros.formats.fixes.grid import Grid
from bce_ros.formats.fixes.messages import fix_from_message
from bce_ros.formats.notes import Notes
from bce_ros.formats.odometry.clock import assumed_time_s
from bce_ros.formats.ros import input_messages
from bce_ros.formats.ros.rtcm_messages import RTCM_TOPIC, RTCM_TYPES, message_bytes
from bce_ros.formats.rtcm.clues import Clues
from bce_ros.formats.rtcm.decoder import Item, RtcmDecoder
from bce_ros.formats.rtcm.station import Station
from bce_ros.formats.sensors.kinds import FIXES
from bce_ros.formats.ublox.decoder import (
    BYTES_TYPE,
    DGNSS_RAWX,
    DGNSS_SFRBX,
    KUMAR_RAWX,
    KUMAR_SFRBX,
    UbloxDecoder,
)
from bce_ros.gnss.navigation import NavigationRecord
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.receiver_fix import AnyEpoch
from bce_ros.nodes.estimator.inbox import Inbox, WaitingEpoch, WaitingRecords
from bce_ros.nodes.estimator.listener import Listener
from bce_ros.nodes.estimator.multi_type_listener import MultiTypeListener
from bce_ros.nodes.message_factory import message_class

NAVSATFIX, FIX_TOPIC = "navsatfix", "fix"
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
    "rtcm": tuple(("rtcm", RTCM_TOPIC, kind) for kind in RTCM_TYPES),  # any one of them
    NAVSATFIX: (("fix", FIX_TOPIC, FIXES.message_type),),
}
UNUSED_BYTES = 1 << 14  # kept to tell what comes instead of epochs: a second or more of output


class Source:
    """Fills `inbox`, and calls `fail` for one that is unreadable."""

    def __init__(
        self,
        node: Node,
        name: str,
        inbox: Inbox,
        fail: Callable[[str, Exception], None],
        fix_topic: str = FIX_TOPIC,
    ) -> None:
        self._clock, self._inbox, self._fail = node.get_clock(), inbox, fail
        self.notes = Notes()
        self._decoder = UbloxDecoder(self.notes)
        self._skipped_before: Counter[str] = Counter()  # up to the last epoch that was decoded
        self._name, self._unused, self._logger = name, b"", node.get_logger()
        self._rtcm = RtcmDecoder(self.notes, live=True)
        self._open_epoch: tuple[float | None, int] = (None, 0)  # its time and its first stamp
        self._logged_date, self._grid = "", Grid()
        self._listeners: list[Listener | MultiTypeListener] = []
        if name == "rtcm":
            receive = partial(self._receive, self._on_rtcm, RTCM_TOPIC)
            self._listeners.append(MultiTypeListener(node, RTCM_TOPIC, RTCM_TYPES, receive))
        elif name == NAVSATFIX:
            self._listeners.append(self._listen_to_fixes(node, fix_topic))
        else:
            self._listeners += [self._listen(node, *topic) for topic in TOPICS[name]]
        self.record_listener, self.epoch_listener = self._listeners[0], self._listeners[-1]

    @property
    def refusal(self) -> str:
        """What the decoder has got in place of epochs since its last one, as at a cold start."""
        reasons = self.notes.skipped - self._skipped_before
        return " and ".join(reason for reason in reasons if reason.startswith("epochs"))

    def instead_of_epochs(self) -> str:
        """Say what else has come since the last epoch, and what to do about it."""
        if self._unused:
            return instead_of_epochs(self._unused, Protocol(self._name))
        if self._decoder.sfrbx_count and not self._decoder.rawx_count:
            return "RXM-SFRBX; set the receiver and its driver to send UBX-RXM-RAWX"
        return ""

    @property
    def facts(self) -> dict[str, str]:
        """What an RTCM stream's date is and where that came from, and what else it has shown."""
        if self._name != "rtcm":
            return {}
        return {
            "date": self._date(),
            "station": str(self._rtcm.station or ""),
            "oddities": "; ".join(self._rtcm.oddities()),
        }

    def set_clues(self, date_s: float | None, records: Sequence[NavigationRecord]) -> None:
        """Say what may date an RTCM stream: the user, and the navigation files."""

        def clock() -> float:
            return self._clock.now().nanoseconds / 1e9 or time.time()  # 0 until /clock is heard

        self._rtcm.use(Clues(date_s, lambda: records, clock, "the node's clock"))

    def match(self) -> None:
        """Adapt the subscriptions to the publishers that there are now."""
        for listener in self._listeners:
            listener.match()

    def drain(self) -> None:
        """Move all that the middleware holds into the inbox."""
        for listener in self._listeners:
            listener.drain()

    def _listen(self, node: Node, content: str, topic: str, type_name: str) -> Listener:
        kind = _installed_class(self._name, type_name)
        receive = partial(self._receive, getattr(self, f"_on_{content}"), topic, kind)
        return Listener(node, kind, topic, receive, content == "ephemerides")

    def _listen_to_fixes(self, node: Node, topic: str) -> Listener:
        try:
            listener = self._listen(node, "fix", topic, FIXES.message_type)
        except NameValidationException:
            raise SettingsError(f"fix_topic must be the name of a topic, not {topic!r}") from None
        if listener.topic == node.resolve_topic_name("~/fix"):
            raise SettingsError(f"fix_topic must be the receiver's, not the node's own {topic}")
        return listener

    def _receive(self, handle: Callable[..., None], topic: str, kind: Any, data: bytes) -> None:
        try:
            handle(partial(deserialize_message, data, kind))
        except Exception as error:  # no message may end the node
            self._fail(f"cannot read a message on {topic}", error)

    def _on_observations(self, load: Callable[[], Any]) -> None:
        self.record_listener.drain()  # DDS keeps no order between topics, and early does no harm

        def read() -> tuple[Epoch, int]:
            message = load()
            return input_messages.epoch_from_message(message), input_messages.stamp_of(message)

        self._inbox.put(WaitingEpoch(read, self._clock.now().nanoseconds))

    def _on_fix(self, load: Callable[[], Any]) -> None:
        message, arrival_ns = load(), self._clock.now().nanoseconds
        stamp_ns = input_messages.stamp_of(message)
        time_s = self._grid.time_s(assumed_time_s(stamp_ns if stamp_ns > 0 else arrival_ns))
        self._inbox.put(_decoded(fix_from_message(message, time_s), stamp_ns, arrival_ns))

    def _on_ephemerides(self, load: Callable[[], Any]) -> None:
        message = load()
        count = len(message.kepler) + len(message.state) + len(message.ionosphere)
        self._inbox.put(WaitingRecords(input_messages.records_from_message(message), count))

    def _on_rawx(self, load: Callable[[], Any]) -> None:
        self.record_listener.drain()
        message = load()
        self._put(self._decoder.feed_rawx(message), input_messages.stamp_of(message))

    def _on_sfrbx(self, load: Callable[[], Any]) -> None:
        self._put(self._decoder.feed_sfrbx(load()))

    def _on_bytes(self, load: Callable[[], Any]) -> None:
        self._put(self._decoder.feed_bytes(self._kept(load())))

    def _on_rtcm(self, load: Callable[[], Any]) -> None:
        message = load()
        stamp_ns = input_messages.stamp_of(message) or self._clock.now().nanoseconds
        open_s, opened_ns = self._open_epoch
        for item in self._rtcm.feed_bytes(self._kept(message)):
            # An epoch that has lost its last message ends only when the next begins.
            is_earlier = isinstance(item, Epoch) and item.time_s == open_s
            self._put([item], opened_ns if is_earlier else stamp_ns)
        if self._rtcm.open_epoch_s != open_s:
            self._open_epoch = (self._rtcm.open_epoch_s, stamp_ns)
        if (date := self._date()) != self._logged_date:
            self._logged_date = date
            self._logger.info(f"the RTCM stream began on {date}")

    def _date(self) -> str:
        date = self._rtcm.date
        return f"{date}, but {date.caveat}" if date and date.caveat else str(date or "")

    def _kept(self, message: Any) -> bytes:
        data = message_bytes(message)
        self._unused = (self._unused + data)[-UNUSED_BYTES:]
        return data

    def _put(self, items: Iterable[Item], stamp_ns: int = 0) -> None:
        for item in items:
            if isinstance(item, Epoch):
                self._skipped_before, self._unused = self.notes.skipped.copy(), b""
                self._inbox.put(_decoded(item, stamp_ns, self._clock.now().nanoseconds))
            elif not isinstance(item, Station):
                self._inbox.put(WaitingRecords([item], 1))


def _decoded(epoch: AnyEpoch, stamp_ns: int, arrival_ns: int) -> WaitingEpoch:
    return WaitingEpoch(lambda: (epoch, stamp_ns), arrival_ns)


def _installed_class(source: str, type_name: str) -> Any:
    package, _, name = type_name.split("/")
    try:
        return message_class(type_name)
    except ImportError:
        cause = "which is not installed or not sourced"
    except AttributeError:
        cause = f"in a version that has the message {name}"
    raise SettingsError(f"source {source} needs the package {package}, {cause}")
