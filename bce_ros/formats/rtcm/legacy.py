"""The observations that came before MSM: 1002 and 1004 of GPS, 1010 and 1012 of GLONASS."""

from __future__ import annotations

from itertools import accumulate

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.formats.rtcm.fields import Columns, signed_rows, unsigned_rows
from bce_ros.formats.rtcm.header import CHANNEL_OFFSET, LEGACY, LIGHT_MILLISECOND_M, Cells, Header
from bce_ros.gnss.observations import UNKNOWN_CHANNEL
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System

# The widths of one satellite's fields.
_GPS = {"number": 6, "letter 1": 1, "code": 24, "phase 1": 20, "lock 1": 7, "whole": 8, "cn0 1": 8}
_GLONASS = {
    **{"number": 6, "letter 1": 1, "channel": 5, "code": 25},
    **{"phase 1": 20, "lock 1": 7, "whole": 7, "cn0 1": 8},
}
_SECOND_BAND = {"letter 2": 2, "code 2": 14, "phase 2": 20, "lock 2": 7, "cn0 2": 8}
# The other legacy messages leave out the range's whole milliseconds.
WIDTHS = {1002: _GPS, 1004: _GPS | _SECOND_BAND, 1010: _GLONASS, 1012: _GLONASS | _SECOND_BAND}

_CODE_STEP_M, _PHASE_STEP_M, _CN0_STEP_DBHZ = 0.02, 0.0005, 0.25
_LAST_NUMBER = 32  # SBAS satellites follow from 40
# DF013: 24 steps of 1 s, 24 of 2 s and so on. The last value stands for 937 s or more.
_LOCK_S = np.array([0, *accumulate(2 ** (step // 24) for step in range(126)), 937], float)


def legacy_cells(payload: bytes, header: Header) -> Cells:
    """Return the signals of a message whose number is in `WIDTHS`."""
    is_gps, widths = header.system is System.GPS, WIDTHS[header.number]
    read = Columns(payload, 55 if is_gps else 52)
    count = int(read.unsigned(1, 5)[0])
    read.bits(1, 4)  # how the code is smoothed
    rows = read.bits(count, sum(widths.values()))
    ends = accumulate(widths.values())
    bits = {name: rows[:, end - widths[name] : end] for name, end in zip(widths, ends, strict=True)}

    def unsigned(name: str) -> Ints:
        return unsigned_rows(bits[name])

    number, whole_ms = unsigned("number"), unsigned("whole") * (1 if is_gps else 2)
    rough_m = whole_ms * LIGHT_MILLISECOND_M + unsigned("code") * _CODE_STEP_M
    rough_m = np.where(whole_ms > 0, rough_m, np.nan)
    channel = np.full(count, UNKNOWN_CHANNEL) if is_gps else unsigned("channel") - CHANNEL_OFFSET

    def cells(band: int, letters: bytes, code_m: Floats) -> Cells:
        return Cells(
            satellite=(System.GPS if is_gps else System.GLONASS) * SATELLITES_PER_SYSTEM + number,
            band=np.where((number > 0) & (number <= _LAST_NUMBER), band, 0),
            attribute=np.array(list(letters))[unsigned(f"letter {band}")],
            channel=channel,
            code_m=code_m,
            phase_m=rough_m + signed_rows(bits[f"phase {band}"]) * _PHASE_STEP_M,
            rate_mps=np.full(count, np.nan),
            cn0_dbhz=unsigned(f"cn0 {band}") * _CN0_STEP_DBHZ,
            lock_s=_LOCK_S[unsigned(f"lock {band}")],
            half_cycle=np.zeros(count, bool),
            level=np.full(count, LEGACY),
            rough_m=rough_m,
        )

    first = cells(1, b"CP", rough_m)
    if "code 2" not in bits:
        return first
    code_m = rough_m + signed_rows(bits["code 2"]) * _CODE_STEP_M
    return Cells.concatenate([first, cells(2, b"XPDW" if is_gps else b"CPPP", code_m)])
