"""A base station's files, as epochs with the station's position."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import TypeVar

import numpy as np

from bce_ros.errors import InputError
from bce_ros.formats import limits
from bce_ros.formats.notes import Notes
from bce_ros.formats.products.antex import antenna_name
from bce_ros.formats.recording.file_kinds import STREAMED, Given, Input, Kind, find_inputs
from bce_ros.formats.recording.mended import mended
from bce_ros.formats.recording.merge import merge
from bce_ros.formats.recording.no_orbits import ephemerides
from bce_ros.formats.recording.reader import Recording, first_epoch, names
from bce_ros.formats.recording.summary import Span
from bce_ros.formats.rtcm.clues import Clues, parse_date
from bce_ros.formats.rtcm.log import WANTED, list_counts
from bce_ros.formats.rtcm.placing import Placer, parse_position
from bce_ros.formats.rtcm.station import Position, Station, describe, on_earth
from bce_ros.gnss.base import BaseEpoch
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation
from bce_ros.gnss.navigation import Navigation, NavigationRecord
from bce_ros.gnss.observations import Epoch

SAME_INSTANT_S = 0.02  # receivers tag an epoch by their own clocks, which differ by milliseconds
SAME_MARK_M = 100.0  # headers that are nearer than this are rough positions of one station
CLUE_EVERY = 30  # of the rover's epochs: often enough to learn a rising satellite's channel
_MARKER, _DELTA, _ANTENNA = b"APPROX POSITION XYZ", b"ANTENNA: DELTA H/E/N", b"ANT # / TYPE"

T = TypeVar("T")


class RecordedBase:
    """The corrections that go with a recording. They are read when asked for."""

    def __init__(
        self, inputs: Sequence[Input], rover: Recording, flag: Position | None, date: str | None
    ) -> None:
        self.name, self.span = names(inputs), Span()
        self.files = [file.source.path for file in inputs if file.source]
        self._notes, self._flag = rover.notes, flag
        start = rover.first_epoch()
        self._clues = Clues(parse_date(date), lambda: [*rover.records, start])
        rover.records += [
            record
            for file in inputs
            if file.kind not in STREAMED
            for record in file.read(rover.notes)
            if not isinstance(record, Epoch)
        ]
        navigation = Navigation(ephemerides(rover.records))
        files = [self._prepared(f, navigation) for f in inputs if f.kind in STREAMED]
        self._streams: list[tuple[Input, float]] = []  # each with its first time
        for file in files:
            if first := first_epoch(file):
                if len(start.observations) and _is_same(first, start):
                    raise InputError(f"{file.name}: given as both the rover and the base station")
                self._streams.append((file, first.time_s))
        if not self._streams:
            raise self._no_epoch(files)
        self._streams.sort(key=lambda stream: stream[1])
        self._marks = self._header_positions() if flag is None else {}
        if flag is None and not self._marks and not any(map(_may_send_position, files)):
            raise self._no_position()

    def load(self, rover: Sequence[Epoch], navigation: Navigation) -> list[BaseEpoch]:
        """Return all epochs, and add the ephemerides among them to `navigation`."""
        for epoch in rover[::CLUE_EVERY]:
            self._clues.add(epoch)
        epochs = []
        for item in self._items(hindsight=True):
            if isinstance(item, BaseEpoch):
                epochs.append(item)
            else:
                navigation.add(item)
        return epochs

    def among(self, items: Iterable[T]) -> Iterator[T | BaseEpoch | NavigationRecord]:
        """Yield a recording's items, with the station's up to each epoch's time before it."""
        ours, count = self._items(hindsight=False), 0
        ahead: BaseEpoch | NavigationRecord | None = None
        for item in items:
            if isinstance(item, Epoch):
                if count % CLUE_EVERY == 0:
                    self._clues.add(item)
                count += 1
                while (ahead := next(ours, None) if ahead is None else ahead) is not None:
                    if isinstance(ahead, BaseEpoch) and (
                        ahead.epoch.time_s > item.time_s + SAME_INSTANT_S
                    ):
                        break
                    yield ahead
                    ahead = None
            yield item

    def _items(self, hindsight: bool) -> Iterator[BaseEpoch | NavigationRecord]:
        """With `hindsight`, a position also holds for its station's epochs before it was sent."""
        notes, placer = self._notes, Placer(self._flag, hindsight)
        streams = [(file.name, at_s, self._read(file)) for file, at_s in self._streams]
        for item in merge(streams, notes):  # type: ignore[arg-type]
            if not isinstance(item, (Epoch, Station)):
                yield item
                continue
            for base in placer.feed(item):
                self.span.include(base.epoch.time_s)
                yield base
        if placer.unplaced and self.span.first_s == math.inf:
            raise self._no_position()
        notes.skip("epochs of the base station before it sent its position", placer.unplaced)

    def _read(self, file: Input) -> Iterator[Epoch | NavigationRecord | Station]:
        if file.kind is Kind.OBSERVATIONS:
            name = antenna_name(_header(file).get(_ANTENNA, b"")[20:40])
            yield Station(0, self._marks.get(file.name), antenna=name)
        with closing(file.read(self._notes)) as items:
            yield from items

    def _prepared(self, file: Input, navigation: Navigation) -> Input:
        if _may_send_position(file):
            return replace(file, read=partial(file.read, clues=self._clues, base=True))
        return mended(file, navigation)

    def _header_positions(self) -> dict[str, Position]:
        """Return the RINEX files' positions. Each hour's file may have another guess of one."""
        marks: dict[str, Position] = {}
        last = None
        for file, _ in self._streams:
            if file.kind is Kind.OBSERVATIONS and (mark := _header_position(file)):
                if last is None or math.dist(mark, last) > SAME_MARK_M:
                    last = mark
                    self._notes.warn(
                        f"{file.name}: the base station's position is its header's, "
                        f"{describe(mark)}. That is often metres off, and every fix with it; "
                        "give --base-position"
                    )
                marks[file.name] = last
        return marks

    def _no_epoch(self, files: Sequence[Input]) -> InputError:
        notes = Notes()
        for file in files:
            deque(file.read(notes), maxlen=0)
        remedy = f"; {WANTED}" if any(map(_may_send_position, files)) else ""
        return InputError(
            f"{self.name}: the base station has no complete epoch of observations"
            f"{remedy}{list_counts(notes.skipped)}"
        )

    def _no_position(self) -> InputError:
        return InputError(
            f"{self.name}: the base station's position is neither in a RINEX header nor in an RTCM "
            "message 1005 or 1006; give --base-position LAT,LON,HEIGHT"
        )


def read_base(
    inputs: Iterable[Given], rover: Recording, position: str | None = None, date: str | None = None
) -> RecordedBase:
    """Open a base station's files. `position` is its antenna's LAT,LON,HEIGHT (ellipsoidal)."""
    flag = parse_position(position)
    return RecordedBase(find_inputs(inputs, rover.notes), rover, flag, date)


def _may_send_position(file: Input) -> bool:
    return file.kind in (Kind.RTCM, Kind.BAG)


def _is_same(one: Epoch, other: Epoch) -> bool:
    codes_m = one.observations.code_m, other.observations.code_m
    return one.time_s == other.time_s and np.array_equal(*codes_m, equal_nan=True)


def _header(file: Input) -> dict[bytes, bytes]:
    """Return a RINEX header's lines on the antenna, by their label."""
    found: dict[bytes, bytes] = {}
    if not file.source:
        return found
    with file.source.text(Notes()) as text:
        for line in islice(text, limits.MAX_HEADER_LINES):
            if b"END OF HEADER" in line:
                break
            for label in (label for label in (_MARKER, _DELTA, _ANTENNA) if label in line):
                found[label] = line.partition(label)[0]
    return found


def _header_position(file: Input) -> Position | None:
    """Return where a RINEX header puts the antenna: the marker, and the antenna above that."""
    header = _header(file)
    marker_m, (up_m, east_m, north_m) = (
        _three_numbers(header.get(label, b"")) or [0.0] * 3 for label in (_MARKER, _DELTA)
    )
    if not on_earth(marker_m):
        return None
    x, y, z = marker_m + (east_m, north_m, up_m) @ enu_rotation(ecef_to_geodetic(marker_m))
    return float(x), float(y), float(z)


def _three_numbers(content: bytes) -> list[float] | None:
    try:
        numbers = [float(word) for word in content.replace(b",", b".").split()]
    except ValueError:
        return None
    return numbers if len(numbers) == 3 and all(map(math.isfinite, numbers)) else None
