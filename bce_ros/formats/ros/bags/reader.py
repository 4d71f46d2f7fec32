"""Finds a receiver's topics in a bag by their types, and decodes their messages."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any

from rosbags.interfaces import Connection
from rosbags.rosbag2 import Reader

from bce_ros.errors import InputError
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.notes import Notes
from bce_ros.formats.ros import input_messages
from bce_ros.formats.ros.bags import typestore
from bce_ros.formats.ros.bags.opening import BagReader
from bce_ros.formats.ros.bags.paths import plain_link
from bce_ros.formats.ublox.decoder import (
    BYTES_TYPE,
    DGNSS_RAWX,
    DGNSS_SFRBX,
    KUMAR_RAWX,
    KUMAR_SFRBX,
    Decoded,
    UbloxDecoder,
)
from bce_ros.formats.ublox.log import check_receiver_output, is_ubx
from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.observations import Epoch

_RAWX_TYPES = (DGNSS_RAWX, KUMAR_RAWX)
_SFRBX_TYPES = (DGNSS_SFRBX, KUMAR_SFRBX)
# A bag often holds one receiver's data in several forms. We take the first of these.
_EPOCH_TYPES = (input_messages.OBSERVATIONS_TYPE, *_RAWX_TYPES, BYTES_TYPE)
_SNIFFED_MESSAGES = 1000  # of a topic of bytes, to see whether they are UBX
_SNIFFED_BYTES = 1 << 16
_MAX_CAUSE_LENGTH = 200


def read_receiver(
    path: Path, suffix: str, notes: Notes, report: Callable[[float], None]
) -> Iterator[Epoch | BroadcastRecord]:
    """Yield what a bag holds. `suffix` names the storage of a single file, whatever its name."""
    name = printable(str(path))
    with ExitStack() as stack:
        link = stack.enter_context(plain_link(path, suffix))
        # On a damaged bag the library raises whatever its parsers and decompressors do.
        try:
            reader = stack.enter_context(BagReader(link))
            connections = _choose(reader, name, notes)
            decoder = _Decoder(connections, name, notes)
        except InputError:
            raise
        except Exception as error:
            cause = _cause(error).replace(str(link), name)
            raise InputError(f"{name}: cannot read the bag: {cause}") from error
        try:
            total = sum(connection.msgcount for connection in connections)
            for count, (connection, _, data) in enumerate(reader.messages(connections), 1):
                report(min(count / total, 1.0))
                yield from decoder.feed(connection, data)
        except Exception as error:
            notes.warn(f"{name}: the bag is damaged ({_cause(error)}); using what could be read")
        yield from decoder.finish()


def _choose(reader: Reader, name: str, notes: Notes) -> list[Connection]:
    """Return the connections of one receiver, with all that carry our ephemerides."""
    filled = [connection for connection in reader.connections if connection.msgcount]
    chosen = [c for c in filled if c.msgtype == input_messages.EPHEMERIDES_TYPE]
    sources = [c for c in filled if c.msgtype in _EPOCH_TYPES and _is_gnss(reader, c)]
    if not sources and not chosen:
        raise InputError(
            f"{name}: the bag has no raw GNSS measurements (bce_ros/Observations, a u-blox "
            "driver's RXM-RAWX, or UBX bytes); fixes such as NavSatFix are not enough"
        )
    if not sources:
        return chosen
    best = min(sources, key=lambda c: (_EPOCH_TYPES.index(c.msgtype), -c.msgcount, c.topic))
    chosen += [c for c in sources if (c.topic, c.msgtype) == (best.topic, best.msgtype)]
    if others := sorted({c.topic for c in sources} - {best.topic}):
        notes.warn(printable(f"{name}: reading {best.topic} and not {', '.join(others)}"))
    if best.msgtype in _RAWX_TYPES:
        # Any receiver's words will do, but those of two would interrupt each other.
        words = [c for c in filled if c.msgtype in _SFRBX_TYPES]
        words.sort(key=lambda c: (_namespace(c) != _namespace(best), -c.msgcount, c.topic))
        chosen += [c for c in words if c.topic == words[0].topic]
    return chosen


def _namespace(connection: Connection) -> str:
    return connection.topic.rpartition("/")[0]


def _is_gnss(reader: Reader, connection: Connection) -> bool:
    """Bytes may be any device's, so look into them."""
    if connection.msgtype != BYTES_TYPE:
        return True
    types, head = typestore.recorded_types([connection]), b""
    for _, _, data in islice(reader.messages([connection]), _SNIFFED_MESSAGES):
        message: Any = types.deserialize_cdr(data, connection.msgtype)
        head += bytes(message.data)
        if len(head) >= _SNIFFED_BYTES:
            break
    return is_ubx(head)


class _Decoder:
    """Turns the serialised messages of the chosen topics into epochs and records."""

    def __init__(self, connections: list[Connection], name: str, notes: Notes) -> None:
        self._name, self._notes = name, notes
        self._types = typestore.recorded_types(connections)
        self._ublox = UbloxDecoder(notes)
        self._from_ublox = any(c.msgtype in _EPOCH_TYPES[1:] for c in connections)
        self._has_read = False
        self._last_records: dict[str, set[BroadcastRecord]] = {}

    def feed(self, connection: Connection, data: bytes) -> Decoded:
        try:
            message = self._types.deserialize_cdr(data, connection.msgtype)
            decoded = self._decode(connection, message)
        except Exception:  # damaged, or of a definition whose fields we do not know
            self._notes.skip("unreadable messages")
            self._notes.warn(printable(f"{self._name}: unreadable messages on {connection.topic}"))
            return []
        self._has_read = True
        return decoded

    def finish(self) -> Decoded:
        if not self._has_read:
            raise InputError(f"{self._name}: none of the bag's GNSS messages can be read")
        rest = self._ublox.finish()
        if self._from_ublox and not self._last_records:
            check_receiver_output(self._ublox, self._name, self._notes)
        return rest

    def _decode(self, connection: Connection, message: Any) -> Decoded:
        if connection.msgtype == input_messages.OBSERVATIONS_TYPE:
            return [input_messages.epoch_from_message(message)]
        if connection.msgtype == input_messages.EPHEMERIDES_TYPE:
            # Each message repeats the records that are still current.
            records = input_messages.records_from_message(message)
            known = self._last_records.get(connection.topic, set())
            self._last_records[connection.topic] = set(records)
            return [record for record in records if record not in known]
        if connection.msgtype in _RAWX_TYPES:
            return self._ublox.feed_rawx(message)
        if connection.msgtype in _SFRBX_TYPES:
            return self._ublox.feed_sfrbx(message)
        return self._ublox.feed_bytes(message.data)


def _cause(error: Exception) -> str:
    if "end magic" in str(error):
        return "the recording was cut short; `mcap recover` can repair it"
    text = " ".join(str(error).split()).rstrip(".")[:_MAX_CAUSE_LENGTH]
    return printable(text or type(error).__name__)
