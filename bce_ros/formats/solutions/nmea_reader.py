"""Read a trajectory in NMEA 0183. Unlike a receiver's log, it must be whole and have its date."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from bce_ros.formats.fixes.nmea import nmea_epochs
from bce_ros.formats.solutions.track import Track
from bce_ros.formats.solutions.track_rows import BadDocument, collect, from_unix
from bce_ros.gnss.frames import degrees_to_ecef


def read_nmea(lines: Iterable[str]) -> Track:
    """Return the fixes. An epoch's sentences may come in any order, and only some need a date."""
    rows, start_s = [], None
    for epoch in nmea_epochs(lines, _refuse):
        start_s = epoch.start_s
        if epoch.place:
            place = (0.0 if math.isnan(each) else each for each in epoch.place)
            rows.append((epoch.time_s, *place, *epoch.covariance))
    if not rows:
        raise BadDocument("holds no sentence with a fix")
    if start_s is None:
        raise BadDocument("holds no RMC sentence with a fix, so the date is unknown")
    track = collect((from_unix(start_s + time_s), *rest) for time_s, *rest in rows)
    return replace(track, position_m=degrees_to_ecef(track.position_m))


def _refuse(cause: str) -> None:
    raise ValueError(cause)
