"""The odometry that goes with a recording."""

from __future__ import annotations

from collections.abc import Generator
from functools import partial
from pathlib import Path

from bce_ros.errors import InputError
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.files.unpacking import Source
from bce_ros.formats.notes import Notes
from bce_ros.formats.odometry.csv_file import read_odometry_csv
from bce_ros.formats.recording.file_kinds import user_path
from bce_ros.formats.recording.reader import Recording
from bce_ros.formats.recording.samples import RecordedSamples
from bce_ros.formats.ros.bags.detect import is_bag
from bce_ros.formats.ros.output_messages import Frames
from bce_ros.gnss.odometry import Odometry


class RecordedOdometry(RecordedSamples[Odometry]):
    """The samples of a CSV, or of one topic of a bag."""

    sensor = "odometry"


def read_odometry(
    given: str | Path,
    recording: Recording | None = None,
    antenna_frame: str = Frames.antenna,
) -> RecordedOdometry:
    """Open a CSV, a bag with one topic of odometry, `BAG:TOPIC`, or a topic of a recording's bag.

    Warnings join those of the recording. Raises InputError if there is no odometry to read.
    """
    notes, path = recording.notes if recording else Notes(), user_path(given)
    if path.exists() and not is_bag(path):
        source = Source(path)
        if not path.is_dir() and not path.is_file():  # it is read more than once
            raise InputError(f"{source.name}: not a regular file")
        return RecordedOdometry(source.name, path, partial(_read_csv, source), notes)

    bag, topic = _find_topic(path, recording.files if recording else [])
    from bce_ros.formats.ros.bags.odometry import read_bag_odometry

    read = partial(read_bag_odometry, bag, topic, antenna_frame)
    return RecordedOdometry(printable(f"{bag}:{topic}"), bag, read, notes)


def _read_csv(source: Source, notes: Notes) -> Generator[Odometry, None, None]:
    with source.text(notes) as text:
        yield from read_odometry_csv(text)


def _find_topic(path: Path, inputs: list[Path]) -> tuple[Path, str]:
    named, _, topic = str(path).rpartition(":")
    if is_bag(path):
        bags, topic = [path], ""
    elif named and is_bag(named):
        bags = [Path(named)]
    else:
        bags, topic = [file for file in inputs if is_bag(file)], str(path)
    if not bags:
        raise InputError(printable(f"{path}: no such file"))

    from bce_ros.formats.ros.bags.odometry import choose_topic, odometry_topics

    if not topic:
        return bags[0], choose_topic(bags[0])
    topic, topics = "/" + topic.lstrip("/"), {bag: odometry_topics(bag) for bag in bags}
    holders = [bag for bag in bags if topic in topics[bag]]
    if len(holders) > 1:
        cause = (
            f"several bags hold this topic; give their folder, or choose as in {holders[0]}:{topic}"
        )
        raise InputError(printable(f"{topic}: {cause}"))
    if not holders:
        there = ", ".join(sorted({name for names in topics.values() for name in names})) or "none"
        raise InputError(printable(f"{path}: no such file or topic; the bag's odometry is {there}"))
    return holders[0], topic
