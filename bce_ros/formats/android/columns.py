"""A GnssLogger file's `Raw` lines as a table, with its columns found by name."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints, Table
from bce_ros.formats.files.text import Text
from bce_ros.frozen import frozen

# The app writes the names as a comment. Google's published data sets have them as a plain row.
HEADER = re.compile(rb'^[#" ]*(?:Raw|MessageType)"? *([,;\t]).*TimeNanos', re.M | re.I)
RAW = re.compile(rb'[ "]*Raw[ "]*[,;\t]', re.I)
MAX_CELL_LENGTH = 64  # the largest float, which stands for "unknown", is written with 39 digits

# By field of `Raw`, the column's name.
_NAMES = {
    "time": "TimeNanos",
    "full_bias": "FullBiasNanos",
    "constellation": "ConstellationType",
    "svid": "Svid",
    "state": "State",
    "sent_ns": "ReceivedSvTimeNanos",
    "sent_sd_ns": "ReceivedSvTimeUncertaintyNanos",
    "bias_ns": "BiasNanos",
    "discontinuities": "HardwareClockDiscontinuityCount",
    "offset_ns": "TimeOffsetNanos",
    "cn0_dbhz": "Cn0DbHz",
    "rate_mps": "PseudorangeRateMetersPerSecond",
    "rate_sd_mps": "PseudorangeRateUncertaintyMetersPerSecond",
    "phase_state": "AccumulatedDeltaRangeState",
    "phase_m": "AccumulatedDeltaRangeMeters",
    "phase_sd_m": "AccumulatedDeltaRangeUncertaintyMeters",
    "carrier_hz": "CarrierFrequencyHz",
    "code_type": "CodeType",
}
_REQUIRED = ("time", "full_bias", "constellation", "svid", "state", "sent_ns")
_TEXTS = ("time", "full_bias", "code_type")
_COUNTS = ("constellation", "svid", "state", "phase_state", "discontinuities")
_NANOSECONDS = re.compile(rb"-?(\d{1,19}(\.\d*)?|\d\.\d{12,}[Ee]\+?\d\d)")


@frozen
class Raw(Table):
    """One row per signal, as in Android's GnssClock and GnssMeasurement. A blank float is NaN."""

    line: Ints
    time: np.ndarray  # these two stay text, as a float cannot hold their 19 digits
    full_bias: np.ndarray
    constellation: Ints
    svid: Ints
    state: Ints
    sent_ns: Floats
    sent_sd_ns: Floats
    bias_ns: Floats
    discontinuities: Ints
    offset_ns: Floats
    cn0_dbhz: Floats
    rate_mps: Floats
    rate_sd_mps: Floats
    phase_state: Ints
    phase_m: Floats
    phase_sd_m: Floats
    carrier_hz: Floats
    code_type: np.ndarray


class Columns:
    """Where a header line says that the fields are."""

    def __init__(self, header: re.Match[bytes], text: Text, line_number: int) -> None:
        self._text, self._separator = text, header[1]
        names = [name.lower() for name in self._cells(header.string.rstrip(b",;\t "))]
        self.count = len(names)
        wanted = {field: name.lower().encode() for field, name in _NAMES.items()}
        self._places = {field: names.index(name) for field, name in wanted.items() if name in names}
        if missing := [_NAMES[field] for field in _REQUIRED if field not in self._places]:
            raise text.error(f"the header of Raw lacks {', '.join(missing)}", line_number)

    def resembles(self, line: bytes) -> bool:
        """Say whether a line of no known kind was a measurement, before its start was damaged."""
        is_as_wide = line.count(self._separator) == self.count - 1
        return b"Raw," in line or (
            is_as_wide and not line.startswith((b"#", b"Nav")) and any(self._cells(line)[1:])
        )

    def is_whole(self, line: bytes) -> bool:
        """Say whether a line that has no line end surely holds all that we use of it."""
        cells = self._cells(line)
        last = max(self._places.values())
        ends_in_a_digit = last == self._places["constellation"] and cells[-1].isdigit()
        return len(cells) >= self.count and (len(cells) > last + 1 or ends_in_a_digit)

    def parse(self, lines: Sequence[bytes], numbers: Sequence[int]) -> Raw:
        """Return the sound lines' fields, and report the others."""
        rows = [self._cells(line) for line in lines]
        # Spreadsheets pad rows with blank cells. Any other count of cells means shifted columns.
        sound = np.array([len(r) >= self.count and not any(r[self.count :]) for r in rows], bool)
        for row in np.flatnonzero(~sound).tolist():
            what = f"{len(rows[row])} fields where the header names {self.count}; skipped"
            self._text.damage(what, numbers[row])
            rows[row] = [b""] * self.count
        cells = list(zip(*rows, strict=False))
        fields = {}
        for field, name in _NAMES.items():
            column = cells[self._places[field]] if field in self._places else [b""] * len(rows)
            fields[field], good = _parse_column(field, column)
            for row in np.flatnonzero(sound & ~good).tolist():
                self._text.damage(f"{name} is damaged or rounded; skipped", numbers[row])
            sound &= good
        return Raw(np.array(numbers), **fields).take(sound)

    def _cells(self, line: bytes) -> list[bytes]:
        line = line.translate(None, b' "#')
        return (line if self._separator == b"," else line.replace(b",", b".")).split(
            self._separator
        )


def nanoseconds(cell: bytes) -> int:
    """Return the value of a sound cell of `Raw.time` or `Raw.full_bias`."""
    return int(Decimal(cell.decode()))


def _parse_column(field: str, column: Sequence[bytes]) -> tuple[np.ndarray, Bools]:
    """Return a column's values, and which of them are sound."""
    cells = np.array(column, f"S{min(max(map(len, column)), MAX_CELL_LENGTH) + 1}")
    sound = np.char.str_len(cells) <= MAX_CELL_LENGTH
    if field == "code_type":
        return cells, sound
    if field in _TEXTS:
        distinct, index = np.unique(cells, return_inverse=True)
        blank_allowed = field == "full_bias"  # until the phone knows the time
        good = [bool(_NANOSECONDS.fullmatch(cell)) if cell else blank_allowed for cell in distinct]
        return cells, sound & np.array(good, bool)[index]
    values, readable = _floats(np.where(cells == b"", b"nan", cells))
    sound &= readable
    if field in _REQUIRED:  # an exponent shows that a spreadsheet has rounded it
        sound &= np.isfinite(values) & (np.char.find(np.char.upper(cells), b"E") < 0)
    if field in _COUNTS:
        whole = (abs(values) < 2**31) & (values == np.round(values))
        return np.where(whole, values, 0).astype(int), sound & (whole | np.isnan(values))
    return values, sound


def _floats(cells: np.ndarray) -> tuple[Floats, Bools]:
    """Parse all cells at once, and halve them to find those that are no number."""
    try:
        with np.errstate(over="ignore"):
            values = cells.astype(float)
    except ValueError:
        if len(cells) == 1:
            return np.full(1, np.nan), np.zeros(1, bool)
        halves = [_floats(half) for half in np.array_split(cells, 2)]
        return np.concatenate([h[0] for h in halves]), np.concatenate([h[1] for h in halves])
    return np.where(abs(values) < 1e30, values, np.nan), np.char.find(cells, b"_") < 0
