"""Finds the robot's odometry in a bag, and times it by the receiver's messages there."""

from __future__ import annotations

import heapq
import math
from collections.abc import Generator, Iterable, Iterator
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
from bce_ros.formats.odometry.feed import MOST_WAITING, OdometryFeed
from bce_ros.formats.ros.bags import typestore
from bce_ros.formats.ros.bags.opening import damage, open_bag
from bce_ros.formats.ros.bags.reader import Stamped, stamped_epochs
from bce_ros.formats.ros.input_messages import gps_time_s
from bce_ros.formats.ros.odometry_messages import ODOMETRY_TYPE, TF_STATIC_TOPIC, TF_TYPE
from bce_ros.formats.ros.output_messages import Frames
from bce_ros.gnss.odometry import Odometry

# A sample recorded before an epoch cannot be this much later than it, unless a clock has jumped.
AHEAD_S = 5.0


def odometry_topics(path: Path) -> dict[str, int]:
    """Return the bag's topics of odometry, with their numbers of messages."""
    counts: dict[str, int] = {}
    with open_bag(path) as reader:
        for each in _of_type(reader, ODOMETRY_TYPE):
            counts[each.topic] = counts.get(each.topic, 0) + each.msgcount
    return dict(sorted(counts.items()))


def choose_topic(path: Path) -> str:
    """Return the only topic of odometry that is not a global pose, as our own output is."""
    topics = list(odometry_topics(path))
    if not topics:
        raise InputError(printable(f"{path}: the bag has no topic of nav_msgs/Odometry"))
    with open_bag(path) as reader:
        local = [topic for topic in topics if _first_frame(reader, topic) != Frames.map]
    if len(local) != 1:
        cause = "several topics of odometry" if local else "odometry only in the map frame"
        raise InputError(
            printable(
                f"{path}: the bag has {cause}, {', '.join(local or topics)}; "
                f"choose one as in {path}:{(local or topics)[0]}"
            )
        )
    return local[0]


def read_bag_odometry(
    path: Path, topic: str, antenna_frame: str, notes: Notes
) -> Generator[Odometry, None, None]:
    """Yield a topic's samples in time order."""
    name, feed, last_s = printable(f"{path}:{topic}"), OdometryFeed(antenna_frame, notes), -math.inf
    with open_bag(path) as reader:
        static = _of_type(reader, TF_TYPE, TF_STATIC_TOPIC)
        for _, message in _messages(reader, static, name, notes):
            feed.frames.add(message)
        messages = _messages(reader, _of_type(reader, ODOMETRY_TYPE, topic), name, notes)
        for latest_s in _fill(feed, stamped_epochs(path), messages, name, notes):
            for _, sample in feed.take():
                if last_s < sample.time_s <= latest_s:
                    last_s = sample.time_s
                    yield sample
                else:
                    notes.skip("odometry messages whose stamps have jumped")
    if last_s == -math.inf or not feed.newest:
        raise InputError(f"{name}: none of the messages can be used")
    if static and feed.antenna_m(feed.newest) is None:
        frames = printable(f"{feed.newest.body_frame} to {antenna_frame}")
        notes.warn(
            f"{name}: no static transform leads from {frames}; --frame-id names the antenna's "
            "frame, and --antenna-x-m and the like give its place"
        )


def _fill(
    feed: OdometryFeed,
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
            at_ns = feed.newest.stamp_ns
            feed.clock.note_epoch(gps_time_s(at_ns), at_ns, recorded_ns)
        if len(feed.waiting) >= MOST_WAITING or not first:  # no epoch for long, as in a tunnel
            yield math.inf
    yield math.inf


def _of_type(reader: Reader, kind: str, topic: str = "") -> list[Connection]:
    filled = (each for each in reader.connections if each.msgcount and each.msgtype == kind)
    return [each for each in filled if topic in ("", each.topic)]


def _first_frame(reader: Reader, topic: str) -> str:
    for _, message in _messages(reader, _of_type(reader, ODOMETRY_TYPE, topic), "", Notes()):
        return str(message.header.frame_id)
    return ""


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
