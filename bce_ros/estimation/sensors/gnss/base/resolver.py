"""Decides at each epoch whether the ambiguities are fixed, and lets wrong integers go."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.sensors.gnss.base.arcs import Phases
from bce_ros.estimation.sensors.gnss.base.holding import Held, hold, seeds
from bce_ros.estimation.sensors.gnss.base.noise import PhaseNoise, passing_variance
from bce_ros.estimation.sensors.gnss.base.phases import AXES, lower_medians
from bce_ros.estimation.sensors.gnss.base.search import Candidate, FloatAmbiguities, search

# Stricter tests fix later, and wrongly less often.
SEARCH_S, RECHECK_S = 1.0, 10.0  # between two searches, and while fixed; each against their time
RECHECK_SD_M = 0.5  # about the size of a wrong fix's error
LEAST_EVIDENCE = 4.0  # log odds against there being no integers, as under reflections
STREET_EVIDENCE = 3.0  # more where no phase stays locked
AMPLE_EVIDENCE, TRIAL_S = 4.0, 1.0  # integers with less to spare must first fit for this long
LONGEST_MISFIT_S = 3.0  # for which most phases may miss the held position
PROBATION_S = 2.0  # for which a further arc must fit one integer
JITTER_S = 0.05  # of time tags, forgiven when work is scheduled

Slopes = Mapping[int, tuple[float, float]]  # by group: the GLONASS bias a channel, and its sd


@dataclass
class Trial:
    """Integers that are not believed yet. Each further signal adds its evidence, once."""

    spare: float  # the log odds beyond those needed
    heard: set[int]  # the tracks that have given theirs
    left_s: float = TRIAL_S

    def hear(self, phases: Phases, held: Held) -> None:
        """Add the evidence of the signals that are new to it."""
        for track, evidence in zip(phases.rows.track.tolist(), held.evidence.tolist(), strict=True):
            if evidence and track not in self.heard:
                self.heard.add(track)
                self.spare += evidence

    @property
    def is_passed(self) -> bool:
        """Whether the integers may be believed."""
        return self.spare >= (AMPLE_EVIDENCE if self.left_s > JITTER_S else 0.0)


class Resolver:
    """Takes the epochs of one base station, forwards or backwards in time.

    `held` has the integers of the last epoch if they may be used. `refuted` says that some which
    were used have proved wrong.
    """

    def __init__(self) -> None:
        self.held: Held | None = None
        self.refuted = False
        self._noise = PhaseNoise()
        # By arc: its integer, the nearest one if it has none, and for how long that has fitted.
        self._arcs: dict[int, tuple[float, float, float]] = {}
        self._misfit_s, self._unsearched_s = 0.0, math.inf
        self._trial: Trial | None = None

    def follow(self, phases: Phases, baseline_m: float, slopes: Slopes, step_s: float) -> None:
        """Test the integers that are held on the next epoch."""
        rows, unknown = phases.rows, (math.nan,) * 3
        slope_m, sd_m = (
            np.array([slopes[each] for each in rows.group.tolist()]).reshape(-1, 2).T * rows.channel
        )
        self._phases, self._rows = phases, rows.but(phase_m=rows.phase_m - slope_m)
        self._lasting = self._noise.lasting(rows, baseline_m)
        self._covariance = self._lasting.sum(axis=0) + np.diag(
            self._noise.scale * passing_variance(rows)
        )
        self._covariance += (rows.group[:, None] == rows.group) * np.outer(sd_m, sd_m)
        self._unsearched_s += step_s
        integers, nearest, fitted_s = (
            np.array([self._arcs.get(a, unknown) for a in phases.arc.tolist()]).reshape(-1, 3).T
        )
        held = hold(self._rows, integers, self._covariance)
        valid = held is not None and held.is_valid
        self.refuted = bool(self.held and held and not valid and _rejects(held, integers))
        self._misfit_s = self._misfit_s + step_s if held and not held.is_supported else 0.0
        if self._trial and held and valid:
            self._trial.left_s -= step_s
            self._trial.hear(phases, held)
        elif self._trial:
            held = None
        elif held and (self._misfit_s > LONGEST_MISFIT_S or self._is_outdone(held)):
            held, self.refuted = None, True
        self._keep(
            held, np.where(held.nearest == nearest, fitted_s + step_s, 0.0) if held else nearest
        )
        if self.held:
            self._noise.learn(self.held.chi_square, step_s)
        else:
            self._noise.forget(math.inf if self.refuted else step_s)

    @property
    def wants_floats(self) -> bool:
        """Whether a search is due at the last epoch."""
        is_due = self._unsearched_s >= SEARCH_S - JITTER_S
        return is_due and not self.held and len(self._rows) > AXES

    def search(self, floats: FloatAmbiguities) -> None:
        """Look for the last epoch's integers near the graph's float ambiguities."""
        self._unsearched_s = 0.0
        self.offer(search(self._phases, floats, self._lasting))

    def offer(self, candidates: Iterable[Candidate]) -> None:
        """Try the integers that chance would least give, unless some are believed already."""
        for held, trial in () if self.held else self._trials(candidates):
            if not self._trial or trial.spare > self._trial.spare:
                self._trial, self._misfit_s = trial, 0.0
                self._keep(held, np.zeros(len(self._rows)))
            if trial.spare >= 0:
                return

    def _trials(self, candidates: Iterable[Candidate]) -> Iterator[tuple[Held, Trial]]:
        """Yield those that pass the test of this epoch's phases."""
        needed = LEAST_EVIDENCE + STREET_EVIDENCE * self._phases.unsteady
        for integers, evidence in candidates:
            held = hold(self._rows, integers, self._covariance)
            if held and held.is_valid and not _rejects(held, integers):
                searched = self._rows.track[np.isfinite(integers)]
                trial = Trial(evidence - needed, set(searched.tolist()))
                trial.hear(self._phases, held)
                yield held, trial

    def _is_outdone(self, held: Held) -> bool:
        """Return whether a fresh search of this epoch's phases alone finds another position.

        The graph's ambiguities cannot serve for that, as the integers have gone into them.
        """
        if not held.is_valid or self._unsearched_s < RECHECK_S - JITTER_S:
            return False
        self._unsearched_s, rows, around = 0.0, self._rows, RECHECK_SD_M**2 * np.eye(AXES)
        values_m = rows.phase_m - self._phases.cycles * rows.wavelength_m
        values_m += rows.direction @ held.moved_m
        values_m -= lower_medians(values_m, rows.groups())
        covariance = self._covariance - self._lasting.sum(axis=0)
        covariance += rows.direction @ around @ rows.direction.T
        found = search(self._phases, FloatAmbiguities(values_m, covariance, around), self._lasting)
        other = next((each for each, trial in self._trials(found) if trial.spare >= 0), None)
        return other is not None and held.contradicts(other)

    def _keep(self, held: Held | None, fitted_s: Floats) -> None:
        if self._trial and (not held or self._trial.is_passed):
            self._trial = None
        self.held, self._arcs = held if held and held.is_valid and not self._trial else None, {}
        if held:
            # A further arc is held once it has fitted one integer for a while.
            proven = (
                (fitted_s >= PROBATION_S - JITTER_S) & held.is_supported & (held.directions > AXES)
            )
            integers = np.where(proven, held.nearest, held.integers)
            integers = np.where(seeds(self._rows, integers), self._phases.cycles, integers)
            columns = zip(integers.tolist(), held.nearest.tolist(), fitted_s.tolist(), strict=True)
            self._arcs = dict(zip(self._phases.arc.tolist(), columns, strict=True))


def _rejects(held: Held, integers: Floats) -> bool:
    return bool((np.isfinite(integers) & np.isnan(held.integers)).any())
