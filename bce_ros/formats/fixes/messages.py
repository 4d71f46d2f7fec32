"""`sensor_msgs/NavSatFix` as a receiver's fixes, for the node and for bags alike."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from bce_ros.formats.fixes.grid import Grid
from bce_ros.formats.notes import Notes
from bce_ros.formats.sensors.feed import Feed
from bce_ros.formats.sensors.kinds import FIXES
from bce_ros.gnss.fix import Quality
from bce_ros.gnss.receiver_fix import ReceiverFix

NO_FIX, SBAS, GBAS = -1, 1, 2  # of NavSatStatus. Jazzy's -2 is a status that was never set.
# No status tells RTK: one driver gives 0 for float, one 1 for fixed, and others 2 for any
# corrections. So each status is taken for the first of these whose horizontal sd it is within.
CLAIMS = {
    GBAS: ((0.06, Quality.FIXED), (1.0, Quality.FLOAT)),
    SBAS: ((0.03, Quality.FIXED),),
    0: ((0.2, Quality.FLOAT),),
}


def fix_from_message(message: Any, time_s: float) -> ReceiverFix:
    """Return what a message says. One that says no fix has no position."""
    if (status := message.status.status) == NO_FIX:
        return ReceiverFix(time_s, math.nan, math.nan)
    variances = map(float, message.position_covariance[::4])
    east, north, up = (math.sqrt(each) if each > 0 else math.nan for each in variances)
    claims = (own for most_m, own in CLAIMS.get(status, CLAIMS[0]) if east + north <= 2 * most_m)
    quality = next(claims, Quality.DIFFERENTIAL if status in (SBAS, GBAS) else Quality.SINGLE)
    place = float(message.latitude), float(message.longitude), float(message.altitude)
    return ReceiverFix(time_s, *place, (east, north, up), quality)


class Reading(NamedTuple):
    """A fix that has no time yet."""

    stamp_ns: int
    fix: ReceiverFix


class FixFeed(Feed[Reading, ReceiverFix]):
    """A bag's topic, timed as its other sensors are."""

    kind = FIXES

    def __init__(self, notes: Notes) -> None:
        super().__init__("", notes)
        self._grid = Grid()

    @staticmethod
    def unfit(message: Any) -> str:
        return ""

    def unplaced(self, reading: Reading) -> Iterator[str]:
        return iter(())

    def _read(self, message: Any, at_ns: int) -> Reading:
        return Reading(at_ns, fix_from_message(message, math.nan))

    def _sample(self, reading: Reading, time_s: float) -> ReceiverFix:
        return replace(reading.fix, time_s=self._grid.time_s(time_s))
