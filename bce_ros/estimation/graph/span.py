"""The consecutive epochs that one graph covers, with all that was observed at them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bce_ros._native import dots, earlier_rows
from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.estimation.frontend.signals import TYPICAL_CN0_DBHZ, Signals
from bce_ros.estimation.graph.habits import Habits
from bce_ros.estimation.graph.sensor import Sensor
from bce_ros.estimation.grouped import new_satellite
from bce_ros.estimation.tuning import Tuning
from bce_ros.settings import Settings

LONGEST_RATE_S = 2.5  # a mean over more time says little of the velocity at its end


@dataclass(frozen=True)
class Span:
    """What a measurement makes its rows from: two epochs, a window or a whole recording.

    In a `continued` span the first epoch is the one that a prior describes. What was observed at it
    is in that prior already, and serves only as the start of differences.
    """

    time_s: Floats  # (epochs,) by the receiver's clock
    signals: Signals
    settings: Settings
    tuning: Tuning
    continued: bool = False
    sensors: Mapping[str, Sensor] = field(default_factory=dict)
    habits: Habits = field(default_factory=Habits)
    # What one kind has worked out for the others, while rows are made about one set of states.
    shared: dict[str, Any] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.time_s)

    def part(self, first: int, end: int) -> Span:
        """Return the span of these of its epochs."""
        signals = self.signals.take(slice(*self.signals.epoch.searchsorted([first, end])))
        signals = signals.but(epoch=signals.epoch - first)
        return replace(self, time_s=self.time_s[first:end], signals=signals)

    def phase_rates_mps(self, near_m: Floats) -> Floats:
        """Return each phase's rate over its last step, as a Doppler would give it, or NaN."""
        signals, earlier = self.signals, self.earlier
        turned = signals.direction - signals.direction[earlier]
        change_m = signals.phase_m - signals.phase_m[earlier] + dots(turned, near_m[signals.epoch])
        step_s = signals.time_s - signals.time_s[earlier]
        return change_m / np.where(self.on_arc & (step_s < LONGEST_RATE_S), step_s, np.nan)

    @cached_property
    def step_s(self) -> Floats:
        """The time from each epoch to the next, (epochs - 1,)."""
        return self.time_s[1:] - self.time_s[:-1]

    @cached_property
    def counted(self) -> Bools:
        """Which signals may give rows, as the prior does not hold them yet."""
        return self.signals.epoch >= self.continued

    @cached_property
    def earlier(self) -> Ints:
        """For each signal, its latest row at an earlier epoch, or -1."""
        return earlier_rows(self.signals.track)

    @cached_property
    def follows(self) -> Bools:
        """Which signals were also seen at the epoch just before."""
        return (self.earlier >= 0) & (self.signals.epoch[self.earlier] == self.signals.epoch - 1)

    @cached_property
    def on_arc(self) -> Bools:
        """Which signals' phase goes on without a slip from the epoch just before."""
        return self.follows & (self.signals.arc_start_s[self.earlier] == self.signals.arc_start_s)

    @cached_property
    def bands(self) -> Ints:
        """For each signal, how many its satellite has at that epoch."""
        sighting = new_satellite(self.signals.epoch, self.signals.satellite).cumsum()
        return np.bincount(sighting)[sighting]

    @cached_property
    def thermal_scale(self) -> Floats:
        """Each signal's tracking noise, over that at the typical C/N0."""
        return np.exp((TYPICAL_CN0_DBHZ - self.signals.cn0_dbhz) * (math.log(10) / 20))

    @cached_property
    def has_carrier(self) -> Bools:
        """At which epochs most signals have a Doppler or a phase that shows the motion."""
        signals = self.signals
        carrier = np.isfinite(signals.rate_mps) | (signals.arc_start_s < signals.time_s)
        return np.bincount(signals.epoch, carrier - 0.5, len(self)) > 0
