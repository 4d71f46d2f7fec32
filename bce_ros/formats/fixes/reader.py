"""A recording whose epochs are a receiver's own fixes: a log of NMEA, a CSV, or a bag's topic."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from bce_ros.errors import InputError
from bce_ros.formats.files.columns import names_in
from bce_ros.formats.files.text import Text
from bce_ros.formats.files.unpacking import Source
from bce_ros.formats.fixes.messages import FixFeed
from bce_ros.formats.fixes.nmea import SENTENCE, NmeaEpoch, nmea_epochs, start_near
from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.file_kinds import Given, Kind, find_inputs, user_path
from bce_ros.formats.recording.reader import Recording, names
from bce_ros.formats.recording.summary import format_time
from bce_ros.formats.ros.input_messages import GPS_EPOCH_UNIX_S
from bce_ros.formats.rtcm.clues import parse_date
from bce_ros.formats.sensors.csv_rows import read_rows
from bce_ros.formats.sensors.kinds import FIXES
from bce_ros.formats.sensors.opening import is_text, open_samples
from bce_ros.formats.solutions.track_rows import from_unix
from bce_ros.gnss.fix import Quality
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.receiver_fix import HIGHEST_M, ReceiverFix

LINES_TO_RECOGNISE = 100_000  # binary messages and a cold start may come before the first sentence
LIMITS = {"lat_deg": 90.0, "lon_deg": 360.0, "height_m": HIGHEST_M}
# A CSV's column `quality`, by RTKLIB's numbers: 3 is SBAS, and 6 is PPP.
QUALITIES: dict[float, Quality] = {
    **{int(each): each for each in Quality},
    0: Quality.DEAD_RECKONING,
    3: Quality.DIFFERENTIAL,
    6: Quality.FLOAT,
}


class FixRecording(Recording):
    """Its stream holds `ReceiverFix`es, and it needs no navigation data."""

    def __init__(self, given: str | Path, inputs: Iterable[Given], date_s: float | None) -> None:
        self.notes, self.records, self.product_files = Notes(), [], []
        self._date_s, self._finished, self._source = date_s, False, None
        self._start_s: float | None = None  # of a log of NMEA, as in `NmeaEpoch`
        self._undated: NmeaEpoch | None = None  # the first fix of one that never tells its date
        found = find_inputs(inputs, self.notes)
        self.files = [file.source.path for file in found if file.source]
        if raw := [file for file in found if file.kind is not Kind.BAG]:
            self.notes.warn(f"{names(raw)}: left out, as the fixes already hold the raw signals")
        self._read: Callable[[Notes], Generator[ReceiverFix, None, None]]
        self._name, path, self._read, _ = open_samples(given, self, self._read_csv, FixFeed)
        self.files = list(dict.fromkeys([path, *self.files]))
        if is_text(user_path(given)):
            self._source = Source(path)
            if _is_nmea(self._source):
                self._read = self._read_nmea
                self._find_date()
                return
        with closing(self._read(Notes())) as fixes:  # to refuse a bad file before the work starts
            next(fixes)

    @property
    def progress(self) -> float:
        source = self._source
        if self._finished or not (source and source.size):
            return float(self._finished)
        return min(source.bytes_read / source.size, 1.0)

    def date_by(self, samples: Iterable[Any]) -> None:
        """Give a log that has no date that of another sensor's first sample."""
        if self._undated and self._start_s is None and (first := next(iter(samples), None)):
            self._date(first.time_s + GPS_EPOCH_UNIX_S, "the other sensors")

    def stream(self) -> Iterator[Any]:
        """Yield the fixes in the order of the file."""
        self._finished = False
        self.notes.skipped.clear()
        if self._source:
            self._source.bytes_read = 0
        yield from self._read(self.notes)
        self._finished = True

    def load(self) -> tuple[list[Any], Navigation]:
        """Return all fixes, and navigation data that is empty."""
        return list(self.stream()), Navigation()

    def first_epoch(self) -> Any:
        """Return the first fix."""
        with closing(self._read(Notes())) as fixes:
            return next(fixes)

    def _read_csv(self, text: Text) -> Iterator[ReceiverFix]:
        for _, time_s, values in read_rows(text, FIXES, LIMITS):
            lat_deg, lon_deg, height_m, east, north, up, number = values
            # Other programs number their statuses otherwise, so an sd must back a claim.
            quality = QUALITIES.get(number, Quality.SINGLE)
            if not (east > 0 or quality is Quality.DEAD_RECKONING):
                quality = Quality.SINGLE
            yield ReceiverFix(time_s, lat_deg, lon_deg, height_m, (east, north, up), quality)

    def _epochs(self, notes: Notes) -> Generator[NmeaEpoch, None, None]:
        assert self._source
        with self._source.text(notes) as text:
            yield from nmea_epochs((line.decode(errors="replace") for line in text), text.reject)

    def _find_date(self) -> None:
        notes, first = Notes(), None
        with closing(self._epochs(notes)) as epochs:
            for epoch in filter(lambda each: each.place, epochs):
                first, self._start_s = first or epoch, epoch.start_s
                if self._start_s is not None:
                    return
        if not first:
            cause = notes.warnings[0] if notes.warnings else self._name
            raise InputError(f"{cause}: no GGA, GNS or RMC sentence holds a fix")
        self._undated = first
        if self._date_s is not None:
            self._date(self._date_s + GPS_EPOCH_UNIX_S, "--date")

    def _date(self, unix_s: float, source: str) -> None:
        assert self._undated
        self._start_s = start_near(self._undated, unix_s)
        first = format_time(from_unix(self._start_s + self._undated.time_s))
        self.notes.tell("Date", self._name, f"the first fix is at {first}, by {source}")

    def _read_nmea(self, notes: Notes) -> Generator[ReceiverFix, None, None]:
        if self._start_s is None and self._undated and self._undated.logged_s:
            self._date(self._undated.logged_s, "the time stamps on its lines")
        if self._start_s is None:
            raise InputError(
                f"{self._name}: no RMC or ZDA sentence tells the date; give the day of the first "
                "fix, in UTC, with --date YYYY-MM-DD"
            )
        for epoch in self._epochs(notes):
            try:
                time_s = from_unix(self._start_s + epoch.time_s)
            except ValueError:
                notes.skip("fixes dated before 1980")
                continue
            east, north, up = (math.sqrt(each) for each in epoch.covariance[:3])
            place = epoch.place or (math.nan,) * 3
            yield ReceiverFix(time_s, *place, (east, north, up), epoch.quality, epoch.hdop)


def read_fixes(
    given: str | Path, inputs: Iterable[Given] = (), date: str | None = None
) -> FixRecording:
    """Open a log of NMEA, a CSV, a bag, `BAG:TOPIC`, or a topic of a bag among the `inputs`.

    No raw signal of those inputs is used. `date` is the day, as YYYY-MM-DD, of a log that does not
    tell it. Raises InputError if there is no fix to read.
    """
    return FixRecording(given, inputs, parse_date(date))


def _is_nmea(source: Source) -> bool:
    """Return whether a sentence comes before any header of a CSV. Raise if there is neither."""
    with source.text(Notes()) as text:
        for line in (each.decode(errors="replace") for each in islice(text, LINES_TO_RECOGNISE)):
            if (is_sentence := bool(SENTENCE.search(line))) or {*names_in(line)} & {
                *FIXES.measured
            }:
                return is_sentence
    if not text.line_number:
        raise InputError(f"{source.name}: the file is empty")
    raise InputError(
        f"{source.name}: not a receiver's fixes: expected NMEA with GGA, GNS or RMC, a bag, or a "
        f"CSV with the columns {', '.join(FIXES.columns)}"
    )
