"""A recording's way through an estimator, in batch or live, behind one interface."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Protocol

import numpy as np

from bce_ros.errors import InputError
from bce_ros.estimation.results import Outcome, SignalResiduals, Solution
from bce_ros.formats.odometry.reader import RecordedOdometry
from bce_ros.formats.recording.reader import Recording
from bce_ros.formats.recording.summary import Span
from bce_ros.gnss.base import BaseEpoch
from bce_ros.gnss.fix import Fix, LearnedNoise
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.odometry import Odometry
from bce_ros.programs.progress import progress
from bce_ros.programs.tally import Tally
from bce_ros.settings import Settings

if TYPE_CHECKING:  # its RTCM is slow to load
    from bce_ros.formats.recording.base import RecordedBase


class Run(Protocol):
    """One pass over a recording."""

    tally: Tally

    def fixes(self) -> Iterator[Fix]:
        """Yield the fixes. Raises InputError at the end if there was none."""

    def noise(self) -> tuple[LearnedNoise, ...]:
        """Return the noise model behind the latest fix."""

    def solution(self) -> Solution:
        """Return everything, once the fixes have ended."""


class BatchRun:
    """Solves the whole recording at once."""

    def __init__(
        self,
        recording: Recording,
        settings: Settings,
        odometry: RecordedOdometry | None = None,
        base: RecordedBase | None = None,
    ) -> None:
        from bce_ros.estimation.batch import solve_batch

        with progress("Reading", lambda: recording.progress):
            epochs, navigation = recording.load()
            corrections = base.load(epochs, navigation) if base else []
        missing, times_s = _without_ephemeris(epochs, navigation), [e.time_s for e in epochs]
        self.tally = Tally(without_ephemeris=missing, odometry=odometry, base=base)
        shares, handed_over = [0.0], _emptied(epochs)
        with progress(f"Solving {len(epochs)} epochs", lambda: shares[-1]):
            self._solution = solve_batch(
                handed_over,
                navigation,
                settings,
                odometry or (),
                corrections,
                progress=shares.append,
            )
        if odometry and times_s:
            odometry.check_overlap(Span(min(times_s), max(times_s)))
        self.tally.base_uses[self._solution.base] += 1
        self.tally.outcomes.update(self._solution.outcomes)
        self.tally.useless.update(self._solution.useless)
        for fix in self._solution.fixes:
            self.tally.count(fix)

    def fixes(self) -> Iterator[Fix]:
        if not self._solution.fixes:
            raise InputError(self.tally.why_no_fix())
        return iter(self._solution.fixes)

    def noise(self) -> tuple[LearnedNoise, ...]:
        return self._solution.noise

    def solution(self) -> Solution:
        return self._solution


class LiveRun:
    """Feeds the node's sliding window one epoch at a time. Only `remember` makes memory grow."""

    def __init__(
        self,
        recording: Recording,
        settings: Settings,
        remember: bool = False,
        odometry: RecordedOdometry | None = None,
        base: RecordedBase | None = None,
    ) -> None:
        from bce_ros.estimation.live.window import SlidingWindow

        self.tally = Tally(odometry=odometry, base=base)
        self._base = base
        self._recording, self._remember, self._odometry = recording, remember, odometry
        self._window = SlidingWindow(settings, Navigation(recording.records))
        self._fixes: list[Fix] = []
        self._residuals: list[SignalResiduals] = []
        self._remembered_until_s, self._refits = -math.inf, 0

    def fixes(self) -> Iterator[Fix]:
        rover = self._recording.stream()
        items = self._base.among(rover) if self._base else rover
        for item in self._odometry.among(items) if self._odometry else items:
            if isinstance(item, Odometry):
                self._window.add_odometry(item)
                yield from map(self._noted, self._window.bridge())
            elif isinstance(item, BaseEpoch):
                self._window.add_base(item)
            elif not isinstance(item, Epoch):
                self._window.navigation.add(item)
            elif fix := self._update(item):
                yield self._noted(fix)
        if not self.tally.outcomes[Outcome.FIX]:
            raise InputError(self.tally.why_no_fix())

    def noise(self) -> tuple[LearnedNoise, ...]:
        return self._window.noise

    def solution(self) -> Solution:
        self._remember_residuals()
        residuals = SignalResiduals.concatenate(self._residuals)
        return Solution(self._fixes, dict(self.tally.outcomes), self.noise(), [], residuals)

    def _update(self, epoch: Epoch) -> Fix | None:
        fix = self._window.update(epoch)
        self.tally.outcomes[self._window.status.outcome] += 1
        self.tally.useless.update(self._window.status.useless)
        self.tally.without_ephemeris.update(self._window.status.without_ephemeris)
        self.tally.odometry_uses[self._window.status.odometry] += 1
        self.tally.base_uses[self._window.status.base] += 1
        return fix

    def _noted(self, fix: Fix) -> Fix:
        self.tally.count(fix)
        if self._remember:
            self._fixes.append(fix)
            if self._window.status.refits != self._refits:
                self._refits = self._window.status.refits
                self._remember_residuals()
        return fix

    def _remember_residuals(self) -> None:
        residuals = self._window.residuals()
        self._residuals.append(residuals.take(residuals.time_s > self._remembered_until_s))
        self._remembered_until_s = residuals.time_s.max(initial=self._remembered_until_s)


def _emptied(epochs: list[Epoch]) -> Iterator[Epoch]:
    """Yield the epochs and then drop them, which frees their memory for the solver."""
    yield from epochs
    epochs.clear()


def _without_ephemeris(epochs: list[Epoch], navigation: Navigation) -> set[int]:
    """Return the satellites that had no ephemeris when they were last seen."""
    last_seen_s: dict[int, float] = {}
    for epoch in epochs:
        last_seen_s.update(dict.fromkeys(epoch.observations.satellite.tolist(), epoch.time_s))
    satellites = np.array(list(last_seen_s), dtype=int)
    covered = navigation.covers(satellites, np.array(list(last_seen_s.values())))
    return set(satellites[~covered].tolist())
