"""Operations on rows that are grouped by epoch."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.gnss.validity import SATELLITE_IDS


def fill_gaps(values: Floats, time_s: Floats) -> Floats:
    """Return a series with its NaNs interpolated, or zeros if it holds nothing else."""
    known = np.isfinite(values)
    if not known.any():
        return np.zeros_like(values)
    return np.interp(time_s, time_s[known], values[known])


def new_satellite(epoch: Ints, satellite: Ints) -> Bools:
    """Return which rows are the first of their satellite at their epoch, among sorted rows."""
    key, first = epoch * SATELLITE_IDS + satellite, np.ones(len(epoch), dtype=bool)
    first[1:] = key[1:] != key[:-1]
    return first
