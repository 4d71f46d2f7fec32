"""Pairs the rover's epochs with the base station's, and decides whether those can be used."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.results import BaseUse
from bce_ros.estimation.sensors.gnss.base.arcs import Arcs, Phases
from bce_ros.estimation.sensors.gnss.base.differences import Differences, differences
from bce_ros.estimation.sensors.gnss.base.holding import Held
from bce_ros.estimation.sensors.gnss.base.noise import AGEING_MPS, own_variance, passing_variance
from bce_ros.estimation.sensors.gnss.base.phases import AXES, FREE_SD_M, independent_satellites
from bce_ros.estimation.sensors.gnss.base.placement import Placement
from bce_ros.estimation.sensors.gnss.base.rows import CODE_SD_M, Differenced
from bce_ros.estimation.sensors.gnss.base.station import Station
from bce_ros.estimation.sensors.gnss.signals import Signals
from bce_ros.gnss.fix import Quality
from bce_ros.gnss.navigation import Navigation

FARTHEST_M = 100e3
VIRTUAL_M = 10e3  # a network's model leaves about as much of the atmosphere as this baseline does
# Float phases count for little once they are this much older than the freshest. Their errors grow
# steadily with age, which would pass for the satellites' turning, and misplace the float solution.
STALE_S = 2.0


@dataclass
class Pair:
    """One epoch of both receivers."""

    time_s: float
    near_m: Floats
    baseline_m: float  # as far as the atmosphere goes
    age_s: float
    upset: bool  # the base station is another, or elsewhere
    codes: Differenced
    phases: Phases
    held: Held | None = None
    _rows: tuple[Held | None, Differenced] | None = None

    @property
    def quality(self) -> Quality:
        """What a fix at this epoch rests on."""
        carried = independent_satellites(self.phases.rows.satellite[self.phases.lasted_s > 0])
        return (
            Quality.FIXED
            if self.held
            else Quality.FLOAT
            if carried >= AXES
            else Quality.DIFFERENTIAL
        )

    def differenced_phases(self, least_age_s: float) -> Differenced:
        """Return the phases whose integers are held, or else all with their arcs' rough cycles."""
        if self._rows is None or self._rows[0] is not self.held:
            rows, held = self.phases.rows, self.held
            rows, cycles = (
                (rows.take(held.checked), held.integers[held.checked])
                if held
                else (rows, self.phases.cycles)
            )
            # A float ambiguity takes up the errors that last.
            sigma_m = np.sqrt(
                own_variance(rows, self.baseline_m) if held else passing_variance(rows)
            )
            made = Differenced.of(
                self.time_s, rows, self.near_m, rows.phase_m - cycles * rows.wavelength_m, sigma_m
            )
            if not held:
                goes_on, groups = self.phases.lasted_s > 0, rows.groups()
                checked = goes_on & (groups @ (goes_on @ groups) > 1)
                # An absurd code gives absurd rough cycles, which the ambiguity's prior shows.
                checked |= np.abs(made.observed_m + rows.direction @ self.near_m) > FREE_SD_M
                made = made.but(arc=self.phases.arc, checked=checked)
            self._rows = held, made
        made, stale = self._rows[1], (self.age_s - least_age_s) / STALE_S
        return made if self.held or not stale else made.but(share=made.share / (1 + stale**2) ** 2)


class Pairing:
    """Takes the rover's epochs in their order. `use` says what became of the last."""

    def __init__(self, station: Station, navigation: Navigation) -> None:
        self._station, self._navigation = station, navigation
        self.use, self.arcs, self.antenna = BaseUse.NONE, Arcs(), ""
        self.placement = Placement()
        self._time_s = math.nan
        self._places: tuple[tuple[float, ...], ...] = ((), ())  # the last two setups and positions

    def pairs(self, span: Span, signals: Signals, near_m: Floats) -> Iterator[Pair]:
        """Yield those of the span's new epochs that have corrections."""
        time_s, seen = span.time_s.tolist(), set(signals.epoch.tolist())
        chosen = [
            self._station.near(t) if k >= span.continued and k in seen else []
            for k, t in enumerate(time_s)
        ]
        self.use = BaseUse.STALE
        if not any(chosen):
            return
        rows = differences(signals, near_m, span.time_s, chosen, self._navigation)
        edges = np.searchsorted(rows.epoch, np.arange(len(span) + 1)).tolist()
        for k, parts in enumerate(chosen):
            if not parts:
                continue
            own = rows.take(slice(edges[k], edges[k + 1]))
            place, self.antenna = (parts[0].setup, *parts[0].position_m), parts[0].antenna
            if (baseline_m := math.dist(near_m[k], parts[0].position_m)) > FARTHEST_M:
                self.use = BaseUse.TOO_FAR
            elif independent_satellites(own.satellite) <= AXES:
                self.use = BaseUse.NOTHING_IN_COMMON
            elif not self.placement.fits(own, place):
                self.use = BaseUse.MISPLACED
            else:
                self.use, baseline_m = BaseUse.USED, max(baseline_m, VIRTUAL_M * parts[0].virtual)
                yield self._pair(time_s[k], own, near_m[k].copy(), baseline_m, place)

    def _pair(
        self,
        time_s: float,
        rows: Differences,
        near_m: Floats,
        baseline_m: float,
        place: tuple[float, ...],
    ) -> Pair:
        (before, last), self._places = self._places, (self._places[1] or place, place)
        if is_new := place[:1] != last[:1]:
            self.arcs.cut()
        step_s, self._time_s = 1.0 if is_new else time_s - self._time_s, time_s
        phases = self.arcs.follow(rows, step_s)
        sigma_m = np.hypot(CODE_SD_M * rows.code_scale, AGEING_MPS * rows.age_s)
        codes = Differenced.of(time_s, rows, np.zeros(3), rows.base_code_m, sigma_m)
        # A moving base station has a new position at every epoch, and a corrected one only once.
        upset = is_new or before == last != place
        return Pair(time_s, near_m, baseline_m, float(rows.age_s.min()), upset, codes, phases)
