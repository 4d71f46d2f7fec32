"""Cycle slips, and the arcs of continuous phase between them."""

from __future__ import annotations

import heapq
from dataclasses import replace

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.estimation.clock_steps import clock_jumps_m
from bce_ros.estimation.grouped import medians
from bce_ros.estimation.signals import Signals, earlier_rows
from bce_ros.gnss.ranges import Ranges

# Slips above these break an arc. Smaller ones are left to the noise model.
DOPPLER_SLIP_MPS = 1.0  # integrated Doppler is this wrong in a jolt
CODE_SLIP_M = 20.0  # the code can change this much by a reflection
MAX_STEP_S = 60.0  # over a longer gap, nothing could tell a slip from the ionosphere


def unbroken(ranges: Ranges, earlier: Ints, own_phase_clock: bool) -> Bools:
    """Return which rows' phase continues from their earlier row.

    With `own_phase_clock`, a jump that all phases share is a clock step and breaks no arc.
    """
    before = ranges.take(earlier)
    step_s = ranges.time_s - before.time_s
    change_m = ranges.phase_m - before.phase_m
    same = (
        (earlier >= 0)
        & (ranges.epoch == before.epoch + 1)
        & (step_s <= MAX_STEP_S)
        & np.isfinite(change_m)
        & ~ranges.slip
        & ~(ranges.lock_s < before.lock_s)
        & (ranges.half_cycle == before.half_cycle)
        & (ranges.attribute == before.attribute)
        & (ranges.orbit_id == before.orbit_id)
    )
    change_m = np.where(same, change_m, np.nan)
    epochs = int(ranges.epoch[-1]) + 1
    by_doppler = change_m - step_s * (ranges.rate_mps + before.rate_mps) / 2
    by_doppler -= medians(by_doppler, ranges.epoch, epochs)[ranges.epoch]
    by_code = change_m - (ranges.code_m - before.code_m)
    if own_phase_clock:
        by_code[np.isfinite(by_doppler)] = np.nan
        by_code -= medians(by_code, ranges.epoch, epochs)[ranges.epoch]
    slipped = np.abs(by_doppler) > DOPPLER_SLIP_MPS * np.maximum(step_s, 0.3)
    return same & ~slipped & ~(np.abs(by_code) > CODE_SLIP_M)


def join_arcs(
    ranges: Ranges, signals: Signals, last: tuple[Ranges, Signals] | None, ambiguities: bool
) -> Signals:
    """Return the signals with their arcs, continuing those of the `last` epoch before them.

    Each arc's phase is shifted so that it starts at its code, which keeps ambiguities small.
    `ambiguities` is for the paper's model: it has one clock for code and phase, and needs slots.
    """
    known = 0
    if last is not None:
        known = len(last[0])
        before = replace(last[0], epoch=np.zeros(known, dtype=np.int64))
        ranges = Ranges.concatenate([before, replace(ranges, epoch=ranges.epoch + 1)])
        signals = Signals.concatenate([last[1], signals])
    if len(ranges) == known:
        return signals.take(slice(known, None))
    earlier = earlier_rows(signals.track)
    continues = unbroken(ranges, earlier, own_phase_clock=not ambiguities)
    # The wind-up is only known to a whole turn, so the arc ends where it wraps.
    wound_m = signals.windup_m - signals.windup_m[earlier]
    continues &= np.abs(wound_m) < ranges.wavelength_m / 2

    linked = (earlier >= 0) & (ranges.epoch == ranges.epoch[earlier] + 1)
    signals = replace(signals, clock_jump_m=clock_jumps_m(ranges, ranges.take(earlier), linked, continues))
    order = np.argsort(signals.track, kind="stable")
    first = np.empty_like(order)
    first[order] = order[np.maximum.accumulate(np.where(continues[order], 0, np.arange(len(order))))]
    shift_m = signals.code_m - signals.phase_m
    shift_m[:known] = signals.shift_m[:known]
    signals = replace(signals, arc_start_s=signals.arc_start_s[first], shift_m=shift_m[first])
    if ambiguities:
        signals = replace(signals, slot=_slots(ranges.epoch, first, signals.shift_m, signals.slot))
    return signals.take(slice(known, None))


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
