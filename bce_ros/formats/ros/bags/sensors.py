"""Finds a sensor's topic in a bag, and times it by the receiver's messages there."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any

from rosbags.interfaces import Connection
from rosbags.rosbag2 import Reader

from bce_ros.errors import InputError
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.notes import Notes
from bce_ros.formats.ros.bags import typestore
from bce_ros.formats.ros.bags.opening import damage, open_bag
from bce_ros.formats.ros.bags.reader import Stamped, stamped_epochs
from bce_ros.formats.ros.odometry_messages import TF_STATIC_TOPIC, TF_TYPE
from bce_ros.formats.sensors.feed import MOST_WAITING, Feed
from bce_ros.formats.sensors.kinds import SensorKind

# A sample recorded before an epoch cannot be this much later than it, unless a clock has jumped.
AHEAD_S = 5.0


def sensor_topics(path: Path, kind: SensorKind) -> dict[str, int]:
    """Return the bag's topics of a sensor's type, with their numbers of messages."""
    counts: dict[str, int] = {}
    with open_bag(path) as reader:
        for each in _of_type(reader, kind.message_types):
            counts[each.topic] = counts.get(each.topic, 0) + each.msgcount
    return dict(sorted(counts.items()))


def choose_topic(path: Path, feed: Feed[Any, Any]) -> str:
    """Return the only topic that is fit for a feed."""
    kind = feed.kind
    if not (topics := list(sensor_topics(path, kind))):
        name = kind.message_type.replace("/msg/", "/")
        raise InputError(printable(f"{path}: the bag has no topic of {name}"))
    with open_bag(path) as reader:
        firsts = [_first(reader, topic, kind) for topic in topics]
    unfit = ["" if message is None else feed.unfit(message) for message in firsts]
    fit = [topic for topic, cause in zip(topics, unfit, strict=True) if not cause]
    if len(fit) != 1:
        cause = f"several topics of {kind.content}" if fit else unfit[0]
        raise InputError(
            printable(
                f"{path}: the bag has {cause}, {', '.join(fit or topics)}; "
                f"choose one as in {path}:{(fit or topics)[0]}"
            )
        )
    return fit[0]


def first_of_topic(path: Path, topic: str, kind: SensorKind) -> Any:
    """Return a topic's first message that can be read, or None."""
    with open_bag(path) as reader:
        return _first(reader, topic, kind)


def read_topic(
    path: Path, topic: str, new_feed: Callable[[Notes], Feed[Any, Any]], notes: Notes
) -> Generator[Any, None, None]:
    """Yield a topic's samples in time order."""
    name, feed, last_s = printable(f"{path}:{topic}"), new_feed(notes), -math.inf
    kind = feed.kind
    with open_bag(path) as reader:
        static = _of_type(reader, (TF_TYPE,), TF_STATIC_TOPIC)
        for _, message in _messages(reader, static, name, notes):
            feed.frames.add(message)
        messages = _messages(reader, _of_type(reader, kind.message_types, topic), name, notes)
        for latest_s in _fill(feed, stamped_epochs(path), messages, name, notes):
            for _, sample in feed.take():
                is_new = sample.time_s != last_s or kind.keeps_repeats
                if is_new and last_s <= sample.time_s <= latest_s:
                    last_s = sample.time_s
                    yield sample
                else:
                    notes.skip(f"{kind.name} messages whose stamps have jumped")
    if last_s == -math.inf or not feed.newest:
        only = f": it has only {' and '.join(notes.skipped)}" if notes.skipped else ""
        raise InputError(f"{name}: none of the messages can be used{only}")
    for missing in feed.unplaced(feed.newest) if static else ():
        notes.warn(f"{printable(str(path))}: {printable(missing)}")


def _fill(
    feed: Feed[Any, Any],
    epochs: Iterator[Stamped],
    messages: Iterable[tuple[int, Any]],
    name: str,
    notes: Notes,
) -> Iterator[float]:
    """Play the bag into the feed. Whenever samples can be taken, yield their latest likely time."""
    first = list(islice(epochs, 1))
    if not first:
        notes.warn(f"{name}: the bag holds no receiver's messages, so its stamps are taken for UTC")
    timed = ((epoch.recorded_ns, epoch) for epoch in chain(first, epochs))
    newest_s = -math.inf
    for recorded_ns, each in heapq.merge(messages, timed, key=itemgetter(0)):
        if isinstance(each, Stamped):
            feed.clock.note_epoch(each.time_s, each.stamp_ns, recorded_ns)
            newest_s = max(newest_s, each.time_s)
            yield newest_s + AHEAD_S
            continue
        feed.add(each, recorded_ns)
        if not first and feed.newest and not feed.clock.is_set:
            feed.clock.assume(feed.newest.stamp_ns)
        if len(feed.waiting) >= MOST_WAITING or not first:  # no epoch for long, as in a tunnel
            yield math.inf
    yield math.inf


def _of_type(reader: Reader, types: tuple[str, ...], topic: str = "") -> list[Connection]:
    filled = (each for each in reader.connections if each.msgcount and each.msgtype in types)
    return [each for each in filled if topic in ("", each.topic)]


def _first(reader: Reader, topic: str, kind: SensorKind) -> Any:
    messages = _messages(reader, _of_type(reader, kind.message_types, topic), "", Notes())
    return next((message for _, message in messages), None)


def _messages(
    reader: Reader, connections: list[Connection], name: str, notes: Notes
) -> Iterator[tuple[int, Any]]:
    """Yield the messages that can be read, each with its time of recording."""
    if not connections:  # the library would take that for all
        return
    types = typestore.known_types()
    try:
        for connection, recorded_ns, data in reader.messages(connections):
            message = None
            with suppress(Exception):
                message = types.deserialize_cdr(data, connection.msgtype)
            if message is None:
                notes.skip("unreadable messages")
            else:
                yield recorded_ns, message
    except Exception as error:
        notes.warn(damage(name, error))
