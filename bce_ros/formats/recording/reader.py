"""The user's files, whatever they are, as one recording."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from bce_ros.errors import InputError
from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.dating import with_dates
from bce_ros.formats.recording.file_kinds import PRODUCTS, STREAMED, Given, Input, Kind, find_inputs
from bce_ros.formats.recording.mended import CONVERTED, mended
from bce_ros.formats.recording.merge import Item, merge
from bce_ros.formats.recording.no_orbits import (
    PRECISE_ALONE,
    day,
    ephemerides,
    has_precise_orbits,
    why_uncovered,
)
from bce_ros.formats.recording.summary import Span, format_time, record_span
from bce_ros.formats.rtcm.clues import parse_date
from bce_ros.gnss.navigation import Navigation, NavigationRecord
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.time import SECONDS_PER_DAY

MAX_NAMES_SHOWN = 3
SATELLITES_FOR_A_FIX = 4
COVERAGE_PROBE_S = 10.0  # while orbits are lacking, how often to ask again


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
        self._mend()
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

    def first_epoch(self) -> Epoch:
        """Return the earliest epoch, without disturbing a stream."""
        first = first_epoch(min(self._streams, key=lambda stream: stream[1])[0])
        assert first
        return first

    def _mend(self) -> None:
        navigation = Navigation(ephemerides(self.records))
        for index, (file, start_s) in enumerate(self._streams):
            if (better := mended(file, navigation)) is not file:
                self._streams[index] = (better, _first_time(better) or start_s)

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
        """Read until an epoch has orbits enough for a fix. Refuse the inputs if none has any."""
        navigation = Navigation(self.records)
        streams = [file for file, _ in self._streams]
        only_epochs = all(file.kind in CONVERTED for file in streams)
        end_s = record_span(self.records).last_s + SECONDS_PER_DAY if only_epochs else math.inf
        start_s = min(start_s for _, start_s in self._streams)
        observed, satellites = Span(start_s, start_s), set()
        probe, most, notes = None, 0, Notes()
        for item in self._merged(notes):
            if not isinstance(item, Epoch):
                navigation.add(item)
            elif item.time_s > end_s:
                break
            elif not probe or abs(item.time_s - probe.time_s) >= COVERAGE_PROBE_S:
                probe = item if len(item.observations) else probe
                observed.include(item.time_s)
                satellites.update(item.observations.satellite.tolist())
                if (most := max(most, _orbit_count(item, navigation))) >= SATELLITES_FOR_A_FIX:
                    return
        if probe:  # a log's ephemerides may be its last frames
            most = max(most, _orbit_count(probe, navigation))
        if not most:
            records = [*self.records, *navigation.records()]
            raise _no_orbits(inputs, streams, records, observed, satellites, notes)
        if most < SATELLITES_FOR_A_FIX:
            self.notes.warn(
                f"{names(streams)}: few satellites at a time have an ephemeris, perhaps too few "
                "for a fix; `bce info` shows which are missing"
            )


def read_recording(inputs: Iterable[Given], date: str | None = None) -> Recording:
    """Open files, folders, bags and georinex datasets, given in any order.

    `date` is the day, as YYYY-MM-DD, on which RTCM streams start, if nothing else tells it.
    Raises InputError if one cannot be read, or if together they cannot give a position.
    """
    notes, date_s = Notes(), parse_date(date)
    return Recording(with_dates(find_inputs(inputs, notes), date_s), notes)


def read_navigation(inputs: Iterable[Given], notes: Notes | None = None) -> list[NavigationRecord]:
    """Return the records of navigation and product files, and any that logs and bags hold."""
    notes = notes or Notes()
    files = with_dates(find_inputs(inputs, notes), None)
    useful = [file for file in files if file.kind not in CONVERTED]
    records = [record for file in useful for record in _read_records(file, notes)]
    if files and not records:
        raise InputError(f"{names(files)}: no ephemerides or precise products")
    return records


def _read_records(file: Input, notes: Notes) -> list[NavigationRecord]:
    records = [item for item in file.read(notes) if not isinstance(item, Epoch)]
    if not records:
        notes.warn(f"{file.name}: holds nothing that can be used")
    return records


def first_epoch(file: Input) -> Epoch | None:
    """Return a file's first epoch, if it has one."""
    with closing(file.read(Notes())) as items:
        return next((item for item in items if isinstance(item, Epoch)), None)


def _first_time(file: Input) -> float | None:
    return first.time_s if (first := first_epoch(file)) else None


def _orbit_count(epoch: Epoch, navigation: Navigation) -> int:
    satellites = np.array(sorted(set(epoch.observations.satellite.tolist())), int)
    return int(navigation.covers(satellites, np.full(len(satellites), epoch.time_s)).sum())


def _no_observations(inputs: Sequence[Input]) -> InputError:
    if not inputs:
        return InputError("no input files")
    if empty := [file for file in inputs if file.kind in STREAMED]:
        return InputError(f"{names(empty)}: holds no complete epoch of observations")
    return InputError(
        f"{names(inputs)}: no observations; add RINEX observations, a u-blox or RTCM log or a bag"
    )


def _no_orbits(
    inputs: Sequence[Input],
    streams: Sequence[Input],
    records: Sequence[NavigationRecord],
    observed: Span,
    satellites: set[int],
    notes: Notes,
) -> InputError:
    culprits = names([f for f in inputs if f.kind in (Kind.NAVIGATION, Kind.ORBITS)] or streams)
    start_s, orbits = observed.first_s, ephemerides(records)
    rtcm_dates = [text for (heading, _), text in notes.told.items() if heading == "Date"]
    if not orbits:
        remedy = f"add a navigation file for {'its day' if notes.guessed else day(start_s)}"
        if rtcm_dates:
            remedy += ", or set the receiver to send RTCM 1019, 1020, 1042, 1044 and 1046"
        elif any(file.kind not in CONVERTED for file in streams):
            remedy += ", or set the receiver to send UBX-RXM-SFRBX"
        hint = f" ({PRECISE_ALONE})" if has_precise_orbits(records) else ""
        return InputError(f"{culprits}: ephemerides are missing{hint}; {remedy}")
    cause = why_uncovered(orbits, observed, satellites)
    return InputError(
        f"{culprits}: the navigation data {cause}; "
        f"the observations in {names(streams)} start at {format_time(start_s)}"
        + (f" (RTCM dated {rtcm_dates[0]})" if rtcm_dates else "")
    )


def names(files: Sequence[Input]) -> str:
    """Return the first few of the files' names."""
    rest = len(files) - MAX_NAMES_SHOWN
    shown = ", ".join(file.name for file in files[:MAX_NAMES_SHOWN])
    return f"{shown} and {rest} more" if rest > 0 else shown


def _paths(files: Iterable[Input]) -> list[Path]:
    return list(dict.fromkeys(file.source.path for file in files if file.source))
