"""The arcs of continuous phase between cycle slips, which `native/arcs.hpp` finds."""

from __future__ import annotations

import heapq

import numpy as np

from bce_ros._native import arcs
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.frontend.signals import Signals
from bce_ros.estimation.tuning import Tuning
from bce_ros.gnss.ranges import Ranges


def join_arcs(
    ranges: Ranges,
    signals: Signals,
    last: tuple[Ranges, Signals] | None,
    paper: bool,
    tuning: Tuning,
) -> Signals:
    """Return the signals with their arcs and clock jumps, going on from the `last` epoch before."""
    tables = [last[1], signals] if last else [signals]
    new = slice(len(last[1]) if last else 0, None)
    windup = np.concatenate([each.windup_m / each.wavelength_m for each in tables])
    first, jumps_m = arcs(last[0] if last else None, ranges, windup, paper, tuning)
    start_s = np.concatenate([each.arc_start_s for each in tables])
    jumped_m = tables[0].clock_jumped_m[0] + np.cumsum(jumps_m, axis=0)
    signals = signals.but(arc_start_s=start_s[first[new]], clock_jumped_m=jumped_m[ranges.epoch])
    if not paper:
        return signals

    own = signals.but(epoch=ranges.epoch + 1, shift_m=signals.code_m - signals.phase_m)
    both = Signals.concatenate([*tables[:-1], own])
    slot = _slots(both.epoch, first, both.shift_m, both.slot)
    return signals.but(shift_m=both.shift_m[first[new]], slot=slot[new])


def _slots(epoch: Ints, first: Ints, shift_m: Floats, slot: Ints) -> Ints:
    """Give each new arc the lowest slot that no other arc holds while it lasts."""
    end = np.zeros_like(epoch)
    np.maximum.at(end, first, epoch)
    slot = slot.copy()
    held: list[tuple[int, int]] = []  # heap of (last epoch, slot)
    for row in np.unique(first[np.isfinite(shift_m)]):
        while held and held[0][0] < epoch[row]:
            heapq.heappop(held)
        if slot[row] < 0:
            slot[row] = min(set(range(len(held) + 1)) - {taken for _, taken in held})
        heapq.heappush(held, (end[row], slot[row]))
    return slot[first]
