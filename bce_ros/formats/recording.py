"""The user's files, whatever they are, as one recording."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from bce_ros.errors import InputError
from bce_ros.formats.inputs import PRODUCTS, STREAMED, Given, Input, Kind, find_inputs
from bce_ros.formats.merge import Item, merge
from bce_ros.formats.notes import Notes
from bce_ros.formats.summary import Span, format_time, record_span
from bce_ros.gnss.navigation import Navigation, NavigationRecord
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.time import SECONDS_PER_DAY

MAX_NAMES_SHOWN = 3
COVERAGE_PROBE_S = 10.0  # while no orbit has been found, how often to ask again


class Recording:
    """Observations, which are read when asked for, and the navigation data that goes with them.

    Attributes:
        records: what the navigation and product files hold.
        notes: warnings, and what was skipped by the latest pass over the observations.
        files: the files and bags in use; `product_files` are the precise products among them.
    """

    def __init__(self, inputs: Sequence[Input], notes: Notes) -> None:
        self.notes = notes
        self.records: list[NavigationRecord] = []
        self.files = _paths(inputs)
        self.product_files = _paths(file for file in inputs if file.kind in PRODUCTS)
        self._streams: list[tuple[Input, float]] = []  # each with its first time
        self._finished = False
        for file in inputs:
            if file.kind in STREAMED and (start_s := _first_time(file)) is not None:
                self._streams.append((file, start_s))
            else:
                self.records += _read_records(file, notes)
        self._skipped_up_front = notes.skipped.copy()
        if not self._streams:
            raise _no_observations(inputs)
        self._check_orbits(inputs)
        self._rewind()

    @property
    def progress(self) -> float:
        """How much of the observations the current stream has read, from 0 to 1."""
        sources = [file.source for file, _ in self._streams if file.source]
        size = sum(source.size for source in sources)
        if self._finished or not size:
            return float(self._finished)
        return sum(source.bytes_read for source in sources) / size

    def stream(self) -> Iterator[Item]:
        """Yield the epochs in time order, and the records that were logged among them."""
        self._rewind()
        yield from self._merged(self.notes)
        self._finished = True

    def load(self) -> tuple[list[Epoch], Navigation]:
        """Return all epochs and all navigation data."""
        epochs, navigation = [], Navigation(self.records)
        for item in self.stream():
            if isinstance(item, Epoch):
                epochs.append(item)
            else:
                navigation.add(item)
        return epochs, navigation

    def _rewind(self) -> None:
        self._finished = False
        self.notes.skipped.clear()
        self.notes.skipped.update(self._skipped_up_front)
        for file, _ in self._streams:
            if file.source:
                file.source.bytes_read = 0

    def _merged(self, notes: Notes) -> Iterator[Item]:
        streams = [(file.name, start_s, file.read(notes)) for file, start_s in self._streams]
        try:
            yield from merge(streams, notes)
        finally:
            for _, _, items in streams:
                items.close()

    def _check_orbits(self, inputs: Sequence[Input]) -> None:
        """Read until some observed satellite has an orbit, and refuse the inputs if none does."""
        navigation, known = Navigation(self.records), record_span(self.records)
        logs = [file for file, _ in self._streams if file.kind is not Kind.OBSERVATIONS]
        observed, probe = Span(), None
        for item in self._merged(Notes()):
            if not isinstance(item, Epoch):
                navigation.add(item)
                if span := record_span([item]):
                    known.include(span.first_s)
                continue
            observed.include(item.time_s)
            if not logs and item.time_s > known.last_s + SECONDS_PER_DAY:
                break
            due = not probe or abs(item.time_s - probe.time_s) >= COVERAGE_PROBE_S
            if due and len(item.observations) and _has_orbit(probe := item, navigation):
                return
        if probe and _has_orbit(probe, navigation):  # a log's first ephemeris may be its last frame
            return
        raise _no_orbits(inputs, [file for file, _ in self._streams], known, observed)


def read_recording(inputs: Iterable[Given]) -> Recording:
    """Open files, folders, bags and georinex datasets, given in any order.

    Raises InputError if one cannot be read, or if together they cannot give a position.
    """
    notes = Notes()
    return Recording(find_inputs(inputs, notes), notes)


def read_navigation(inputs: Iterable[Given], notes: Notes | None = None) -> list[NavigationRecord]:
    """Return the records of navigation and product files, and any that logs and bags hold."""
    notes = notes or Notes()
    files = find_inputs(inputs, notes)
    useful = [file for file in files if file.kind is not Kind.OBSERVATIONS]
    records = [record for file in useful for record in _read_records(file, notes)]
    if files and not records:
        raise InputError(f"{_names(files)}: no ephemerides or precise products")
    return records


def _read_records(file: Input, notes: Notes) -> list[NavigationRecord]:
    records = [item for item in file.read(notes) if not isinstance(item, Epoch)]
    if not records:
        notes.warn(f"{file.name}: holds nothing that can be used")
    return records


def _first_time(file: Input) -> float | None:
    with closing(file.read(Notes())) as items:
        return next((item.time_s for item in items if isinstance(item, Epoch)), None)


def _has_orbit(epoch: Epoch, navigation: Navigation) -> bool:
    satellites = epoch.observations.satellite
    return bool(navigation.covers(satellites, np.full(len(satellites), epoch.time_s)).any())


def _no_observations(inputs: Sequence[Input]) -> InputError:
    if not inputs:
        return InputError("no input files")
    if empty := [file for file in inputs if file.kind in STREAMED]:
        return InputError(f"{_names(empty)}: holds no complete epoch of observations")
    return InputError(
        f"{_names(inputs)}: no observations; add a RINEX observation file, a u-blox log or a bag"
    )


def _no_orbits(
    inputs: Sequence[Input], streams: Sequence[Input], known: Span, observed: Span
) -> InputError:
    others = [f for f in inputs if f.kind in (Kind.NAVIGATION, Kind.ORBITS)]
    logs = [file for file in streams if file.kind is not Kind.OBSERVATIONS]
    start = format_time(observed.first_s)
    if not known:
        remedy = f"add a navigation file for {start[:10]}"
        remedy += ", or set the receiver to send UBX-RXM-SFRBX" if logs else ""
        return InputError(f"{_names(others or streams)}: ephemerides are missing; {remedy}")
    apart_s = max(known.first_s - observed.last_s, observed.first_s - known.last_s)
    same_day = start[:10] in str(known) or apart_s < 0
    cause = "covers none of the observed satellites" if same_day else "is of another day"
    return InputError(
        f"{_names(others or logs or inputs)}: the navigation data {cause}: it spans {known}, "
        f"and {_names(streams)} starts at {start}"
    )


def _names(files: Sequence[Input]) -> str:
    rest = len(files) - MAX_NAMES_SHOWN
    names = ", ".join(file.name for file in files[:MAX_NAMES_SHOWN])
    return f"{names} and {rest} more" if rest > 0 else names


def _paths(files: Iterable[Input]) -> list[Path]:
    return list(dict.fromkeys(file.source.path for file in files if file.source))
