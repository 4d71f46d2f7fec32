"""What an input holds: its span, satellites and signals."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from bce_ros.arrays import Ints
from bce_ros.gnss.ephemeris import GlonassEphemeris, Ionosphere, KeplerEphemeris, SignalDelays
from bce_ros.gnss.navigation import Navigation, NavigationRecord
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.products import PreciseClocks, PreciseOrbits, ReceiverAntennas
from bce_ros.gnss.time import to_calendar
from bce_ros.gnss.validity import SATELLITE_IDS

COVERAGE_STEP_S = 60  # coverage is checked once a minute, so that a long file needs little memory
MEASUREMENTS = {
    "code": "code_m",
    "phase": "phase_cycles",
    "Doppler": "doppler_hz",
    "C/N0": "cn0_dbhz",
}


@dataclass
class Span:
    """The first and last of some times."""

    first_s: float = math.inf
    last_s: float = -math.inf

    def include(self, *times_s: float) -> None:
        """Widen the span."""
        self.first_s, self.last_s = min(self.first_s, *times_s), max(self.last_s, *times_s)

    def __bool__(self) -> bool:
        return self.first_s <= self.last_s

    def __str__(self) -> str:
        first, last = format_time(self.first_s), format_time(self.last_s)
        return first if first == last else f"{first} to {last}"


def format_time(time_s: float) -> str:
    """Return a time as a calendar date to the nearest second, on the GPS scale."""
    return f"{to_calendar(round(time_s)):%Y-%m-%d %H:%M:%S}"


def record_span(records: Iterable[NavigationRecord]) -> Span:
    """Return the span of the reference times of ephemerides, and of precise samples."""
    span = Span()
    for record in records:
        if isinstance(record, (KeplerEphemeris, GlonassEphemeris)):
            span.include(record.toe_s)
        elif isinstance(record, (PreciseOrbits, PreciseClocks)):
            span.include(float(record.time_s.min()), float(record.time_s.max()))
    return span


@dataclass
class Summary:
    """A tally of epochs and navigation records."""

    epochs: int = 0
    span: Span = field(default_factory=Span)  # of the epochs
    intervals_ms: Counter[int] = field(default_factory=Counter)
    signals: set[tuple[int, int, int]] = field(default_factory=set)  # satellite, band, attribute
    measurements: set[str] = field(default_factory=set)
    records: list[NavigationRecord] = field(default_factory=list)
    _sightings: dict[int, tuple[float, Ints]] = field(default_factory=dict)

    def add(self, item: Epoch | NavigationRecord) -> None:
        """Count an epoch or keep a record."""
        if not isinstance(item, Epoch):
            self.records.append(item)
            return
        table = item.observations
        if self.span:
            self.intervals_ms[round(1e3 * (item.time_s - self.span.last_s))] += 1
        self.epochs += 1
        self.span.include(item.time_s)
        columns = (table.satellite, table.band, table.attribute)
        self.signals.update(zip(*(column.tolist() for column in columns), strict=True))
        for name in MEASUREMENTS.keys() - self.measurements:
            if np.isfinite(getattr(table, MEASUREMENTS[name])).any():
                self.measurements.add(name)
        step = int(item.time_s // COVERAGE_STEP_S)
        if step not in self._sightings:
            self._sightings[step] = (item.time_s, np.zeros(SATELLITE_IDS, np.int32))
        self._sightings[step][1][table.satellite] += 1

    def record_counts(self) -> Counter[int]:
        """Return how many ephemerides, or rows of a product, each satellite has."""
        counts: Counter[int] = Counter()
        for record in self.records:
            if not isinstance(record, Ionosphere | SignalDelays | ReceiverAntennas):
                counts.update(np.atleast_1d(record.satellite).tolist())
        return counts

    def coverage(self, navigation: Navigation) -> tuple[Ints, Ints]:
        """Return, by satellite, the number of epochs that saw it, and of those with its orbit."""
        seen, covered = np.zeros((2, SATELLITE_IDS), int)
        for time_s, counts in self._sightings.values():
            satellites = np.flatnonzero(counts)
            known = satellites[navigation.covers(satellites, np.full(len(satellites), time_s))]
            seen += counts
            covered[known] += counts[known]
        return seen, covered
