"""Finds a receiver's topics in a bag by their types, and decodes their messages."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from rosbags.interfaces import Connection
from rosbags.rosbag2 import Reader

from bce_ros.errors import InputError
from bce_ros.formats.byte_streams import Protocol, find_protocol, has_rawx, is_base_station
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.notes import Notes
from bce_ros.formats.ros import input_messages
from bce_ros.formats.ros.bags import typestore
from bce_ros.formats.ros.bags.opening import damage, open_bag
from bce_ros.formats.ros.rtcm_messages import RTCM_TYPES, message_bytes
from bce_ros.formats.rtcm.clues import Clues
from bce_ros.formats.rtcm.decoder import Item
from bce_ros.formats.rtcm.log import RtcmLog, as_receiver
from bce_ros.formats.ublox.decoder import (
    DGNSS_RAWX,
    DGNSS_SFRBX,
    KUMAR_RAWX,
    KUMAR_SFRBX,
    UbloxDecoder,
)
from bce_ros.formats.ublox.log import check_receiver_output
from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.observations import Epoch

_RAWX_TYPES = (DGNSS_RAWX, KUMAR_RAWX)
_SFRBX_TYPES = (DGNSS_SFRBX, KUMAR_SFRBX)
# A bag often holds one receiver's data in several forms. We take the first of these.
_DECODED_TYPES = (input_messages.OBSERVATIONS_TYPE, *_RAWX_TYPES)
_UBX_RANK, _RTCM_RANK, _UBX_FIXES_RANK, _BASE_RTCM_RANK = range(3, 7)
_SNIFFED_MESSAGES = 1000  # of a topic of bytes, to see what they hold
_SNIFFED_BYTES = 1 << 16


class Stamped(NamedTuple):
    """An epoch's GPS time, and the times of the message that completed it."""

    recorded_ns: int
    stamp_ns: int  # 0 if it has none
    time_s: float


def read_receiver(
    path: Path, notes: Notes, report: Callable[[float], None], clues: Clues
) -> Iterator[Epoch | BroadcastRecord]:
    """Yield what a bag holds."""
    return as_receiver(read_items(path, notes, report, clues), printable(str(path)), notes)


def read_items(
    path: Path, notes: Notes, report: Callable[[float], None], clues: Clues, base: bool = False
) -> Iterator[Item]:
    """Yield the same, and among it the changes of an RTCM stream's station."""
    return (item for _, _, item in _timed_items(path, notes, report, clues, base))


def stamped_epochs(path: Path) -> Iterator[Stamped]:
    """Yield the times of the receiver's epochs, if the bag has any."""
    with suppress(InputError):  # whoever reads the epochs themselves hears of it
        for recorded_ns, stamp_ns, item in _timed_items(path, Notes(), lambda _: None, Clues()):
            if isinstance(item, Epoch):
                yield Stamped(recorded_ns, stamp_ns, item.time_s)


def _timed_items(
    path: Path, notes: Notes, report: Callable[[float], None], clues: Clues, base: bool = False
) -> Iterator[tuple[int, int, Item]]:
    """Yield each item after its message's time of recording and stamp."""
    name, recorded_ns = printable(str(path)), 0
    with open_bag(path) as reader:
        connections, protocol = _choose(reader, name, notes, base)
        clues = clues.recorded_at(reader.end_time / 1e9, "the bag's time of recording")
        decoder = _Decoder(connections, protocol, name, notes, clues)
        try:
            total = sum(connection.msgcount for connection in connections)
            for count, (connection, recorded_ns, data) in enumerate(
                reader.messages(connections), 1
            ):
                report(min(count / total, 1.0))
                for item in decoder.feed(connection, data):
                    yield recorded_ns, decoder.stamp_ns, item
        except Exception as error:
            notes.warn(damage(name, error))
    yield from ((recorded_ns, decoder.stamp_ns, item) for item in decoder.finish())


def _choose(
    reader: Reader, name: str, notes: Notes, base: bool
) -> tuple[list[Connection], Protocol | None]:
    """Return the connections of one receiver, with all that carry our ephemerides.

    The protocol is None for our own messages.
    """
    filled = [connection for connection in reader.connections if connection.msgcount]
    chosen = [c for c in filled if c.msgtype == input_messages.EPHEMERIDES_TYPE]
    ranks = {c.id: _rank(reader, c) for c in filled}
    sources = [c for c in filled if ranks[c.id] is not None]
    if not sources and not chosen:
        raise InputError(
            f"{name}: the bag has no raw GNSS measurements (bce_ros/Observations, a u-blox "
            "driver's RXM-RAWX, UBX bytes or RTCM 3); fixes such as NavSatFix are not enough"
        )
    if not sources:
        return chosen, None
    if base:  # the corrections beside a rover's own messages
        rtcm = [c for c in sources if ranks[c.id] == _BASE_RTCM_RANK]
        sources = rtcm or [c for c in sources if ranks[c.id] == _RTCM_RANK] or sources
    best = min(sources, key=lambda c: (ranks[c.id], -c.msgcount, c.topic))
    chosen += [c for c in sources if (c.topic, c.msgtype) == (best.topic, best.msgtype)]
    if others := sorted({c.topic for c in sources} - {best.topic}):
        notes.warn(printable(f"{name}: reading {best.topic} and not {', '.join(others)}"))
    if best.msgtype in _RAWX_TYPES:
        # Any receiver's words will do, but those of two would interrupt each other.
        words = [c for c in filled if c.msgtype in _SFRBX_TYPES]
        words.sort(key=lambda c: (_namespace(c) != _namespace(best), -c.msgcount, c.topic))
        chosen += [c for c in words if c.topic == words[0].topic]
    if ranks[best.id] == _BASE_RTCM_RANK and not base:
        caveat = "if these are corrections, the fixes are the base station's and not the robot's"
        notes.warn(printable(f"{name}: {best.topic} is a base station's RTCM; {caveat}"))
    if ranks[best.id] in (_RTCM_RANK, _BASE_RTCM_RANK):
        return chosen, Protocol.RTCM
    return chosen, None if best.msgtype == input_messages.OBSERVATIONS_TYPE else Protocol.UBX


def _namespace(connection: Connection) -> str:
    return connection.topic.rpartition("/")[0]


def _rank(reader: Reader, connection: Connection) -> int | None:
    """Return a topic's place in our order of preference, or None if it is no receiver's."""
    if connection.msgtype in _DECODED_TYPES:
        return _DECODED_TYPES.index(connection.msgtype)
    if connection.msgtype not in RTCM_TYPES:
        return None
    head = _head(reader, connection)  # bytes may be any device's
    protocol = find_protocol(head)
    if protocol is Protocol.UBX:
        return _UBX_RANK if has_rawx(head) else _UBX_FIXES_RANK
    if protocol is Protocol.RTCM:
        return _BASE_RTCM_RANK if is_base_station(head) else _RTCM_RANK
    return None


def _head(reader: Reader, connection: Connection) -> bytes:
    types, head = typestore.recorded_types([connection]), b""
    for _, _, data in islice(reader.messages([connection]), _SNIFFED_MESSAGES):
        with suppress(Exception):  # one damaged message must not hide the topic, or end the bag
            head += message_bytes(types.deserialize_cdr(data, connection.msgtype))
        if len(head) >= _SNIFFED_BYTES:
            break
    return head


class _Decoder:
    """Turns the serialised messages of the chosen topics into epochs and records."""

    def __init__(
        self,
        connections: list[Connection],
        protocol: Protocol | None,
        name: str,
        notes: Notes,
        clues: Clues,
    ) -> None:
        self._name, self._notes, self._protocol, self._clues = name, notes, protocol, clues
        self._types = typestore.recorded_types(connections)
        self._ublox = UbloxDecoder(notes)
        self._rtcm = RtcmLog(name, notes, clues) if protocol is Protocol.RTCM else None
        self._has_read = False
        self.stamp_ns = 0  # of the last message
        self._last_records: dict[str, set[BroadcastRecord]] = {}

    def feed(self, connection: Connection, data: bytes) -> Iterable[Item]:
        try:
            message = self._types.deserialize_cdr(data, connection.msgtype)
            decoded = self._decode(connection, message)
            self.stamp_ns = input_messages.stamp_of(message)
        except Exception:  # damaged, or of a definition whose fields we do not know
            self._notes.skip("unreadable messages")
            self._notes.warn(printable(f"{self._name}: unreadable messages on {connection.topic}"))
            return []
        self._has_read = True
        return decoded

    def finish(self) -> Iterable[Item]:
        if not self._has_read:
            raise InputError(f"{self._name}: none of the bag's GNSS messages can be read")
        if self._rtcm:
            return self._rtcm.finish()
        rest = self._ublox.finish()
        if self._protocol is Protocol.UBX and not self._last_records:
            check_receiver_output(self._ublox, self._name, self._notes)
        return rest

    def _decode(self, connection: Connection, message: Any) -> Iterable[Item]:
        if connection.msgtype == input_messages.OBSERVATIONS_TYPE:
            return [input_messages.epoch_from_message(message)]
        if connection.msgtype == input_messages.EPHEMERIDES_TYPE:
            # Each message repeats the records that are still current.
            records = input_messages.records_from_message(message)
            known = self._last_records.get(connection.topic, set())
            self._last_records[connection.topic] = set(records)
            new = [record for record in records if record not in known]
            for record in new:
                self._clues.add(record)
            return new
        if connection.msgtype in _RAWX_TYPES:
            return self._ublox.feed_rawx(message)
        if connection.msgtype in _SFRBX_TYPES:
            return self._ublox.feed_sfrbx(message)
        if self._rtcm:
            return self._rtcm.feed(message_bytes(message))
        return self._ublox.feed_bytes(message_bytes(message))
