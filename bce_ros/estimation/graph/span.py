"""The consecutive epochs that one graph covers, with all that was observed at them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import field, replace

import numpy as np

from bce_ros._native import dots, links
from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.estimation.frontend.signals import Signals
from bce_ros.estimation.graph.habits import Habits
from bce_ros.estimation.graph.sensor import Sensor
from bce_ros.estimation.tuning import Tuning
from bce_ros.frozen import frozen
from bce_ros.settings import Settings

LONGEST_RATE_S = 2.5  # a mean over more time says little of the velocity at its end
_LINKS = ("counted", "earlier", "follows", "on_arc", "bands", "thermal_scale", "has_carrier")


@frozen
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

    step_s: Floats = field(init=False)  # (epochs - 1,) from each epoch to the next
    # For each signal:
    counted: Bools = field(init=False)  # it may give rows, as the prior does not hold it yet
    earlier: Ints = field(init=False)  # its latest row at an earlier epoch, or -1
    follows: Bools = field(init=False)  # it was also seen at the epoch just before
    on_arc: Bools = field(init=False)  # its phase goes on from there without a slip
    bands: Ints = field(init=False)  # how many signals its satellite has at that epoch
    thermal_scale: Floats = field(init=False)  # its tracking noise, over that at the typical C/N0
    # For each epoch: whether most signals have a Doppler or a phase that shows the motion.
    has_carrier: Bools = field(init=False)

    def __post_init__(self) -> None:
        found = links(self.signals, len(self.time_s), self.continued)
        step_s = self.time_s[1:] - self.time_s[:-1]
        vars(self).update(zip(_LINKS, found, strict=True), step_s=step_s)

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
