"""Operations on rows that are grouped by epoch."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.gnss.validity import SATELLITE_IDS


def medians(values: Floats, group: Ints, groups: int) -> Floats:
    """Return the lower median of each group's finite values, or NaN where it has none."""
    finite = np.isfinite(values)
    values, group = values[finite], group[finite]
    counts = np.bincount(group, minlength=groups)
    ordered = np.append(values[np.lexsort((values, group))], np.nan)
    middle = np.cumsum(counts) - counts + (counts - 1) // 2
    return ordered[np.where(counts > 0, middle, -1)]


def fill_gaps(values: Floats, time_s: Floats) -> Floats:
    """Return a series with its NaNs interpolated, or zeros if it holds nothing else."""
    known = np.isfinite(values)
    if not known.any():
        return np.zeros_like(values)
    return np.interp(time_s, time_s[known], values[known])


class Padding:
    """Moves rows with ascending epochs into a zero-padded (epochs, most rows, ...) array.

    One batched matrix product then sums the rows of every epoch.
    """

    def __init__(self, epoch: Ints, epochs: int) -> None:
        counts = np.bincount(epoch, minlength=epochs)
        self._shape = (epochs, int(counts.max(initial=0)))
        self._place: Ints | None = None  # stays None where every epoch is full
        if len(epoch) < epochs * self._shape[1]:
            rank = np.arange(len(epoch)) - (np.cumsum(counts) - counts)[epoch]
            self._place = epoch * self._shape[1] + rank

    def pad(self, rows: Floats) -> Floats:
        """Return the rows in their places, with zeros in the others."""
        padded = rows
        if self._place is not None:
            padded = np.zeros((self._shape[0] * self._shape[1], *rows.shape[1:]))
            padded[self._place] = rows
        return padded.reshape(*self._shape, *rows.shape[1:])

    def unpad(self, padded: Floats) -> Floats:
        """Return the rows of a padded array."""
        rows = padded.reshape(self._shape[0] * self._shape[1], *padded.shape[2:])
        return rows if self._place is None else rows[self._place]


def new_satellite(epoch: Ints, satellite: Ints) -> Bools:
    """Return which rows are the first of their satellite at their epoch, among sorted rows."""
    key, first = epoch * SATELLITE_IDS + satellite, np.ones(len(epoch), dtype=bool)
    first[1:] = key[1:] != key[:-1]
    return first
