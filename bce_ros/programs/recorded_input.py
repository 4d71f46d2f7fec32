"""What a run needs of a sensor that was recorded beside the receiver."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol

from bce_ros.estimation.results import Solution, Status
from bce_ros.formats.recording.samples import RecordedSamples
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch


class Samples(Protocol):
    """A sensor's reader, such as a `RecordedSamples`."""

    files: list[Path]

    def load(self, rover: Sequence[Epoch], navigation: Navigation) -> Iterable[Any]:
        """Return all samples, for a batch solve. Any ephemerides go into `navigation`."""

    def among(self, items: Iterable[Any]) -> Iterator[Any]:
        """Yield a recording's items, with the samples where a live estimator would get them."""


class RecordedInput(ABC):
    """A sensor's samples, and its lines in the summary of one run.

    A subclass overrides the `note_` methods that it needs.
    """

    samples: Samples

    def note_status(self, status: Status) -> None:  # noqa: B027
        """Count the window's status after an epoch of a live run."""

    def note_solution(self, solution: Solution) -> None:  # noqa: B027
        """Count the result of a batch run."""

    def note_fix(self, fix: Fix) -> None:  # noqa: B027
        """Count a fix of either kind of run."""

    @abstractmethod
    def facts(self) -> Iterable[tuple[str, str]]:
        """Return the summary's lines, as headings and their text."""


class CountedInput(RecordedInput):
    """Reports only how many samples there were. The run itself reports a sensor's faults."""

    samples: RecordedSamples[Any]

    def __init__(self, samples: RecordedSamples[Any]) -> None:
        self.samples = samples

    def facts(self) -> Iterator[tuple[str, str]]:
        yield self.samples.sensor.capitalize(), f"{self.samples.count} samples"
