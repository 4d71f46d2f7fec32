"""Satellite antennas' offsets from the centres of mass, to which precise orbits refer."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bce_ros._native import from_body
from bce_ros.arrays import Floats, Ints
from bce_ros.gnss.attitude import GEOSTATIONARY
from bce_ros.gnss.group_delay import CLOCK_BANDS, SECOND_BAND_WEIGHT
from bce_ros.gnss.products import AntennaOffsets
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM
from bce_ros.gnss.validity import END_OF_TIME_S, SATELLITE_IDS, timeline_key

# By system, for satellites that no ANTEX file describes: round figures for the offset towards
# the Earth. Within a system the true ones differ by some decimetres, which then remain as errors.
TYPICAL_OFFSET_M = np.array([1.1, 2.3, 0.8, 1.2, 3.2])
LARGEST_OFFSET_M = 10.0


class Antennas:
    """The ionosphere-free phase centres, which are those that precise clocks assume."""

    def __init__(self, tables: Sequence[AntennaOffsets]) -> None:
        found: dict[tuple[int, float, float], dict[int, Floats]] = {}
        for table in tables:
            for satellite, band, start_s, end_s, offset_m in zip(
                *vars(table).values(), strict=True
            ):
                if 0 < satellite < SATELLITE_IDS and np.all(abs(offset_m) < LARGEST_OFFSET_M):
                    found.setdefault((satellite, start_s, end_s), {}).setdefault(band, offset_m)
        rows = []
        for (satellite, start_s, end_s), bands in sorted(found.items()):
            system = satellite // SATELLITES_PER_SYSTEM
            first, second = (bands.get(band) for band in CLOCK_BANDS[system])
            if first is not None:
                change = 0 if second is None else SECOND_BAND_WEIGHT[system] * (second - first)
                rows.append((satellite, start_s, end_s, *(first + change)))
        # The last row matches nothing, so that every search lands somewhere.
        columns = np.array([*rows, (SATELLITE_IDS, 0, 0, 0, 0, 0)], dtype=float).T
        self._satellite, self._start_s, self._end_s = columns[:3]
        self._offset_m = columns[3:]
        self._keys = _key(self._satellite, self._start_s)

    def offset_m(self, satellite: Ints, time_s: Floats, position_m: Floats) -> Floats:
        """Return (3, n) ECEF offsets for satellites at (3, n) positions."""
        row = self._keys.searchsorted(_key(satellite, time_s), side="right") - 1
        known = (self._satellite[row] == satellite) & (time_s <= self._end_s[row])
        body_m = self._offset_m.take(row, axis=1) * known
        body_m[2] += TYPICAL_OFFSET_M[satellite // SATELLITES_PER_SYSTEM] * ~known
        return from_body(body_m.T, position_m.T, time_s, GEOSTATIONARY[satellite]).T


def _key(satellite: Ints | Floats, time_s: Floats) -> Ints:
    return timeline_key(satellite, np.nan_to_num(time_s).clip(0, END_OF_TIME_S))
