"""Carrier frequencies, and which signal to use where a receiver tracks several on one band."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from bce_ros import _native
from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System

BANDS = _native.BANDS
LOWEST_CHANNEL, HIGHEST_CHANNEL = _native.LOWEST_CHANNEL, _native.HIGHEST_CHANNEL
FIRST_BAND = np.array([1, 1, 1, 2, 1])  # by system: L1, G1, E1, B1I, L1

# RINEX 3.05 section 5.1. Per band: MHz, then the tracking letters from most to least preferred.
# The open signals that most receivers track come first, and pilots before data.
_SIGNALS = {
    System.GPS: {1: (1575.42, "CPWYLXS"), 2: (1227.60, "WPYLXSCD"), 5: (1176.45, "QXI")},
    System.GLONASS: {
        1: (1602.0, "CP"),
        2: (1246.0, "CP"),
        3: (1202.025, "QXI"),
        4: (1600.995, "BXA"),
        6: (1248.06, "BXA"),
    },
    System.GALILEO: {
        1: (1575.42, "CXB"),
        5: (1176.45, "QXI"),
        6: (1278.75, "CXB"),
        7: (1207.14, "QXI"),
        8: (1191.795, "QXI"),
    },
    System.BEIDOU: {
        1: (1575.42, "PXD"),
        2: (1561.098, "IXQ"),
        5: (1176.45, "PXD"),
        6: (1268.52, "IXQ"),
        7: (1207.14, "IXQPZD"),
        8: (1191.795, "PXD"),
    },
    System.QZSS: {
        1: (1575.42, "CELXS"),
        2: (1227.60, "LXS"),
        5: (1176.45, "QXI"),
        6: (1278.75, "LXS"),
    },
}
_GLONASS_SPACING_MHZ = {1: 0.5625, 2: 0.4375}
_ASCII = 128


def _tabulate() -> tuple[Floats, Floats, Ints]:
    """Return frequency, channel spacing and the letters' ranks by slot; the last is unknown."""
    slots = len(System) * BANDS + 1
    frequency, spacing = np.full(slots, np.nan), np.zeros(slots)
    rank = np.full((slots, _ASCII), _ASCII - 1)
    for system, bands in _SIGNALS.items():
        for band, (megahertz, letters) in bands.items():
            frequency[system * BANDS + band] = round(megahertz * 1e6)
            rank[system * BANDS + band, list(letters.encode())] = range(len(letters))
    for band, megahertz in _GLONASS_SPACING_MHZ.items():
        spacing[System.GLONASS * BANDS + band] = megahertz * 1e6
    return frequency, spacing, rank


_FREQUENCY_HZ, _SPACING_HZ, _RANK = _tabulate()
_SLOTS = np.pad(np.arange(len(System) * BANDS).reshape(-1, BANDS), 1, constant_values=-1)


def _slot(satellite: ArrayLike, band: ArrayLike) -> Ints:
    # The table's edges stand for all that lies beyond them.
    row = np.asarray(satellite, dtype=int) // SATELLITES_PER_SYSTEM + 1
    return _SLOTS.take(np.ravel_multi_index((row, np.add(band, 1)), _SLOTS.shape, "clip"))


def is_channel(channel: Ints) -> Bools:
    """Return which values are GLONASS frequency channels."""
    return (channel >= LOWEST_CHANNEL) & (channel <= HIGHEST_CHANNEL)


def frequency_hz(satellite: ArrayLike, band: ArrayLike, channel: ArrayLike) -> Floats:
    """Return carrier frequencies; NaN for an unknown band, or a channel needed and unknown."""
    slot, channel = _slot(satellite, band), np.asarray(channel)
    spacing = _SPACING_HZ[slot]
    known = (spacing == 0) | is_channel(channel)
    return np.where(known, _FREQUENCY_HZ[slot] + spacing * channel, np.nan)


def tracking_rank(satellite: Ints, band: Ints, attribute: Ints) -> Ints:
    """Return each signal's place, below 128, among those of its band: the lowest is preferred."""
    return _RANK[_slot(satellite, band), attribute & (_ASCII - 1)]
