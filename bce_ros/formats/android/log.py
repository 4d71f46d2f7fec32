"""A GnssLogger file, read as a stream of epochs."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bce_ros.arrays import Ints
from bce_ros.errors import InputError
from bce_ros.formats import limits
from bce_ros.formats.android.columns import HEADER, RAW, Columns, Raw, nanoseconds
from bce_ros.formats.android.measurements import SECOND_NS, observe
from bce_ros.formats.epoch_order import in_order
from bce_ros.formats.files.text import Text
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.time import SECONDS_PER_WEEK, leap_seconds
from bce_ros.gnss.validity import END_OF_TIME_S

MILLISECOND_NS = 10**6


def is_android(head: bytes) -> bool:
    """Say whether text starts as a GnssLogger file."""
    return bool(HEADER.search(head))


def read_android(text: Text) -> Iterator[Epoch]:
    """Yield a log's epochs in time order. Raise InputError if it has none."""
    before = text.notes.skipped.copy()
    epochs = in_order(_epochs(text), text)
    if first := next(epochs, None):
        yield first
        yield from epochs
    elif reasons := (text.notes.skipped - before).most_common(2):
        counts = "; ".join(f"{reason}: {count}" for reason, count in reasons)
        damage = [each for each in text.notes.warnings if each.startswith(f"{text.name}, line")]
        example = f"; {damage[0].removeprefix(text.name + ', ')}" if damage else ""
        raise InputError(f"{text.name}: no usable raw measurements ({counts}{example})")
    else:
        raise InputError(f"{text.name}: no raw measurements; switch on Measurements in GnssLogger")


class _Clock:
    """Turns the phone's free-running clock into GPS time.

    The phone estimates the difference anew at each epoch. Following it would put that estimate's
    noise into the code, but not into the phase or the Doppler. So the first estimate is kept for
    as long as the clock runs unbroken, and stepped by whole milliseconds, as a receiver's is.
    """

    def __init__(self) -> None:
        self._bias_ns = 0
        self._run: int | None = None

    def read(self, time_ns: int, bias_ns: int, run: int) -> tuple[int, bool]:
        """Return GPS time, and whether the clock broke off. `run` counts the breaks."""
        broke = self._run not in (None, run)
        if run != self._run:
            self._bias_ns, self._run = bias_ns, run
        elif abs(bias_ns - self._bias_ns) >= MILLISECOND_NS:
            self._bias_ns += MILLISECOND_NS * round((bias_ns - self._bias_ns) / MILLISECOND_NS)
        return time_ns - self._bias_ns, broke


def _epochs(text: Text) -> Iterator[tuple[int, Epoch]]:
    clock = _Clock()
    for raw in _whole_epochs(text):
        starts = _epoch_starts(raw)
        times_ns, broke = zip(*(_time(raw, row, clock) for row in starts), strict=True)
        epoch = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(raw)))
        timed = np.array([time_ns > 0 for time_ns in times_ns])[epoch]
        text.notes.skip("observations from before the phone knew the time", int((~timed).sum()))
        if not timed.any():
            continue
        week_ns = np.array([each % (SECONDS_PER_WEEK * SECOND_NS) for each in times_ns], float)
        leap_s = np.array([leap_seconds(each / SECOND_NS) for each in times_ns])
        epoch = epoch[timed]
        table, kept = observe(raw.take(timed), week_ns[epoch], leap_s[epoch], text.notes)
        edges = np.searchsorted(epoch[kept], np.arange(len(starts) + 1)).tolist()
        for index, (first, end) in enumerate(pairwise(edges)):
            if first < end:
                found = Epoch(
                    times_ns[index] / SECOND_NS, table.take(slice(first, end)), broke[index]
                )
                yield int(raw.line[starts[index]]), found


def _time(raw: Raw, row: int, clock: _Clock) -> tuple[int, bool]:
    """Return a row's GPS time, or 0 if it has none, and whether the clock broke off."""
    if not raw.full_bias[row]:
        return 0, False
    time_ns = nanoseconds(raw.time[row])
    bias_ns = nanoseconds(raw.full_bias[row]) + round(float(np.nan_to_num(raw.bias_ns[row])))
    if not SECONDS_PER_WEEK < (time_ns - bias_ns) / SECOND_NS < END_OF_TIME_S:
        return 0, False
    return clock.read(time_ns, bias_ns, int(raw.discontinuities[row]))


def _epoch_starts(raw: Raw) -> Ints:
    return np.flatnonzero(np.append(True, raw.time[1:] != raw.time[:-1]))


def _whole_epochs(text: Text) -> Iterator[Raw]:
    """Yield the file's rows, many epochs at a time."""
    held: Raw | None = None  # the last epoch so far, which may go on
    for raw in _tables(text):
        if raw is None:
            text.notes.skip("observations of an epoch that is cut short", len(held) if held else 0)
            held = None
        elif len(raw):
            raw = Raw.concatenate([held, raw]) if held else raw
            starts, limit = _epoch_starts(raw), limits.MAX_SIGNALS_PER_EPOCH
            if (sizes := np.diff(starts, append=len(raw))).max() > limit:
                line = raw.line[starts[sizes.argmax()]]
                raise text.error(f"over the limit of {limit} signals in an epoch", line)
            held = raw.take(slice(starts[-1], None))
            yield from [raw.take(slice(starts[-1]))] if starts[-1] else []
    yield from [held] if held else []


def _tables(text: Text) -> Iterator[Raw | None]:
    """Yield the `Raw` lines of each block, and None at last if the file ends within one."""
    columns: Columns | None = None
    for block in text.blocks():
        lines: list[bytes] = []
        numbers: list[int] = []
        for number, line in enumerate(block, text.line_number - len(block) + 1):
            if header := HEADER.match(line):  # again where logs were joined
                yield from [columns.parse(lines, numbers)] if columns and lines else []
                columns, lines, numbers = Columns(header, text, number), [], []
            elif RAW.match(line) or line in (b"R", b"Ra", b"Raw"):  # or what a cut left
                lines.append(line)
                numbers.append(number)
                if not columns:
                    raise text.error("measurements come before the names of their columns", number)
            elif columns and columns.resembles(line):
                text.damage("a measurement that does not start with Raw; skipped", number)
        if columns and lines:
            is_last = text.ends_mid_line and numbers[-1] == text.line_number
            is_cut = is_last and not columns.is_whole(lines[-1])
            end = len(lines) - is_cut
            yield from [columns.parse(lines[:end], numbers[:end])] if end else []
            if is_cut:
                text.cut_short(numbers[-1])
                yield None
