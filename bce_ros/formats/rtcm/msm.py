"""The multiple signal messages MSM 4 to 7: RTCM 10403.3, 3.5.12.

A mask of satellites and one of signals span a table, and a third mask says which of its cells are
sent. Each satellite has a rough range, and each cell the rest of its code and phase.
"""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.formats.rtcm.fields import Columns
from bce_ros.formats.rtcm.frames import MalformedMessage
from bce_ros.formats.rtcm.header import CHANNEL_OFFSET, LIGHT_MILLISECOND_M, Cells, Header
from bce_ros.gnss.observations import UNKNOWN_CHANNEL
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System

FIRST_FULL_LEVEL = 4  # the lower ones leave out the range's whole milliseconds
_MASKS_START = 73
_SATELLITES, _SIGNALS, _MAX_CELLS = 64, 32, 64
_NO_RANGE = 255
_LAST_FINE_LOCK = 704  # higher values are reserved

# The RINEX names of the signal ids, in runs that start at the id given.
_SIGNAL_RUNS = {
    System.GPS: {2: "1C 1P 1W", 8: "2C 2P 2W", 15: "2S 2L 2X", 22: "5I 5Q 5X", 30: "1S 1L 1X"},
    System.GLONASS: {2: "1C 1P", 8: "2C 2P"},
    System.GALILEO: {
        **{2: "1C 1A 1B 1X 1Z", 8: "6C 6A 6B 6X 6Z"},
        **{14: "7I 7Q 7X", 18: "8I 8Q 8X", 22: "5I 5Q 5X"},
    },
    System.BEIDOU: {
        **{2: "2I 2Q 2X", 8: "6I 6Q 6X", 14: "7I 7Q 7X"},
        **{22: "5D 5P 5X 7D", 30: "1D 1P 1X"},
    },
    System.QZSS: {2: "1C", 9: "6S 6L 6X", 15: "2S 2L 2X", 22: "5I 5Q 5X", 30: "1S 1L 1X"},
}


def _signal_table() -> Ints:
    """Return (band, attribute) by system and place in the signal mask."""
    table = np.zeros((len(System), _SIGNALS, 2), np.int64)
    for system, runs in _SIGNAL_RUNS.items():
        for first_id, names in runs.items():
            for place, name in enumerate(names.split(), first_id - 1):
                table[system, place] = int(name[0]), ord(name[1])
    return table


SIGNAL_TABLE = _signal_table()


def msm_cells(payload: bytes, header: Header) -> Cells:
    """Return the signals of an MSM 4 to 7 of one of our systems."""
    assert header.system is not None
    has_rates, is_fine = header.level in (5, 7), header.level in (6, 7)
    read = Columns(payload, _MASKS_START)
    numbers = np.flatnonzero(read.bits(1, _SATELLITES)) + 1
    signals = np.flatnonzero(read.bits(1, _SIGNALS))
    satellites = len(numbers)
    if satellites * len(signals) > _MAX_CELLS:
        raise MalformedMessage
    row, column = np.nonzero(read.bits(satellites, len(signals)))
    cells = len(row)

    whole_ms = read.unsigned(satellites, 8)
    channel = np.full(satellites, UNKNOWN_CHANNEL)
    if has_rates:
        extra = read.unsigned(satellites, 4)
        channel = extra - CHANNEL_OFFSET if header.system is System.GLONASS else channel
    known = (whole_ms != _NO_RANGE) & (whole_ms > 0)
    rough_ms = np.where(known, whole_ms + read.unsigned(satellites, 10) / 1024, np.nan)[row]
    rate_mps = read.signed(satellites, 14)[row] if has_rates else np.full(cells, np.nan)

    code_ms = read.signed(cells, 20) * 2**-29 if is_fine else read.signed(cells, 15) * 2**-24
    phase_ms = read.signed(cells, 24) * 2**-31 if is_fine else read.signed(cells, 22) * 2**-29
    lock_ms = (
        _fine_lock_ms(read.unsigned(cells, 10)) if is_fine else _lock_ms(read.unsigned(cells, 4))
    )
    half_cycle = read.unsigned(cells, 1) > 0
    cn0_dbhz = read.unsigned(cells, 10) / 16 if is_fine else read.unsigned(cells, 6) * 1.0
    if has_rates:
        rate_mps += read.signed(cells, 15) * 1e-4

    band, attribute = SIGNAL_TABLE[header.system, signals[column]].T
    return Cells(
        satellite=header.system * SATELLITES_PER_SYSTEM + numbers[row],
        band=band,
        attribute=attribute,
        channel=channel[row],
        code_m=(rough_ms + code_ms) * LIGHT_MILLISECOND_M,
        phase_m=(rough_ms + phase_ms) * LIGHT_MILLISECOND_M,
        rate_mps=rate_mps,
        cn0_dbhz=cn0_dbhz,
        lock_s=lock_ms / 1000,
        half_cycle=half_cycle,
        level=np.full(cells, header.level),
        rough_m=np.full(cells, np.nan),
    )


def _lock_ms(indicator: Ints) -> Floats:
    """DF402: the time doubles with each step."""
    return np.where(indicator > 0, 16 * np.exp2(indicator), 0.0)


def _fine_lock_ms(indicator: Ints) -> Floats:
    """DF407: milliseconds up to 64, and from there 32 steps for each doubling."""
    doublings = np.maximum(indicator // 32 - 1, 0)
    lock_ms = np.exp2(doublings) * (indicator - 32 * doublings)
    return np.where(indicator <= _LAST_FINE_LOCK, lock_ms, 0.0)
