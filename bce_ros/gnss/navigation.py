"""Everything known about the satellites: ephemerides, the ionosphere and precise products."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.gnss.broadcast import NONE, BroadcastOrbits, States
from bce_ros.gnss.ephemeris import BroadcastRecord, Ionosphere, SignalDelays
from bce_ros.gnss.ionosphere import TYPICAL_IONOSPHERE, usual_ionosphere
from bce_ros.gnss.precise import PreciseOverlay, Products
from bce_ros.gnss.products import Product, ReceiverAntennas
from bce_ros.gnss.satellites import System
from bce_ros.gnss.signal_delays import DelayStore
from bce_ros.gnss.validity import Ephemeris, expiry_s, is_healthy, is_plausible

NavigationRecord = BroadcastRecord | Product


class Navigation:
    """A growing store of records.

    Which ephemeris serves a satellite at a time does not depend on the order of adding.
    Ionosphere coefficients carry no time, so each system's last added set counts.
    """

    def __init__(self, records: Iterable[NavigationRecord] = ()) -> None:
        self._ephemerides: dict[tuple[int, int], Ephemeris] = {}
        self._delays = DelayStore()
        self._ionospheres: dict[int, Ionosphere] = {}
        self._products: dict[tuple[int, bytes], Product] = {}
        self._first_expiry_s = math.inf
        # Packed on first use, and dropped when what they hold changes.
        self._broadcast: BroadcastOrbits | None = None
        self._packed_products: Products | None = None
        self._overlay: PreciseOverlay | None = None
        for record in records:
            self.add(record)

    def add(self, record: NavigationRecord) -> bool:
        """Add a record, or return False if it is absurd. Adding it again changes nothing."""
        if isinstance(record, Product):
            return self._add_product(record)
        if not is_plausible(record):
            return False
        if isinstance(record, Ionosphere):
            self._ionospheres[record.system] = record
            return True
        if isinstance(record, SignalDelays):
            if self._delays.add(record):
                self._broadcast = self._overlay = None
            return True
        key = (record.satellite, int(record.toe_s))
        rival = self._ephemerides.get(key)
        if rival is None or (rival != record and _outranks(record, rival)):
            self._ephemerides[key] = record
            self._first_expiry_s = min(self._first_expiry_s, expiry_s(record))
            self._broadcast = self._overlay = None
        return True

    def _add_product(self, product: Product) -> bool:
        import hashlib  # slow to load, and only precise products need it

        # The key orders overlapping products by content, the fullest first.
        content = b"".join(column.tobytes() for column in vars(product).values())
        key = (-len(product), hashlib.sha256(content).digest())
        if len(product) and key not in self._products:
            self._products[key] = product
            self._packed_products = self._overlay = None
        return len(product) > 0

    def forget_before(self, time_s: float) -> None:
        """Drop the ephemerides that cannot be chosen at or after `time_s`, and their delays."""
        self._delays.forget_before(time_s)
        if time_s >= self._first_expiry_s:
            self._ephemerides = {
                key: each for key, each in self._ephemerides.items() if expiry_s(each) > time_s
            }
            self._first_expiry_s = min(map(expiry_s, self._ephemerides.values()), default=math.inf)
            self._broadcast = self._overlay = None

    def records(self) -> list[BroadcastRecord]:
        """Return the broadcast records in use, from which an equal store can be built."""
        return [
            *(self._ionospheres[system] for system in sorted(self._ionospheres)),
            *(self._ephemerides[key] for key in sorted(self._ephemerides)),
            *self._delays,
        ]

    def receiver_antenna(self, name: str) -> ReceiverAntennas | None:
        """Return an antenna's calibration. As at the IGS, that without a radome may stand in."""
        tables = [each for each in self._products.values() if isinstance(each, ReceiverAntennas)]
        words = name.split()
        for wanted in (" ".join(words), f"{words[0]} NONE") if words else ():
            for table in tables:
                if (own := table.name == wanted).any():
                    return table.take(own)
        return None

    def covers(self, satellites: ArrayLike, times: ArrayLike) -> Bools:
        """Return which satellites have a healthy, current ephemeris at the times."""
        satellite, time_s = np.broadcast_arrays(satellites, times)
        chosen = self.broadcast.choose(satellite.ravel(), time_s.ravel())
        return chosen.reshape(satellite.shape) != NONE

    def states(
        self, index: Ints, band: Ints, attribute: Ints, time_s: Floats, flight_s: Floats
    ) -> States:
        """Return the best known states, for the ephemerides that `broadcast.choose` gave."""
        if not self._products:
            states = self.broadcast.states(index, band, time_s, flight_s)
            states.group_delay_s[:] += self.broadcast.tracking_offset_s(index, band, attribute)
            return states
        if self._packed_products is None:
            self._packed_products = Products(self._products[key] for key in sorted(self._products))
        if self._overlay is None:
            self._overlay = PreciseOverlay(self.broadcast, self._packed_products)
        return self._overlay.states(index, band, attribute, time_s, flight_s)

    @property
    def broadcast(self) -> BroadcastOrbits:
        """The ephemerides, packed for evaluation."""
        if self._broadcast is None:
            self._broadcast = BroadcastOrbits(self._ephemerides.values(), self._delays)
        return self._broadcast

    @property
    def ionosphere(self) -> Ionosphere:
        """Global coefficients, GPS's first; else a regional set; else typical ones."""
        for system in (System.GPS, System.GALILEO, System.BEIDOU, System.QZSS):
            if system in self._ionospheres:
                return self._ionospheres[system]
        return TYPICAL_IONOSPHERE

    def ionosphere_at(self, time_s: float) -> Ionosphere:
        """Return `ionosphere` if any coefficients have come, or else that date's usual ones."""
        return self.ionosphere if self._ionospheres else usual_ionosphere(time_s)


def _outranks(record: Ephemeris, rival: Ephemeris) -> bool:
    """Between two for one satellite and time, prefer I/NAV, then a warning, then a fixed order."""
    ours, theirs = (
        (not getattr(each, "fnav", False), not is_healthy(each)) for each in (record, rival)
    )
    if ours != theirs:
        return ours > theirs
    return _numbers(record) > _numbers(rival)


def _numbers(record: Ephemeris) -> list[float]:
    return [-math.inf if value != value else value for value in vars(record).values()]
