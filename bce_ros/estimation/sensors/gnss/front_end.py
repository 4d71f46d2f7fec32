"""From the receiver's epochs to signals: which to use, and where to linearise them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.epochs import SHORTEST_STEP_S, is_dated, without_ephemeris
from bce_ros.estimation.graph.sensor import Rig
from bce_ros.estimation.results import Outcome
from bce_ros.estimation.sensors.gnss.arcs import join_arcs
from bce_ros.estimation.sensors.gnss.gate import Gate
from bce_ros.estimation.sensors.gnss.screen import Screen
from bce_ros.estimation.sensors.gnss.signals import Signals, linearise, strong_cn0_dbhz, usable
from bce_ros.estimation.sensors.gnss.single_point import single_points
from bce_ros.estimation.states.body import Body
from bce_ros.gnss.model import prepare
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.ranges import Ranges
from bce_ros.settings import Settings

# Live, how fast the C/N0 that counts as strong follows the signals, per second. It falls slowly, so
# that a street which weakens every signal is not taken for a receiver with a weaker antenna.
STRONG_RISE, STRONG_FALL = 0.05, 0.0004


def uses_paper_model(settings: Settings) -> bool:
    """Return whether the settings choose the paper's observation model."""
    return settings.method == "bce-paper" if settings.model == "auto" else settings.model == "paper"


class FrontEnd:
    """Holds the newest ranges: those of one live epoch, or of a whole recording."""

    takes = Epoch

    def __init__(self, rig: Rig) -> None:
        self._rig, self.screen = rig, Screen()
        self.ranges = prepare([], rig.navigation)
        self.seen = 0  # satellites at the last live epoch,
        self.missing: tuple[int, ...] = ()  # and those of them without an ephemeris
        self.restart()

    @property
    def lost(self) -> bool:
        """Whether the epochs have refuted the live estimate."""
        return self.gate.lost

    def restart(self) -> None:
        """Forget the epochs that were solved."""
        self.gate, self._strong_dbhz = Gate(), math.nan
        self._before: tuple[Ranges, Signals] | None = None  # the epoch before the newest
        self._newest: tuple[Ranges, Signals] | None = None

    def take(self, epoch: Epoch) -> Outcome | None:
        """Take in a live epoch, and return why it cannot be solved, if so."""
        self.seen, self.missing = len(set(epoch.observations.satellite.tolist())), ()
        if not is_dated(epoch.time_s):
            return Outcome.BAD_TIME
        latest_s = float(self._newest[0].time_s[0]) if self._newest else None
        if not self.gate.in_order(epoch.time_s, latest_s) and not self.gate.lost:
            return Outcome.OUT_OF_ORDER
        ranges = prepare([epoch], self._rig.navigation)
        if len(set(ranges.satellite.tolist())) < self.seen:
            self.missing = without_ephemeris(epoch, self._rig.navigation)
        self.ranges = self.screen.passed(ranges)
        return None if len(self.ranges) else Outcome.NO_OBSERVATIONS

    def admit(self, latest: Body | None, predicted: Body | None) -> Floats | Outcome:
        """Return a position near the epoch that was taken, or why it must be left out."""
        time_s = float(self.ranges.time_s[0])
        near_m = self.gate.admit(time_s, self.ranges, latest, predicted)
        if isinstance(near_m, Outcome) or self.gate.lost:
            return near_m
        if not self._keep_usable(near_m[None]):
            return Outcome.TOO_FEW_SATELLITES
        self._before, strong_dbhz = self._newest, strong_cn0_dbhz(self.ranges)
        if self._before:
            rate = STRONG_RISE if strong_dbhz > self._strong_dbhz else STRONG_FALL
            share = rate * min(time_s - self._before[0].time_s[0], 1)
            strong_dbhz = self._strong_dbhz + share * (strong_dbhz - self._strong_dbhz)
        self._strong_dbhz = strong_dbhz
        return near_m

    def explained(self, outcome: Outcome) -> Outcome:
        """Return the outcome of a live epoch, blaming the ephemerides if those are missing."""
        too_few = outcome in (Outcome.NO_OBSERVATIONS, Outcome.TOO_FEW_SATELLITES)
        return Outcome.NO_EPHEMERIS if too_few and self.missing else outcome

    def take_recording(self, epochs: Iterable[Epoch], outcomes: Counter[Outcome]) -> Floats:
        """Take in a recording, and return the times of its usable epochs. Count the others."""
        given, navigation = list(epochs), self._rig.navigation
        dated = sorted(
            (each for each in given if is_dated(each.time_s)), key=lambda each: each.time_s
        )
        later = np.diff([each.time_s for each in dated], prepend=0) > SHORTEST_STEP_S
        outcomes[Outcome.BAD_TIME] += len(given) - len(dated)
        outcomes[Outcome.OUT_OF_ORDER] += len(dated) - int(later.sum())
        dated = [each for each, new in zip(dated, later, strict=True) if new]
        ranges = prepare(dated, navigation)
        kept, epoch = np.unique(ranges.epoch, return_inverse=True)
        for index in np.setdiff1d(np.arange(len(dated)), kept):
            missing = without_ephemeris(dated[index], navigation)
            outcomes[Outcome.NO_EPHEMERIS if missing else Outcome.NO_OBSERVATIONS] += 1
        self.ranges = self.screen.passed(ranges.but(epoch=epoch))
        return np.array([dated[index].time_s for index in kept])

    def located(self, time_s: Floats) -> Floats | None:
        """Return a recording's rough positions at the graph's epochs, if it has any signal."""
        self.ranges = self.ranges.but(epoch=time_s.searchsorted(self.ranges.time_s))
        return single_points(self.ranges, len(time_s)) if len(self.ranges) else None

    def signals(self, near_m: Floats) -> Signals | None:
        """Return the newest ranges linearised about their epochs' positions, if any is usable."""
        if not self._rig.is_live and not self._newest:
            if not self._keep_usable(near_m):
                return None
            self._strong_dbhz = strong_cn0_dbhz(self.ranges)
        signals = linearise(self.ranges, near_m, self._rig.navigation, self._strong_dbhz)
        signals = join_arcs(
            self.ranges, signals, self._before, uses_paper_model(self._rig.settings)
        )
        self._newest = self.ranges, signals
        return signals

    def _keep_usable(self, near_m: Floats) -> bool:
        settings = self._rig.settings
        one_band = uses_paper_model(settings) or not self._rig.tuning.further_bands
        self.ranges = usable(self.ranges, near_m, settings.elevation_mask_deg, one_band)
        return len(self.ranges) > 0
