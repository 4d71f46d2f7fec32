"""Cycle slips, and the arcs of continuous phase between them."""

from __future__ import annotations

import heapq
from dataclasses import replace

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.estimation.frontend.clock_steps import clock_jumps_m
from bce_ros.estimation.frontend.signals import Signals, earlier_rows
from bce_ros.estimation.grouped import medians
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
    known = len(last[0]) if last else 0
    if last:
        ranges = Ranges.concatenate([last[0], replace(ranges, epoch=ranges.epoch + 1)])
        signals = Signals.concatenate([last[1], signals])
    earlier = earlier_rows(signals.track)
    before = ranges.take(earlier)
    adjacent = (earlier >= 0) & (ranges.epoch == before.epoch + 1)
    step_s = ranges.time_s - before.time_s
    # The wind-up is only known to a whole turn, so the arc ends where it wraps.
    wrapped = np.abs(signals.windup_m - signals.windup_m[earlier]) > ranges.wavelength_m / 2
    held = adjacent & (step_s <= tuning.longest_arc_gap_s) & ~wrapped & _kept_lock(ranges, before)

    code_m = np.where(adjacent, ranges.code_m - before.code_m, np.nan)
    phase_m = np.where(held, ranges.phase_m - before.phase_m, np.nan)
    doppler_m = step_s * (ranges.rate_mps + before.rate_mps) / 2
    slipped = _slipped(ranges.epoch, step_s, phase_m - code_m, phase_m - doppler_m, paper, tuning)
    phase_m[slipped] = np.nan
    jumps_m = np.abs(clock_jumps_m(ranges.epoch, code_m, phase_m, doppler_m, tuning))

    order = np.argsort(signals.track, kind="stable")
    starts = np.where(np.isnan(phase_m[order]), np.arange(len(order)), 0)
    first = np.empty_like(order)
    first[order] = order[np.maximum.accumulate(starts)]
    shift_m = np.concatenate([signals.shift_m[:known], (signals.code_m - signals.phase_m)[known:]])
    return replace(
        signals,
        arc_start_s=signals.arc_start_s[first],
        epoch=ranges.epoch - bool(last),
        shift_m=shift_m[first],
        slot=_slots(ranges.epoch, first, shift_m, signals.slot) if paper else signals.slot,
        clock_jumped_m=signals.clock_jumped_m[0] + np.cumsum(jumps_m, axis=0)[ranges.epoch],
    ).take(slice(known, None))


def _kept_lock(ranges: Ranges, before: Ranges) -> Bools:
    """Return which rows the receiver says it tracked on, under the same ephemeris."""
    return (
        ~ranges.slip
        & ~(ranges.lock_s < before.lock_s)
        & (ranges.half_cycle == before.half_cycle)
        & (ranges.attribute == before.attribute)
        & (ranges.orbit_id == before.orbit_id)
    )


def _slipped(
    epoch: Ints,
    step_s: Floats,
    from_code_m: Floats,
    from_doppler_m: Floats,
    one_clock: bool,
    tuning: Tuning,
) -> Bools:
    """Return which phases left the Doppler or the code since the last epoch.

    A jump that all phases share is a clock's, unless code and phase must have `one_clock`.
    """
    epochs = int(epoch[-1]) + 1
    from_doppler_m = from_doppler_m - medians(from_doppler_m, epoch, epochs)[epoch]
    if not one_clock:
        from_code_m = from_code_m - medians(from_code_m, epoch, epochs)[epoch]
        from_code_m[np.isfinite(from_doppler_m)] = 0
    allowed_m = np.maximum(tuning.doppler_slip_mps * step_s, tuning.least_slip_m)
    return (np.abs(from_doppler_m) > allowed_m) | (np.abs(from_code_m) > tuning.code_slip_m)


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
