"""The fields of many observation records, parsed at once in arrays."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.formats.files.text import Text, number
from bce_ros.formats.notes import Notes
from bce_ros.formats.rinex.header import UNUSED_SYSTEMS
from bce_ros.formats.rinex.layout import ABSENT, Layout, Signals
from bce_ros.gnss.observations import Epoch, Observations
from bce_ros.gnss.satellites import SYSTEM_LETTERS, satellite_id

# A record is a satellite's name, then fields: an F14.3 value, a loss-of-lock and a strength digit.
NAME_WIDTH = 3
FIELD_WIDTH = 16
VALUE_WIDTH = 14
POINT_COLUMN = 10
LOST_LOCK, HALF_CYCLE = 1, 2  # bits of the loss-of-lock digit
RINEX2_FIELDS_PER_LINE = 5
# One record that fits other columns is damage. This many, and nearly all, are a writer's layout.
RECORDS_FOR_A_HABIT = 3
LEFT_UNSOUND = 0.1

# Which kinds of value a writer may leave without flag columns, the likeliest first.
_FLAGLESS = ["".join(kinds) for size in range(5) for kinds in combinations("SDCL", size)]
_BLANK, _ZERO, _MINUS, _POINT = b" 0-."
_THOUSANDTHS = [10.0**power for power in range(12, 2, -1)] + [0.0, 100.0, 10.0, 1.0]


@dataclass
class Batch:
    """Whole epochs whose records have not been parsed yet."""

    times_s: list[float] = field(default_factory=list)
    power_failed: list[bool] = field(default_factory=list)
    epoch_lines: list[int] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    records: list[bytes] = field(default_factory=list)
    record_lines: list[int] = field(default_factory=list)


def parse_batch(batch: Batch, layout: Layout, text: Text) -> list[Epoch]:
    """Return the batch's epochs, without the records that are damaged or of unused systems."""
    _check_counts(batch.records, layout, text)
    width = NAME_WIDTH + FIELD_WIDTH * layout.field_count
    chars = np.array(batch.records, f"S{width}").view(np.uint8).reshape(-1, width)
    chars = np.where(chars == 0, np.uint8(_BLANK), chars)
    letters = np.where(chars[:, 0] == _BLANK, ord("G"), chars[:, 0])
    prn = _satellite_numbers(chars)
    understood = _count_unused(letters, text.notes)
    epoch = np.repeat(np.arange(len(batch.counts)), batch.counts)
    power_failed = np.array(batch.power_failed, bool)[epoch]

    tables, origins = [], []
    for letter, signals in layout.signals.items():
        rows = np.flatnonzero((letters == ord(letter)) & (prn > 0))
        values, lock, sound = _parse_as_written(chars[rows], letter, layout, text)
        rows, values, lock = rows[sound], values[sound], lock[sound]
        understood[rows] = True
        lock[power_failed[rows]] |= LOST_LOCK
        satellite = satellite_id(SYSTEM_LETTERS.index(letter), 0) + prn[rows]
        table, record = tabulate(satellite, layout.channels[satellite], values, lock, signals)
        tables.append(table)
        origins.append(rows[record])
    for row in np.flatnonzero(~understood):
        text.damage("damaged observation record; skipped", batch.record_lines[row])
    if not tables:
        return []
    origin = np.concatenate(origins)
    order = np.argsort(origin, kind="stable")
    table = Observations.concatenate(tables).take(order)
    return split_epochs(batch.times_s, table, epoch[origin[order]])


def tabulate(
    satellite: Ints, channel: Ints, values: Floats, lock: Ints, signals: Signals
) -> tuple[Observations, Ints]:
    """Turn records of one system, (records, fields), into a row per signal that has a value.

    Also return each row's record.
    """
    # An extra last field, which ABSENT indexes. RINEX writes a missing value as blank or zero.
    values = np.column_stack([np.where(values == 0, np.nan, values), np.full(len(values), np.nan)])
    lock = np.column_stack([lock, np.zeros(len(lock), lock.dtype)])
    given = ~np.isnan(values)[:, signals.fields]
    has_code = given[..., 0]
    # Shared fields belong to the siblings that have a code, or else to the first.
    is_first = ~np.tril(signals.siblings, -1).any(axis=1)
    codeless = given.any(axis=2) & is_first & ~(has_code @ signals.siblings)
    record, signal = np.nonzero(has_code | codeless)
    code, phase, doppler, cn0 = (values[record, column[signal]] for column in signals.fields.T)
    flags = lock[record, signals.fields[signal, 1]]
    unknown = np.full(len(record), np.nan)
    table = Observations(
        satellite=satellite[record],
        band=signals.band[signal],
        attribute=signals.attribute[signal],
        channel=channel[record],
        code_m=code,
        phase_cycles=phase,
        doppler_hz=doppler,
        cn0_dbhz=cn0,
        slip=flags & LOST_LOCK > 0,
        half_cycle=flags & HALF_CYCLE > 0,
        lock_s=unknown,
        code_sd_m=unknown,
        phase_sd_cycles=unknown,
        doppler_sd_hz=unknown,
    )
    return table, record


def split_epochs(times_s: list[float], table: Observations, epoch: Ints) -> list[Epoch]:
    """Return an epoch for each time, given the ascending epoch index of the table's rows."""
    edges = np.searchsorted(epoch, np.arange(len(times_s) + 1)).tolist()
    return [Epoch(t, table.take(slice(edges[i], edges[i + 1]))) for i, t in enumerate(times_s)]


def _satellite_numbers(chars: Ints) -> Ints:
    """Return the number in each record's name, or 0 if it is none."""
    tens = np.where(chars[:, 1] == _BLANK, 0, chars[:, 1].astype(int) - _ZERO)
    units = chars[:, 2].astype(int) - _ZERO
    return np.where((tens >= 0) & (tens <= 9) & (units >= 0) & (units <= 9), 10 * tens + units, 0)


def _count_unused(letters: Ints, notes: Notes) -> Bools:
    unused = np.zeros(len(letters), bool)
    for letter, name in UNUSED_SYSTEMS.items():
        rows = letters == ord(letter)
        notes.skip(f"{name} observations", int(rows.sum()))
        unused |= rows
    return unused


def _check_counts(records: list[bytes], layout: Layout, text: Text) -> None:
    """Refuse a list of types that is shorter than its count, if the records are longer too."""
    for letter, line in layout.miscounted.items():
        end, name = NAME_WIDTH + FIELD_WIDTH * len(layout.types[letter]), letter.encode()
        if any(b"." in each[end:] for each in records if each[:1].replace(b" ", b"G") == name):
            raise text.error(f"{line.label} is damaged: the records hold more types", line.number)


def _parse_as_written(
    chars: Ints, letter: str, layout: Layout, text: Text
) -> tuple[Floats, Ints, Bools]:
    """Parse one system's records, in other columns if the decimal points show that they are."""
    parsed = _parse_records(chars, letter, layout, layout.flagless.get(letter, ""))
    unsound = chars[~parsed[2]]
    if not len(unsound):
        return parsed
    known = list(dict.fromkeys(layout.flagless.values()))
    for kinds in known + _FLAGLESS * (len(unsound) >= RECORDS_FOR_A_HABIT):
        allowed = LEFT_UNSOUND * len(unsound)
        if (~_parse_records(unsound, letter, layout, kinds)[2]).sum() <= allowed:
            other = _parse_records(chars, letter, layout, kinds)
            if (~other[2]).sum() <= allowed:
                layout.flagless[letter] = kinds
                text.notes.warn(f"{text.name}: records lack flag columns; read as they are written")
                return other
    return parsed


def _standard_columns(chars: Ints, types: list[str], flagless: str, version: float) -> Ints:
    """Return the records with blank flags put in behind the values of the `flagless` kinds."""
    columns, start = list(range(NAME_WIDTH)), NAME_WIDTH
    for index, name in enumerate(types):
        if version < 3 and index % RINEX2_FIELDS_PER_LINE == 0:
            start = NAME_WIDTH + FIELD_WIDTH * index
        width = VALUE_WIDTH if name[0].replace("P", "C") in flagless else FIELD_WIDTH
        columns += [*range(start, start + width), *[-1] * (FIELD_WIDTH - width)]
        start += width
    return np.pad(chars, [(0, 0), (0, 1)], constant_values=_BLANK)[:, columns]


def _parse_records(
    chars: Ints, letter: str, layout: Layout, flagless: str
) -> tuple[Floats, Ints, Bools]:
    """Return one system's values and loss-of-lock bits, and which records are sound."""
    types = layout.types[letter]
    if flagless:
        chars = _standard_columns(chars, types, flagless, layout.version)
    fields = chars[:, NAME_WIDTH : NAME_WIDTH + FIELD_WIDTH * len(types)]
    columns = np.ascontiguousarray(fields.reshape(-1, FIELD_WIDTH).T)
    values, sound = _parse_values(columns[:VALUE_WIDTH])
    values, sound = values.reshape(len(chars), len(types)), sound.reshape(len(chars), len(types))
    if layout.scales:
        scale = layout.scales.get((letter, ""), 1)
        values = values / [layout.scales.get((letter, name), scale) for name in types]
    lock = columns[VALUE_WIDTH].reshape(values.shape)
    lock = np.where((lock >= _ZERO) & (lock <= _ZERO + 9), lock - np.uint8(_ZERO), np.uint8(0))
    used = layout.signals[letter].fields
    return values, lock, np.asarray(sound[:, used[used != ABSENT]].all(axis=1))


def _parse_values(columns: Ints) -> tuple[Floats, Bools]:
    """Parse F14.3 fields, given as (14, fields) characters. A blank field is 0.

    The digits make a whole number of thousandths, so the result is the one that `float` gives.
    """
    digits = columns - np.uint8(_ZERO)
    is_digit, blank, minus = digits <= 9, columns == _BLANK, columns == _MINUS
    whole = slice(0, POINT_COLUMN)
    regular = (
        (is_digit[whole] | blank[whole] | minus[whole]).all(axis=0)
        & (blank[: POINT_COLUMN - 1] | is_digit[1:POINT_COLUMN]).all(axis=0)
        & (columns[POINT_COLUMN] == _POINT)
        & is_digit[POINT_COLUMN + 1 :].all(axis=0)
    )
    values = np.zeros(columns.shape[1])
    for weight, column in zip(_THOUSANDTHS, digits * is_digit, strict=True):
        values += weight * column.astype(float)
    values /= np.where(minus.any(axis=0), -1000.0, 1000.0)
    sound = regular | blank.all(axis=0)
    for index in np.flatnonzero(~sound):
        with contextlib.suppress(ValueError):
            values[index], sound[index] = _irregular_value(columns[:, index].tobytes()), True
    return values, sound


def _irregular_value(chars: bytes) -> float:
    """Accept an exponent, a bare zero or NaN. Any other misplaced point means shifted columns."""
    if chars.strip().lower() in (b"nan", b"-nan"):
        return 0.0
    value = number(chars)
    if value and not (chars[-4:-3] in b"DEde" and chars[-3:-2] in b"+-"):
        raise ValueError("misplaced decimal point")
    return value
