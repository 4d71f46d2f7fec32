"""The odometry that goes with a recording."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TypeVar

from bce_ros.errors import InputError
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.files.unpacking import Source
from bce_ros.formats.notes import Notes
from bce_ros.formats.odometry.csv_file import read_odometry_csv
from bce_ros.formats.recording.file_kinds import user_path
from bce_ros.formats.recording.reader import Recording
from bce_ros.formats.recording.summary import Span
from bce_ros.formats.ros.bags.detect import is_bag
from bce_ros.formats.ros.output_messages import Frames
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.odometry import Odometry

T = TypeVar("T")

# Odometry that was recorded for longer than the receiver is played only this far around it.
BEFORE_S, AFTER_S = 10.0, 60.0


class RecordedOdometry:
    """Samples in time order, which are read afresh whenever it is iterated.

    Attributes:
        name, path: where they come from.
        notes: warnings, and what was skipped.
        count, span: how many samples the latest pass has read, and their times.
    """

    def __init__(
        self,
        name: str,
        path: Path,
        read: Callable[[Notes], Generator[Odometry, None, None]],
        notes: Notes,
    ) -> None:
        self.name, self.path, self.notes, self._read = name, path, notes, read
        self.count, self.span = 0, Span()
        with closing(read(Notes())) as samples:  # to refuse a bad file before the work starts
            next(samples)

    def __iter__(self) -> Iterator[Odometry]:
        self.count, self.span = 0, Span()
        for sample in self._read(self.notes):
            self.count += 1
            self.span.include(sample.time_s)
            yield sample

    def among(self, items: Iterable[T]) -> Iterator[T | Odometry]:
        """Yield a recording's items, with the samples up to each epoch's time before that epoch."""
        samples, epochs, begun = iter(self), Span(), False
        sample = next(samples, None)
        for item in items:
            if isinstance(item, Epoch):
                epochs.include(item.time_s)
                while sample and sample.time_s <= item.time_s:
                    if begun := begun or sample.time_s >= item.time_s - BEFORE_S:
                        yield sample
                    else:
                        self.notes.skip("odometry samples long before the first epoch")
                    sample = next(samples, None)
            yield item
        for later in chain([sample], samples) if sample else ():
            if begun and later.time_s <= epochs.last_s + AFTER_S:
                yield later
            else:
                self.notes.skip("odometry samples after the last epoch")
        self.check_overlap(epochs)

    def check_overlap(self, epochs: Span) -> None:
        """Warn, after a pass, if the samples and the epochs have no time in common."""
        if epochs and (self.span.first_s > epochs.last_s or self.span.last_s < epochs.first_s):
            self.notes.warn(
                f"{self.name}: the odometry ({self.span}) does not overlap the observations "
                f"({epochs}), so it is not used; both are in GPS time"
            )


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
