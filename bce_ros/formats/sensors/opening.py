"""Finds the samples that the user names: a CSV, a bag, `BAG:TOPIC`, or a topic of the input."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from bce_ros.errors import InputError
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.files.text import Text
from bce_ros.formats.files.unpacking import Source
from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.file_kinds import user_path
from bce_ros.formats.recording.reader import Recording
from bce_ros.formats.ros.bags.detect import is_bag
from bce_ros.formats.sensors.feed import Feed

S = TypeVar("S")


def open_samples(
    given: str | Path,
    recording: Recording | None,
    read_csv: Callable[[Text], Iterator[S]],
    new_feed: Callable[[Notes], Feed[Any, S]],
) -> tuple[str, Path, Callable[[Notes], Generator[S, None, None]], Notes]:
    """Return the arguments of a `RecordedSamples`. Raises InputError if there is no source."""
    notes, path = recording.notes if recording else Notes(), user_path(given)
    if is_text(path):
        source = Source(path)
        if not path.is_dir() and not path.is_file():  # it is read more than once
            raise InputError(f"{source.name}: not a regular file")
        return source.name, path, partial(_read_text, source, read_csv), notes

    bag, topic = _find_topic(path, recording.files if recording else [], new_feed(Notes()))
    from bce_ros.formats.ros.bags.sensors import read_topic

    return printable(f"{bag}:{topic}"), bag, partial(read_topic, bag, topic, new_feed), notes


def first_message(given: str | Path, recording: Recording, feed: Feed[Any, Any]) -> Any:
    """Return the first message of the topic that `open_samples` would read, or None for a CSV."""
    if is_text(path := user_path(given)):
        return None
    from bce_ros.formats.ros.bags.sensors import first_of_topic

    return first_of_topic(*_find_topic(path, recording.files, feed), feed.kind)


def is_text(path: Path) -> bool:
    """Return whether a name is that of a file, and not of a bag or a topic."""
    return path.exists() and not is_bag(path)


def _read_text(
    source: Source, read_csv: Callable[[Text], Iterator[S]], notes: Notes
) -> Generator[S, None, None]:
    with source.text(notes) as text:
        yield from read_csv(text)


def _find_topic(path: Path, inputs: list[Path], feed: Feed[Any, Any]) -> tuple[Path, str]:
    named, _, topic = str(path).rpartition(":")
    if is_bag(path):
        bags, topic = [path], ""
    elif named and is_bag(named):
        bags = [Path(named)]
    else:
        bags, topic = [file for file in inputs if is_bag(file)], str(path)
    if not bags:
        raise InputError(printable(f"{path}: no such file"))

    from bce_ros.formats.ros.bags.sensors import choose_topic, sensor_topics

    if not topic:
        return bags[0], choose_topic(bags[0], feed)
    topic, topics = "/" + topic.lstrip("/"), {bag: sensor_topics(bag, feed.kind) for bag in bags}
    holders = [bag for bag in bags if topic in topics[bag]]
    if len(holders) > 1:
        cause = (
            f"several bags hold this topic; give their folder, or choose as in {holders[0]}:{topic}"
        )
        raise InputError(printable(f"{topic}: {cause}"))
    if not holders:
        there = ", ".join(sorted({name for names in topics.values() for name in names})) or "none"
        cause = f"no such file or topic; the bag's {feed.kind.content} is {there}"
        raise InputError(printable(f"{path}: {cause}"))
    return holders[0], topic
