"""Several files of one receiver as one stream."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bce_ros.errors import InputError
from bce_ros.formats.epoch_order import SAME_CODE_M, signal_keys
from bce_ros.formats.notes import Notes
from bce_ros.gnss.navigation import NavigationRecord
from bce_ros.gnss.observations import Epoch, Observations

Item = Epoch | NavigationRecord

# Converters may move an epoch by the receiver's clock offset; no receiver logs faster than 100 Hz.
SAME_EPOCH_S = 0.009
SAME_TIME_S = 1e-6
# Ranges change by up to 8 m in SAME_EPOCH_S. Beyond this, two files are of different antennas.
SAME_ANTENNA_M = 10.0
ADVICE = "if they are of different receivers, give the files of one"


def merge(streams: Sequence[tuple[str, float, Iterable[Item]]], notes: Notes) -> Iterator[Item]:
    """Merge streams, each with its name and first time, and join the epochs that they share."""
    if len(streams) == 1:
        yield from streams[0][2]
        return
    held: Epoch | None = None
    held_name, shared = "", False
    turns: list[str] = []  # the last two files to have had an epoch to themselves
    timed = heapq.merge(*(_timed(*stream) for stream in streams), key=lambda entry: entry[0])
    later: list[Item] = []  # records that arrived after the held epoch
    for _, name, item in timed:
        if not isinstance(item, Epoch):
            later += [item] if item is not None else []
        elif held and name != held_name and abs(item.time_s - held.time_s) < SAME_EPOCH_S:
            held, shared = _joined(held, item, _both(held_name, name), notes), True
        else:
            if held and not shared and turns[-1:] != [held_name]:
                if held_name in turns:
                    notes.warn(f"{_both(*turns)}: their epochs alternate; {ADVICE}")
                turns = [*turns[-1:], held_name]
            yield from [held, *later] if held else later
            held, held_name, shared, later = item, name, False, []
    yield from [held, *later] if held else later


def _both(*names: str) -> str:
    return " and ".join(sorted(names))


def _timed(
    name: str, start_s: float, items: Iterable[Item]
) -> Iterator[tuple[float, str, Item | None]]:
    """Give each record the time of the epoch before it."""
    # The placeholder keeps the file closed until its turn: a folder may hold thousands.
    time_s = math.nextafter(start_s, -math.inf)
    yield time_s, name, None
    for item in items:
        time_s = item.time_s if isinstance(item, Epoch) else time_s
        yield time_s, name, item


def _joined(first: Epoch, second: Epoch, names: str, notes: Notes) -> Epoch:
    """Return the first epoch, with the signals that only the second has."""
    ours, theirs = first.observations, second.observations
    keys = signal_keys(ours), signal_keys(theirs)
    _, in_ours, in_theirs = np.intersect1d(*keys, return_indices=True)
    differences_m = ours.code_m[in_ours] - theirs.code_m[in_theirs]
    differences_m = differences_m[np.isfinite(differences_m)]
    same_clock = abs(first.time_s - second.time_s) < SAME_TIME_S
    if len(differences_m):
        offset_m = np.median(differences_m)
        spread_m = np.median(abs(differences_m - offset_m))
        if len(differences_m) > 3 and spread_m > SAME_ANTENNA_M:
            raise InputError(
                f"{names} overlap in time but are of different receivers; give the files of one"
            )
        same_clock = same_clock and bool(abs(offset_m) + spread_m < SAME_CODE_M)
    if not same_clock:
        notes.warn(f"{names}: they differ where they overlap, and only one is used; {ADVICE}")
    if len(differences_m) or not same_clock:
        notes.skip("epochs repeated in overlapping files")
    new = ~np.isin(keys[1], keys[0])
    if not (same_clock and new.any()):
        return first
    return replace(first, observations=Observations.concatenate([ours, theirs.take(new)]))
