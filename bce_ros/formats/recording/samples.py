"""A sensor's time-stamped samples from a file or a bag, and their order among the epochs."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import ClassVar, Generic, Protocol, TypeVar

from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.summary import Span
from bce_ros.gnss.navigation import Navigation, NavigationRecord
from bce_ros.gnss.receiver_fix import AnyEpoch

# A sensor that was recorded for longer than the receiver is played only this far around it.
BEFORE_S, AFTER_S = 10.0, 60.0


class Stamped(Protocol):
    """A sample with a GPS time."""

    @property
    def time_s(self) -> float: ...


S = TypeVar("S", bound=Stamped)
T = TypeVar("T")


class RecordedSamples(Generic[S]):
    """Samples in time order, which are read afresh whenever it is iterated.

    Attributes:
        sensor: the sensor's name in messages, set by its subclass.
        name, files: where the samples come from.
        notes: warnings, and what was skipped.
        count, span: how many samples the latest pass has read, and their times.
    """

    sensor: ClassVar[str]
    before_s, after_s = BEFORE_S, AFTER_S

    def __init__(
        self, name: str, path: Path, read: Callable[[Notes], Generator[S, None, None]], notes: Notes
    ) -> None:
        self.name, self.files, self.notes, self._read = name, [path], notes, read
        self.count, self.span = 0, Span()
        with closing(read(Notes())) as samples:  # to refuse a bad file before the work starts
            next(samples)

    def __iter__(self) -> Iterator[S]:
        self.count, self.span = 0, Span()
        for sample in self._read(self.notes):
            self.count += 1
            self.span.include(sample.time_s)
            yield sample

    def load(self, rover: Sequence[AnyEpoch], navigation: Navigation) -> Iterator[S]:
        """Return all samples, for a batch solve of these epochs. They are read on iteration."""
        epochs = Span()
        for epoch in rover:
            epochs.include(epoch.time_s)

        def read() -> Iterator[S]:
            yield from self
            self._check_overlap(epochs)

        return read()

    def among(self, items: Iterable[T]) -> Iterator[T | S]:
        """Yield a recording's items, with the samples up to each epoch's time before that epoch.

        Samples of another sensor among the items are merged with these by time.
        """
        samples, epochs, begun = iter(self), Span(), False
        sample = next(samples, None)
        for item in items:
            if isinstance(item, AnyEpoch):
                epochs.include(item.time_s)
            if not isinstance(item, NavigationRecord) and hasattr(item, "time_s"):
                while sample and sample.time_s <= item.time_s:
                    if begun := begun or sample.time_s >= item.time_s - self.before_s:
                        yield sample
                    else:
                        self.notes.skip(f"{self.sensor} samples long before the first epoch")
                    sample = next(samples, None)
            yield item
        for later in chain([sample], samples) if sample else ():
            if begun and later.time_s <= epochs.last_s + self.after_s:
                yield later
            else:
                self.notes.skip(f"{self.sensor} samples after the last epoch")
        self._check_overlap(epochs)

    def _check_overlap(self, epochs: Span) -> None:
        if epochs and (self.span.first_s > epochs.last_s or self.span.last_s < epochs.first_s):
            self.notes.warn(
                f"{self.name}: the {self.sensor} ({self.span}) does not overlap the observations "
                f"({epochs}), so it is not used; both are in GPS time"
            )
