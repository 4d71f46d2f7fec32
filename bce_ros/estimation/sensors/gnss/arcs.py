"""The arcs of continuous phase between cycle slips, which `native/arcs.hpp` finds."""

from __future__ import annotations

import numpy as np

from bce_ros._native import arcs
from bce_ros.estimation.sensors.gnss.signals import Signals
from bce_ros.gnss.ranges import Ranges


def join_arcs(
    ranges: Ranges, signals: Signals, last: tuple[Ranges, Signals] | None, one_clock: bool
) -> Signals:
    """Return the signals with their arcs and clock jumps, going on from the `last` epoch before."""
    tables = [last[1], signals] if last else [signals]
    windup = np.concatenate([each.windup_m / each.wavelength_m for each in tables])
    found = arcs(last[0].compiled() if last else None, ranges.compiled(), windup, one_clock)
    first = found.first[len(windup) - len(signals) :]
    jumps_m = np.array([found.phase_jump_m, found.code_jump_m, found.ticks_m]).T
    return signals.but(
        arc_start_s=np.concatenate([each.arc_start_s for each in tables])[first],
        shift_m=np.concatenate([each.shift_m for each in tables])[first],
        clock_jumped_m=(tables[0].clock_jumped_m[0] + jumps_m.cumsum(axis=0))[ranges.epoch],
    )
