"""The arcs of continuous phase between cycle slips, which `native/arcs.hpp` finds."""

from __future__ import annotations

from bce_ros._native import arcs
from bce_ros.estimation.sensors.gnss.signals import Signals
from bce_ros.gnss.ranges import Ranges


def join_arcs(
    ranges: Ranges, signals: Signals, last: tuple[Ranges, Signals] | None, one_clock: bool
) -> Signals:
    """Return the signals with their arcs and clock jumps, going on from the `last` epoch before."""
    return signals.but(**vars(arcs(ranges, signals, last, one_clock)))
