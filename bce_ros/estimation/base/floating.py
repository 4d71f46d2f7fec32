"""The float solution: a Kalman filter of each arc's ambiguity, as a real number of metres.

It assumes nothing of the motion or the clocks, and is never told the integers, so it stays an
independent witness against a wrong fix. Each ambiguity also holds its phase's lasting errors.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.base.differences import Differences
from bce_ros.estimation.base.noise import CodeNoise, passing_variance
from bce_ros.estimation.base.phases import (
    FREE_SD_M,
    Fit,
    continued,
    independent_satellites,
    lower_medians,
    without,
)
from bce_ros.estimation.tuning import BaseTuning

AXES = 3
NEW_AMBIGUITY_SD_M = 30.0


@dataclass(frozen=True)
class Floating:
    """One epoch's float solution."""

    rows: Differences  # those with a phase
    earlier: Ints  # each row's at the epoch before, or -1 if it is new or has slipped
    lasted_s: Floats  # since then
    ambiguities_m: Floats
    covariance: Floats
    moved_m: Floats  # the position, from where the differences were made
    position_covariance: Floats
    with_position: Floats  # (n, 3) the ambiguities' covariance with it
    code_m: Floats  # of all rows, less their clocks
    code_weight: Floats  # their inverse variances


class FloatFilter:
    """Takes the epochs of one base, forwards or backwards in time."""

    def __init__(self, tuning: BaseTuning) -> None:
        self._tuning = tuning
        self._last: Floating | None = None
        self._code = CodeNoise(tuning)

    def update(
        self, every: Differences, step_s: float, speed_mps: float, baseline_m: float
    ) -> Floating:
        """Return the solution of the next epoch, which is `step_s` from the last."""
        tuning, has_phase = self._tuning, np.isfinite(every.phase_m)
        rows, groups = every.take(has_phase), every.groups()
        earlier = continued(self._last.rows if self._last else None, rows)
        if independent_satellites(rows.take(earlier >= 0)) < AXES:
            earlier[:] = -1  # the phases do not carry the position over
        code_m = every.code_m - lower_medians(every.code_m, groups)
        clocks_m, values_m, variance = self._innovations(
            rows, code_m[has_phase], earlier, groups[has_phase]
        )
        variance[np.diag_indices(len(rows))] += step_s * self._walks(rows, baseline_m)
        passing = passing_variance(rows, tuning)
        weight = np.linalg.inv(variance + np.diag(passing))

        # The unknowns: the position, each group's phase clock, and each group's code clock.
        zeros = np.zeros_like(groups)
        design = np.hstack([-every.direction, groups, zeros])[has_phase]
        code_design = np.hstack([-every.direction, zeros, groups])
        # A code's error lasts, so one that follows closely on the last tells little that is new.
        memory = tuning.code_memory
        share = np.tanh(step_s * (speed_mps / memory[0] + 1 / memory[1]) / 2)
        share = share if (earlier >= 0).any() else 1.0
        code_weight, free = 1 / self._code.variances(every), np.eye(design.shape[1]) / FREE_SD_M**2
        trust: Floats = np.ones(len(every))
        for remaining in reversed(range(tuning.code_rounds)):
            weighted = code_design.T * (share * trust * code_weight)
            known = free + weighted @ code_design, weighted @ code_m
            fit = Fit.of(values_m, design, weight, *known)
            while len(rows) and (misfits := fit.misfits).max() > tuning.slip_sds:
                earlier[worst := int(misfits.argmax())] = -1
                weight = without(weight, worst)
                fit = Fit.of(values_m, design, weight, *known)
            residuals_m = code_m - code_design @ fit.unknowns
            if remaining:
                trust = self._trust(residuals_m**2 * code_weight)
        spare = len(every) - groups.shape[1] - AXES * (share == 1)
        self._code.learn(every, residuals_m, spare, step_s)

        # ambiguity = phase - position and clock - passing error, which is stable in this form.
        slipped = np.flatnonzero(weight.diagonal() == 0)
        weight[slipped, slipped] = NEW_AMBIGUITY_SD_M**-2
        gain = design - passing[:, None] * (weight @ design)
        covariance = gain @ fit.covariance @ gain.T - passing[:, None] * weight * passing
        covariance[np.diag_indices(len(rows))] += passing
        lasted_s = np.zeros(len(rows))
        if self._last and (goes_on := earlier >= 0).any():
            lasted_s[goes_on] = self._last.lasted_s[earlier[goes_on]] + step_s
        self._last = Floating(
            rows,
            earlier,
            lasted_s,
            rows.phase_m - clocks_m - design @ fit.unknowns - passing * fit.pull,
            (covariance + covariance.T) / 2,
            fit.unknowns[:AXES],
            fit.covariance[:AXES, :AXES],
            -gain @ fit.covariance[:, :AXES],
            code_m,
            trust * code_weight,
        )
        return self._last

    def inform(self, moved_m: Floats, covariance: Floats) -> None:
        """Take a better position of the last epoch for its own, and move the ambiguities along."""
        last = self._last
        if last and np.trace(covariance) < np.trace(last.position_covariance):
            by = np.linalg.solve(last.position_covariance, last.with_position.T).T
            self._last = replace(
                last,
                ambiguities_m=last.ambiguities_m + by @ (moved_m - last.moved_m),
                covariance=last.covariance + by @ (covariance - last.position_covariance) @ by.T,
            )

    def _innovations(
        self, rows: Differences, code_m: Floats, earlier: Ints, groups: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return rough clocks, the phases less those and the ambiguities, and their covariance."""
        goes_on = np.flatnonzero(earlier >= 0)
        values_m = np.full(len(rows), np.nan)
        covariance = np.eye(len(rows)) * NEW_AMBIGUITY_SD_M**2
        if self._last:
            before = earlier[goes_on]
            values_m[goes_on] = rows.phase_m[goes_on] - self._last.ambiguities_m[before]
            covariance[goes_on[:, None], goes_on] = self._last.covariance[before[:, None], before]
        if not len(rows):
            return values_m, values_m, covariance
        # A group that starts anew takes the code's clock, so that its ambiguities are about their
        # true size. GLONASS needs that, as its wavelengths differ.
        by_code_m = rows.code_m - code_m
        carried = groups @ (groups[goes_on].sum(axis=0) > 0) > 0
        clocks_m = np.where(carried, lower_medians(values_m, groups), by_code_m)
        return clocks_m, np.where(earlier >= 0, values_m - clocks_m, code_m), covariance

    def _walks(self, rows: Differences, baseline_m: float) -> Floats:
        """Return by what variance a second each phase's lasting errors change."""
        tuning = self._tuning
        atmosphere_m = tuning.ionosphere_per_m * baseline_m * rows.ionosphere
        multipath_m = tuning.multipath_m * rows.phase_scale
        return 2 * (multipath_m**2 / tuning.multipath_s + atmosphere_m**2 / tuning.atmosphere_s)

    def _trust(self, squares: Floats) -> Floats:
        """Return Student's weights, which begin as wide as most residuals are."""
        dof = self._tuning.code_dof
        scale = max(float(np.sort(squares)[len(squares) // 2]), 1.0)
        return np.minimum((dof + 1) / (dof + squares / scale), 1.0) / scale
