"""A span's signals, with how they follow each other."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from bce_ros._native import SignalHistory, dots, links
from bce_ros.arrays import Bools, Floats
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.gnss.signals import TYPICAL_CN0_DBHZ, Signals

LONGEST_RATE_S = 2.5  # a mean over more time says little of the velocity at its end


class Tracked:
    """What the receiver's rows are made from. `links` has each signal's past."""

    def __init__(self, span: Span, signals: Signals) -> None:
        self.signals, self._continued = signals, span.continued
        self.links = links(
            signals.epoch,
            signals.track,
            signals.time_s,
            signals.arc_start_s,
            signals.rate_mps,
            len(span),
        )

    @cached_property
    def counted(self) -> Bools:
        """Which signals may give rows, as the prior does not hold them yet."""
        return self.signals.epoch >= self._continued

    @cached_property
    def thermal_scale(self) -> Floats:
        """Each signal's tracking noise, over that at the typical C/N0."""
        return 10 ** ((TYPICAL_CN0_DBHZ - self.signals.cn0_dbhz) / 20)

    @cached_property
    def history(self) -> SignalHistory:
        """The columns that the signals' noise depends on."""
        signals = self.signals
        return SignalHistory(
            epoch=signals.epoch,
            time_s=signals.time_s,
            arc_start_s=signals.arc_start_s,
            direction=signals.direction,
            elevation_rad=signals.elevation_rad,
            cn0_dbhz=signals.cn0_dbhz,
            strength_db=signals.strength_db,
            thermal_scale=self.thermal_scale,
        )

    def phase_rates_mps(self, near_m: Floats) -> Floats:
        """Return each phase's rate over its last step, as a Doppler would give it, or NaN."""
        signals, earlier = self.signals, self.links.earlier
        turned = signals.direction - signals.direction[earlier]
        change_m = signals.phase_m - signals.phase_m[earlier] + dots(turned, near_m[signals.epoch])
        step_s = signals.time_s - signals.time_s[earlier]
        return change_m / np.where(self.links.on_arc & (step_s < LONGEST_RATE_S), step_s, np.nan)
