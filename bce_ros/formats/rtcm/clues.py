"""What an RTCM stream leaves out, and the user or the other inputs may know."""

from __future__ import annotations

import datetime
import time
from collections.abc import Callable, Iterable

import numpy as np

from bce_ros.errors import SettingsError
from bce_ros.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.signals import is_channel
from bce_ros.gnss.time import GPS_EPOCH, gps_seconds

HOUR_S = 3600
SET_CLOCK_S = gps_seconds(2000, 1, 1)  # a clock that shows an earlier time was never set
_UNIX_EPOCH_S = gps_seconds(1970, 1, 1)


def parse_date(date: object) -> float | None:
    """Return the noon of a day given as YYYY-MM-DD, in GPS seconds; None for None or ""."""
    if date is None or date == "":
        return None
    try:
        day = datetime.datetime.strptime(str(date), "%Y-%m-%d")
    except ValueError:
        day = datetime.datetime.min
    if not GPS_EPOCH <= day < datetime.datetime(2200, 1, 1):
        raise SettingsError(f"date must be a day since 1980-01-06, as YYYY-MM-DD, not {date!r}")
    return gps_seconds(day.year, day.month, day.day, 12)


class Clues:
    """Clues to a stream's date and to its GLONASS satellites' frequency channels.

    Args:
        date_s: a time within three days of the stream's start, from the user. It overrules all.
        others: yields the other inputs' epochs and records. It is called once, and only if needed.
        clock: gives the seconds since 1970 at which the stream was received, or a later time.
        clock_name: what to call that clock.
    """

    def __init__(
        self,
        date_s: float | None = None,
        others: Callable[[], Iterable[object]] = tuple,
        clock: Callable[[], float] = time.time,
        clock_name: str = "this computer's clock",
    ) -> None:
        self.date_s, self.clock, self.clock_name = date_s, clock, clock_name
        self._others, self._has_read = others, False
        self._hours: set[int] = set()
        self._channels: dict[int, int] = {}

    def add(self, item: object) -> None:
        """Learn from an epoch or a record of another input, such as a base station's rover."""
        if isinstance(item, Epoch):
            self._hours.add(round(item.time_s / HOUR_S))
            known = item.observations.take(is_channel(item.observations.channel))
            self._channels.update(
                zip(known.satellite.tolist(), known.channel.tolist(), strict=True)
            )
        elif isinstance(item, (KeplerEphemeris, GlonassEphemeris)) and np.isfinite(item.toe_s):
            self._hours.add(round(item.toe_s / HOUR_S))
            if isinstance(item, GlonassEphemeris):
                self._channels[item.satellite] = item.channel

    def recorded_at(self, unix_s: float, clock_name: str) -> Clues:
        """Return the same clues for a stream whose time of recording is known, if it is a time."""
        clues = Clues(self.date_s, self._others, self.clock, self.clock_name)
        if unix_s + _UNIX_EPOCH_S > SET_CLOCK_S:
            clues.clock, clues.clock_name = lambda: unix_s, clock_name
        return clues

    def clock_s(self) -> float:
        """Return the clock's time in GPS seconds, give or take the leap seconds."""
        return self.clock() + _UNIX_EPOCH_S

    def times_s(self) -> list[float]:
        """Return the full hours of which the other inputs have something, in order."""
        self._read()
        return [float(hour * HOUR_S) for hour in sorted(self._hours)]

    def channels(self) -> dict[int, int]:
        """Return the GLONASS channels that the other inputs name, by satellite."""
        self._read()
        return self._channels

    def _read(self) -> None:
        if not self._has_read:
            self._has_read = True
            for item in self._others():
                self.add(item)
