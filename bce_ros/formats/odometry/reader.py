"""The odometry that goes with a recording."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TypeVar

from bce_ros.formats.files.unpacking import Source
from bce_ros.formats.notes import Notes
from bce_ros.formats.odometry.csv_file import read_odometry_csv
from bce_ros.formats.recording.summary import Span
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.odometry import Odometry

T = TypeVar("T")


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
        samples, epochs = iter(self), Span()
        sample = next(samples, None)
        for item in items:
            if isinstance(item, Epoch):
                epochs.include(item.time_s)
                while sample and sample.time_s <= item.time_s:
                    yield sample
                    sample = next(samples, None)
            yield item
        if sample:
            yield sample
            yield from samples
        self.check_overlap(epochs)

    def check_overlap(self, epochs: Span) -> None:
        """Warn, after a pass, if the samples and the epochs have no time in common."""
        if epochs and (self.span.first_s > epochs.last_s or self.span.last_s < epochs.first_s):
            self.notes.warn(
                f"{self.name}: the odometry ({self.span}) does not overlap the observations "
                f"({epochs}), so it is not used; both are in GPS time"
            )


def read_odometry(given: str | Path, notes: Notes | None = None) -> RecordedOdometry:
    """Open a CSV of odometry. Raises InputError if it cannot be read."""
    source = Source(Path(given))

    def read(notes: Notes) -> Generator[Odometry, None, None]:
        with source.text(notes) as text:
            yield from read_odometry_csv(text)

    return RecordedOdometry(source.name, source.path, read, notes or Notes())
