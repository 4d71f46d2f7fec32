"""Decides at each epoch whether the ambiguities are fixed, and lets wrong integers go."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bce_ros.arrays import Floats, Table
from bce_ros.estimation.base.differences import Differences
from bce_ros.estimation.base.floating import AXES, FloatFilter, Floating
from bce_ros.estimation.base.holding import Held, hold, seeds
from bce_ros.estimation.base.noise import PhaseNoise, own_variance, passing_variance
from bce_ros.estimation.base.phases import independent_satellites, mahalanobis
from bce_ros.estimation.base.search import Candidate, search
from bce_ros.estimation.tuning import BaseTuning
from bce_ros.frozen import frozen
from bce_ros.gnss.fix import Quality

_JITTER_S = 0.05  # of time tags, forgiven when work is scheduled


@frozen
class Resolved:
    """What the base says of one epoch."""

    quality: Quality
    position_m: Floats  # ECEF
    covariance: Floats
    age_s: float
    baseline_m: float
    openness: float  # of the sky, up to 1. In a street the codes' errors are larger than they look.
    upset: bool  # what it said before is withdrawn: wrong integers, or a base that has changed
    whole: Floats  # the cycles of each phase that a fix rests on
    # Rows for the graph, whose clocks are removed: values = -direction . (position - position_m)
    code: Residues
    phase: Residues | None


@frozen
class Residues(Table):
    """Differences less their clocks, with what their noise may depend on."""

    direction: Floats  # (n, 3)
    values_m: Floats
    sigma_m: Floats
    conditions: Floats  # (n, 2) weakness and elevation, each about 0 +- 1
    share: Floats  # of an independent observation, as a satellite's bands count as one


class Resolver:
    """Takes the epochs of one base, forwards or backwards in time."""

    def __init__(self, tuning: BaseTuning) -> None:
        self._tuning, self._filter = tuning, FloatFilter(tuning)
        self._time_s, self._speed_mps = math.nan, 0.0
        self._base_m: tuple[float, ...] = ()
        self._near_m: Floats = np.zeros(AXES)
        self._position_m: Floats = np.zeros(AXES)  # of the float solution
        self._noise = PhaseNoise(tuning)
        self._whole: Floats = np.zeros(0)  # by the last epoch's phases, as are the next two
        self._nearest: Floats = np.zeros(0)
        self._fitted_s: Floats = np.zeros(0)  # for how long that nearest integer has fitted
        self._doubted_s = self._lasted_s = 0.0
        self._steady, self._openness = tuning.first_steady, 1.0
        self._unsearched_s = math.inf
        self._trial_s = 0.0  # for which new integers must still fit before they are believed

    def resolve(
        self,
        time_s: float,
        rows: Differences,
        near_m: Floats,
        base_m: tuple[float, ...],
        hint: Floats | None = None,
    ) -> Resolved:
        """Return the outcome of the next epoch. `hint` has integers that are known already."""
        tuning, first = self._tuning, math.isnan(self._time_s)
        # To the ambiguities, a base that moves or corrects its position is as if the rover moved.
        moved, self._base_m = base_m != self._base_m, base_m
        step_s = 1.0 if first else abs(time_s - self._time_s)
        baseline_m = math.dist(near_m, base_m)
        floating = self._filter.update(rows, step_s, self._speed_mps, baseline_m)
        phases = floating.rows
        self._follow_sky(rows, step_s)
        held, wrong = self._fix(floating, baseline_m, step_s, hint)
        if held:
            self._noise.learn(phases, held.pull, held.chi_square, step_s)
        else:
            self._noise.forget(math.inf if wrong else step_s)

        carried = independent_satellites(phases.satellite[floating.earlier >= 0]) >= AXES
        quality = Quality.FLOAT if carried else Quality.DIFFERENTIAL
        moved_m, covariance = floating.moved_m, floating.position_covariance
        if carried and not first:
            self._speed_mps = math.dist(near_m + moved_m, self._position_m) / step_s
        self._time_s, self._position_m, self._near_m = time_s, near_m + moved_m, near_m
        phase = None
        if held:
            quality, moved_m, covariance = Quality.FIXED, held.moved_m, held.covariance
            # The graph gets the residuals without the atmosphere and the biases that were found.
            phases, pull = phases.take(held.pull != 0), held.pull[held.pull != 0]
            variance = own_variance(phases, tuning)
            residuals_m = self._noise.scale * variance * pull
            phase = _residues(phases, residuals_m, variance**0.5, 1 / variance)
        code_m = floating.code_m + rows.direction @ moved_m
        code = _residues(rows, code_m, tuning.code_sd_m * rows.code_scale, floating.code_weight)
        whole = held.whole if held else np.zeros(0)
        age_s = float(rows.age_s.min())
        return Resolved(
            quality,
            near_m + moved_m,
            covariance,
            age_s,
            baseline_m,
            self._openness,
            moved or wrong,
            whole,
            code,
            phase,
        )

    def inform(self, position_m: Floats, covariance: Floats) -> None:
        """Hear where the graph puts the last epoch. Its motion carries a position over a slip."""
        self._filter.inform(position_m - self._near_m, self._tuning.graph_caution * covariance)

    def _follow_sky(self, rows: Differences, step_s: float) -> None:
        """Judge how open the sky has lately been, by the share of phases that stay locked."""
        tuning = self._tuning
        self._lasted_s += step_s
        if self._lasted_s > tuning.young_arc_s + 1:
            rate = min(step_s / tuning.steady_memory_s, 1)
            self._steady += rate * (float(rows.steady.mean()) - self._steady)
        openness = min(self._steady / tuning.open_steady, 1) ** tuning.open_power
        self._openness = max(openness, tuning.least_open)

    def _fix(
        self, floating: Floating, baseline_m: float, step_s: float, hint: Floats | None
    ) -> tuple[Held | None, bool]:
        """Return the fixed solution if it is valid, and whether integers proved wrong."""
        tuning, biases_m = self._tuning, self._noise.biases_m(floating.rows)
        rows = floating.rows.but(phase_m=floating.rows.phase_m - biases_m)
        floating = replace(floating, ambiguities_m=floating.ambiguities_m - biases_m)
        whole, nearest, fitted_s = (
            np.append(each, np.nan)[floating.earlier]
            for each in (self._whole, self._nearest, self._fitted_s)
        )
        lasting = self._noise.lasting(rows, baseline_m)
        covariance = lasting + np.diag(self._noise.scale * passing_variance(rows, tuning))
        held, wrong = hold(rows, whole, covariance, tuning), False

        # Held integers are searched for again now and then: the float solution may know better.
        self._unsearched_s += step_s
        period_s = tuning.recheck_s if self._is_valid(held) else tuning.search_s
        candidates: Iterable[Candidate] = ()
        if hint is not None and not self._is_valid(held):
            candidates = [Candidate(hint, math.inf)]
        elif self._unsearched_s >= period_s - _JITTER_S:
            self._unsearched_s, candidates = 0.0, search(floating, lasting, tuning)
        on_trial, self._trial_s = self._trial_s > _JITTER_S, self._trial_s - step_s
        rival, surplus = self._proven(candidates, rows, covariance)
        if rival:
            if held:
                both = held.covariance + rival.covariance
                wrong = mahalanobis(held.moved_m - rival.moved_m, both) > tuning.misfit_sds
            if wrong and self._is_valid(held):
                held = None  # one of the two is wrong, and the next search will tell
            elif not self._is_valid(held):
                held, nearest = rival, np.full(len(rows), np.nan)
                self._trial_s = tuning.trial_s if surplus < tuning.ample_evidence else 0.0
        if on_trial and not self._is_valid(held):
            held = None

        doubted = held is not None and held.support < tuning.least_support
        self._doubted_s = self._doubted_s + step_s if doubted else 0.0
        if self._doubted_s > tuning.longest_doubt_s:
            held, wrong = None, True
        if held is None:
            self._whole = self._nearest = self._fitted_s = np.full(len(rows), np.nan)
            return None, wrong

        # A further arc is held once it has fitted one integer for a while.
        self._fitted_s = np.where(held.nearest == nearest, fitted_s + step_s, 0.0)
        self._nearest = held.nearest
        proven = (self._fitted_s >= tuning.probation_s - _JITTER_S) & (not doubted)
        proven &= held.directions > AXES
        self._whole = np.where(proven, held.nearest, held.whole)
        seed = seeds(rows, self._whole)
        self._whole[seed] = np.rint(floating.ambiguities_m / rows.wavelength_m)[seed]
        return held if self._is_valid(held) and self._trial_s < _JITTER_S else None, wrong

    def _proven(
        self, candidates: Iterable[Candidate], rows: Differences, covariance: Floats
    ) -> tuple[Held | None, float]:
        """Return the first solution that chance would hardly give, and its evidence to spare."""
        tuning = self._tuning
        needed = tuning.least_evidence - tuning.street_evidence * math.log(self._openness)
        for whole, evidence in candidates:
            held = hold(rows, whole, covariance, tuning)
            if held and self._is_valid(held):
                dropped = np.count_nonzero(np.isfinite(whole) & np.isnan(held.whole))
                if not dropped and evidence + held.evidence >= needed:
                    return held, evidence + held.evidence - needed
        return None, 0.0

    def _is_valid(self, held: Held | None) -> bool:
        tuning = self._tuning
        return (
            held is not None
            and held.directions >= tuning.least_held_directions
            and held.support >= tuning.least_support
            and np.trace(held.covariance) <= tuning.widest_fix_m**2
        )


def _residues(rows: Differences, values_m: Floats, sigma_m: Floats, weight: Floats) -> Residues:
    """Return the rows less their groups' weighted means, which removes the clocks."""
    groups = rows.groups()
    means = (groups.T * weight) / (weight @ groups)[:, None]
    both = np.column_stack([rows.direction, values_m])
    both -= groups @ (means @ both)
    use = groups @ groups.sum(axis=0) > 1
    elevation = np.log(np.sin(rows.elevation_rad) / 0.7)
    conditions = np.column_stack([np.minimum(np.maximum(rows.weakness_db, -5), 25) / 10, elevation])
    share = 1 / np.bincount(rows.satellite)[rows.satellite]
    return Residues(both[use, :3], both[use, 3], sigma_m[use], conditions[use], share[use])
