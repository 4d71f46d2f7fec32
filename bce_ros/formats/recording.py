"""The user's files, whatever they are, as one recording."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

from bce_ros.formats.inputs import InputFile, find_inputs
from bce_ros.formats.merge import merge
from bce_ros.formats.notes import Notes
from bce_ros.gnss.navigation import Navigation, NavigationRecord
from bce_ros.gnss.observations import Epoch


class Recording:
    """Observations, which are read when asked for, and the navigation data that goes with them."""

    def __init__(self, inputs: list[InputFile], notes: Notes) -> None:
        self.notes = notes
        self.files = list(dict.fromkeys(file.source.path for file in inputs))
        self.records = [r for f in inputs if not f.has_epochs for r in _records(f, notes)]
        self.progress = 0.0
        self._streams = [(file, _first_time(file)) for file in inputs if file.has_epochs]
        self._skipped_at_start = notes.skipped.copy()

    def stream(self) -> Iterator[Epoch | NavigationRecord]:
        """Yield the epochs in time order, and the records that are logged among them."""
        self.notes.skipped.clear()
        self.notes.skipped.update(self._skipped_at_start)
        yield from merge([(f.name, t, f.read(self.notes)) for f, t in self._streams], self.notes)
        self.progress = 1.0

    def load(self) -> tuple[list[Epoch], Navigation]:
        """Return all epochs and all navigation data."""
        epochs, navigation = [], Navigation(self.records)
        for item in self.stream():
            if isinstance(item, Epoch):
                epochs.append(item)
            else:
                navigation.add(item)
        return epochs, navigation


def read_recording(paths: Iterable[str | Path]) -> Recording:
    """Open files and folders, given in any order."""
    notes = Notes()
    return Recording(find_inputs(paths, notes), notes)


def read_navigation(paths: Iterable[str | Path]) -> list[NavigationRecord]:
    """Return the records of navigation and product files."""
    notes = Notes()
    return [record for file in find_inputs(paths, notes) for record in _records(file, notes)]


def _records(file: InputFile, notes: Notes) -> list[NavigationRecord]:
    return [item for item in file.read(notes) if not isinstance(item, Epoch)]


def _first_time(file: InputFile) -> float:
    with closing(file.read(Notes())) as items:
        return next((item.time_s for item in items if isinstance(item, Epoch)), math.inf)
