"""Gives a base station's epochs their position: the one that it sends, or the user's."""

from __future__ import annotations

import math

from bce_ros.errors import SettingsError
from bce_ros.formats.rtcm.station import Position, Station
from bce_ros.gnss.base import BaseEpoch
from bce_ros.gnss.frames import degrees_to_ecef
from bce_ros.gnss.observations import Epoch

HEIGHTS_M = (-1000.0, 10_000.0)
MOVED_M = 30.0  # a new survey-in of a base station moves its position by less than this


def parse_position(text: str | None) -> Position | None:
    """Return the ECEF position of LAT,LON,HEIGHT, or None for None or ""."""
    if not text:
        return None
    try:
        latitude, longitude, height_m = map(float, text.split(","))
    except ValueError:
        latitude = longitude = height_m = math.nan
    if not (
        abs(latitude) <= 90 and abs(longitude) <= 360 and HEIGHTS_M[0] < height_m < HEIGHTS_M[1]
    ):
        raise SettingsError(
            "the base station's position must be LAT,LON,HEIGHT, in degrees and in metres above "
            f"the ellipsoid, not {text!r}"
        )
    x, y, z = degrees_to_ecef([latitude, longitude, height_m]).tolist()
    return x, y, z


class Placer:
    """Follows one stream of stations and epochs.

    The user's position is that of the first station to observe, until that says it has moved.
    """

    def __init__(self, given: Position | None, hindsight: bool = False) -> None:
        self.station = Station(0)
        self.unplaced = 0  # epochs that were dropped for want of a position
        self._given, self._hindsight = given, hindsight
        self._sent: dict[int, Position] = {}  # by station, of which there are 4096
        self._first: int | None = None
        self._waiting: list[Epoch] = []

    @property
    def position_m(self) -> Position | None:
        """Where the present station is, if that is known."""
        is_first = self._first in (None, self.station.id)
        return self._given if self._given and is_first else self._sent.get(self.station.id)

    def feed(self, item: Epoch | Station) -> list[BaseEpoch]:
        """Return the epochs that have a position now."""
        if isinstance(item, Epoch):
            self._first = self.station.id if self._first is None else self._first
            self._waiting.append(item)
            self.unplaced += 1
        else:
            self._note(item)
        if not (position_m := self.position_m):
            self._waiting = self._waiting if self._hindsight else []
            return []
        epochs, self._waiting = self._waiting, []
        self.unplaced -= len(epochs)
        about = self.station.id, self.station.virtual, self.station.antenna
        return [BaseEpoch(epoch, position_m, *about) for epoch in epochs]

    def _note(self, station: Station) -> None:
        if station.id != self.station.id:
            self._waiting = []
        self.station = station
        if station.position_m:
            before = self._sent.get(station.id, station.position_m)
            if station.id == self._first and math.dist(before, station.position_m) > MOVED_M:
                self._given = None
            self._sent[station.id] = station.position_m
