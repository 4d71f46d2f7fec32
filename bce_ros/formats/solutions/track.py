"""A trajectory, whatever file it came from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import field

import numpy as np

from bce_ros.arrays import Floats, Table
from bce_ros.formats.solutions.fix_table import FixTable
from bce_ros.frozen import frozen
from bce_ros.gnss.fix import Fix


@frozen
class Track(Table):
    """Positions in time order. Times within week 0 mean that the file gave no week."""

    time_s: Floats  # GPS seconds since 1980-01-06
    position_m: Floats  # (n, 3) ECEF
    covariance_m2: Floats  # (n, 3, 3) ENU; NaN where unknown
    protection_m: Floats = field(default_factory=lambda: np.zeros(0))  # NaN where unknown

    def __post_init__(self) -> None:
        if not len(self.protection_m):  # most formats have none
            vars(self)["protection_m"] = np.full(len(self.time_s), np.nan)

    @staticmethod
    def from_fixes(fixes: Sequence[Fix]) -> Track:
        """Return the track of an estimator's fixes."""
        table = FixTable.from_fixes(fixes)
        track = Track(table.time_s, table.position_m, table.covariance_m2, table.protection_m)
        return track.take(track.time_s.argsort(kind="stable"))
