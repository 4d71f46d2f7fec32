"""A recording's way through an estimator, in batch or live, behind one interface."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, Protocol

import numpy as np

from bce_ros.errors import InputError
from bce_ros.estimation.results import Outcome, SignalResiduals, Solution, Status
from bce_ros.formats.recording.reader import Recording
from bce_ros.gnss.fix import Fix, LearnedNoise
from bce_ros.gnss.navigation import Navigation, NavigationRecord
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.receiver_fix import AnyEpoch
from bce_ros.programs.progress import progress
from bce_ros.programs.recorded_input import RecordedInput
from bce_ros.programs.tally import Tally
from bce_ros.settings import Settings


class Run(Protocol):
    """One pass over a recording."""

    tally: Tally
    statuses: list[tuple[float, Status]]  # with their epochs' times, of a live run that remembers

    def fixes(self) -> Iterator[Fix]:
        """Yield the fixes. Raises InputError at the end if there was none."""

    def noise(self) -> tuple[LearnedNoise, ...]:
        """Return the noise model behind the latest fix."""

    def solution(self) -> Solution:
        """Return everything, once the fixes have ended."""


class BatchRun:
    """Solves the whole recording at once."""

    def __init__(
        self, recording: Recording, settings: Settings, inputs: Sequence[RecordedInput] = ()
    ) -> None:
        from bce_ros.estimation.batch import solve_batch

        with progress("Reading", lambda: recording.progress):
            epochs, navigation = recording.load()
            samples = [each.samples.load(epochs, navigation) for each in inputs]
        self.tally = Tally(without_ephemeris=_without_ephemeris(epochs, navigation), inputs=inputs)
        self.statuses: list[tuple[float, Status]] = []
        shares = [0.0]
        with progress(f"Solving {len(epochs)} epochs", lambda: shares[-1]):
            self._solution = solve_batch(
                _emptied(epochs),
                navigation,
                settings,
                samples=chain(*samples),
                progress=shares.append,
            )
        self.tally.note_solution(self._solution)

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
        inputs: Sequence[RecordedInput] = (),
        remember: bool = False,
    ) -> None:
        from bce_ros.estimation.live.window import SlidingWindow

        self.tally = Tally(inputs=inputs)
        self._recording, self._remember, self._inputs = recording, remember, inputs
        self._window = SlidingWindow(settings, Navigation(recording.records))
        self.statuses: list[tuple[float, Status]] = []
        self._fixes: list[Fix] = []
        self._residuals: list[SignalResiduals] = []
        self._remembered_until_s, self._refits = -math.inf, 0

    def fixes(self) -> Iterator[Fix]:
        items: Iterator[Any] = self._recording.stream()
        for each in reversed(self._inputs):  # the first input's samples come just before an epoch
            items = each.samples.among(items)
        for item in items:
            if isinstance(item, AnyEpoch):
                fix = self._window.update(item)
                self.tally.note_status(self._window.status)
                if self._remember:
                    self.statuses.append((item.time_s, self._window.status))
                if fix:
                    yield self._noted(fix)
            elif isinstance(item, NavigationRecord):
                self._window.navigation.add(item)
            else:
                self._window.add(item)
                yield from map(self._noted, self._window.bridge())
        if not self.tally.outcomes[Outcome.FIX]:
            raise InputError(self.tally.why_no_fix())

    def noise(self) -> tuple[LearnedNoise, ...]:
        return self._window.noise

    def solution(self) -> Solution:
        self._remember_residuals()
        residuals = SignalResiduals.concatenate(self._residuals)
        return Solution(self._fixes, dict(self.tally.outcomes), self.noise(), [], residuals)

    def _noted(self, fix: Fix) -> Fix:
        self.tally.note_fix(fix)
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
    for epoch in (each for each in epochs if isinstance(each, Epoch)):
        last_seen_s.update(dict.fromkeys(epoch.observations.satellite.tolist(), epoch.time_s))
    satellites = np.array(list(last_seen_s), dtype=int)
    covered = navigation.covers(satellites, np.array(list(last_seen_s.values())))
    return set(satellites[~covered].tolist())
