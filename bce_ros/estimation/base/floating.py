"""The float solution: a Kalman filter of each arc's ambiguity, as a real number of metres.

It assumes nothing of the motion or the clocks, and is never told the integers, so it stays an
independent witness against a wrong fix. Each ambiguity also holds its phase's lasting errors.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.base.differences import Differences
from bce_ros.estimation.base.noise import CodeNoise, novelty, passing_variance
from bce_ros.estimation.base.phases import (
    FREE_SD_M,
    Fit,
    continued,
    independent_satellites,
    lower_medians,
    mahalanobis,
    without,
)
from bce_ros.estimation.tuning import BaseTuning
from bce_ros.frozen import frozen

AXES = 3
NEW_AMBIGUITY_SD_M = 30.0


@frozen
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


@frozen
class _Codes:
    values_m: Floats
    design: Floats
    share: float  # of an independent observation


class FloatFilter:
    """Takes the epochs of one base, forwards or backwards in time."""

    def __init__(self, tuning: BaseTuning) -> None:
        self._tuning = tuning
        self._last: Floating | None = None
        self._code = CodeNoise(tuning)
        self._pull_m: Floats = np.zeros(AXES)  # where the codes have lately put the position

    def update(
        self, every: Differences, step_s: float, speed_mps: float, baseline_m: float
    ) -> Floating:
        """Return the solution of the next epoch, which is `step_s` from the last."""
        tuning, has_phase = self._tuning, np.isfinite(every.phase_m)
        rows, groups = every.take(has_phase), every.groups()
        earlier = continued(self._last.rows if self._last else None, rows)
        if independent_satellites(rows.satellite[earlier >= 0]) <= AXES:
            earlier[:] = -1  # the phases do not carry the position over, or nothing checks them
        code_m = every.code_m - lower_medians(every.code_m, groups)
        clocks_m, values_m, variance = self._innovations(
            rows, code_m[has_phase], earlier, groups[has_phase]
        )
        passing = passing_variance(rows, tuning)
        variance += np.diag(passing + step_s * self._walks(rows, baseline_m))

        # The unknowns: the position, each group's phase clock, and each group's code clock.
        zeros = np.zeros_like(groups)
        design = np.hstack([-every.direction, groups, zeros])[has_phase]
        # A code's error lasts, so one that follows closely on the last tells little that is new.
        share = novelty(step_s, speed_mps, tuning) if (earlier >= 0).any() else 1.0
        codes = _Codes(code_m, np.hstack([-every.direction, zeros, groups]), share)
        fit, weight, code_weight = self._fit(
            values_m, design, np.linalg.inv(variance), codes, every
        )
        slipped = np.flatnonzero(weight.diagonal() == 0)
        earlier[slipped], weight[slipped, slipped] = -1, NEW_AMBIGUITY_SD_M**-2
        if (
            self._last
            and len(slipped)
            and independent_satellites(rows.satellite[earlier >= 0]) <= AXES + 1
        ):
            self._last = None  # so few cannot tell which of them has slipped
            return self.update(every, step_s, speed_mps, baseline_m)
        residuals_m = code_m - codes.design @ fit.unknowns
        spare = len(every) - groups.shape[1] - AXES * (share == 1)
        self._code.learn(every, residuals_m, spare, step_s)

        # ambiguity = phase - position and clock - passing error, which is stable in this form.
        gain = design - passing[:, None] * (weight @ design)
        covariance = gain @ fit.covariance @ gain.T - passing[:, None] * weight * passing
        covariance += np.diag(passing)
        lasted_s = np.zeros(len(rows))
        if self._last and (goes_on := earlier >= 0).any():
            lasted_s[goes_on] = self._last.lasted_s[earlier[goes_on]] + step_s
        position = fit.covariance[:AXES, :AXES]
        astray = self._astray(codes.design, residuals_m, code_weight, position, earlier, step_s)
        covariance += rows.direction @ astray @ rows.direction.T
        covariance = (covariance + covariance.T) / 2
        if self._last and not _is_definite(covariance):
            self._last = None  # millimetres beside tens of metres: rounding can spoil it for good
            return self.update(every, step_s, speed_mps, baseline_m)
        self._last = Floating(
            rows,
            earlier,
            lasted_s,
            rows.phase_m - clocks_m - design @ fit.unknowns - passing * fit.pull,
            covariance,
            fit.unknowns[:AXES],
            position + astray,
            rows.direction @ astray - gain @ fit.covariance[:, :AXES],
            code_m,
            code_weight,
        )
        return self._last

    def inform(self, moved_m: Floats, covariance: Floats) -> None:
        """Adopt another position of the last epoch, if that is better or disproves its own."""
        if (last := self._last) is None:
            return
        apart_m = moved_m - last.moved_m
        wrong = (
            mahalanobis(apart_m, covariance + last.position_covariance) > self._tuning.astray_sds
        )
        if wrong or np.trace(covariance) < np.trace(last.position_covariance):
            by = np.linalg.solve(last.position_covariance, last.with_position.T).T
            self._last = replace(
                last,
                ambiguities_m=last.ambiguities_m + by @ apart_m,
                covariance=last.covariance + by @ (covariance - last.position_covariance) @ by.T,
            )

    def _fit(
        self, values_m: Floats, design: Floats, weight: Floats, codes: _Codes, every: Differences
    ) -> tuple[Fit, Floats, Floats]:
        """Return the fit, the phases' weights with zeros for those that slipped, and the codes'."""
        tuning, free = self._tuning, np.eye(design.shape[1]) / FREE_SD_M**2
        code_weight = expected = 1 / self._code.variances(every)
        for remaining in reversed(range(tuning.code_rounds)):
            weighted = codes.design.T * (codes.share * code_weight)
            known = free + weighted @ codes.design, weighted @ codes.values_m
            fit = Fit.of(values_m, design, weight, *known)
            while len(values_m) and (misfits := fit.misfits).max() > tuning.slip_sds:
                weight = without(weight, int(misfits.argmax()))
                fit = Fit.of(values_m, design, weight, *known)
            if remaining:
                squares = (codes.values_m - codes.design @ fit.unknowns) ** 2 * expected
                code_weight = expected * self._trust(squares)
        return fit, weight, code_weight

    def _astray(
        self,
        design: Floats,
        residuals_m: Floats,
        weight: Floats,
        covariance: Floats,
        earlier: Ints,
        step_s: float,
    ) -> Floats:
        """Return the covariance by which the phases may have led the position astray.

        In a street, reflections drift and slips hide behind each other. That shows in how many arcs
        end, and in codes that keep pulling one way.
        """
        tuning = self._tuning
        if not (earlier >= 0).any():
            self._pull_m = np.zeros(AXES)
            return np.zeros((AXES, AXES))
        weighted = design.T * weight
        alone = np.linalg.inv(weighted @ design + np.eye(design.shape[1]) / FREE_SD_M**2)[:AXES]
        rate = min(step_s / tuning.pull_memory_s, 1.0)
        self._pull_m += rate * (alone @ (weighted @ residuals_m) - self._pull_m)
        astray = tuning.churn_share * (earlier < 0).sum() / len(earlier) * alone[:, :AXES]
        if mahalanobis(self._pull_m, alone[:, :AXES] + covariance) > tuning.pull_sds:
            astray += rate * np.outer(self._pull_m, self._pull_m)
        return astray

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


def _is_definite(covariance: Floats) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(covariance).sum()))
    except np.linalg.LinAlgError:
        return False
