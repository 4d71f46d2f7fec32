"""Keeps absurd epochs out of the live estimate, and notices when the estimate itself is lost."""

from __future__ import annotations

import math

import numpy as np

from bce_ros._native import misfits_m
from bce_ros.arrays import Floats
from bce_ros.estimation.epochs import REORDERING_S, SHORTEST_STEP_S
from bce_ros.estimation.results import Outcome
from bce_ros.estimation.sensors.gnss.single_point import single_points
from bce_ros.estimation.states.body import FASTEST_MPS, Body
from bce_ros.gnss.ranges import Ranges

# Tighter limits restart sooner, also on a mere reflection.
PATIENCE = 3  # epochs in a row that must contradict the estimate
FRESH_S = 5.0  # an older estimate says too little of where the antenna is
ASTRAY_M = 1000.0  # an uncertain estimate further off is dropped
SUSPECT_M = 30.0  # median code residual from which an epoch is solved on its own too
AGREED_M = 100.0  # below which an epoch's ranges agree among themselves
ABSURD_M = 300.0  # above which the epoch is left out
UNFIT_S = 10.0  # ranges that never agree for this long give no fix
CLEARLY_BETTER = 5.0  # how many times better an epoch's own position must fit
AXES = 3  # a position can make this many residuals vanish
REFUTING = 3  # spare satellites that can overrule an estimate. Fewer often agree on reflections.


class Gate:
    """Tests each epoch against the estimate. `lost` says that the estimate should be dropped."""

    def __init__(self) -> None:
        self.lost = False
        self._late: list[float] = []
        self._contradictions = 0
        self._unfit_since_s = math.inf

    def in_order(self, time_s: float, latest_s: float | None) -> bool:
        """Return whether time moves on. Several epochs that go on from an earlier time win."""
        if latest_s is None or time_s > latest_s + SHORTEST_STEP_S:
            self._late = []
            return True
        self._late = [*(each for each in self._late[-PATIENCE:] if each < time_s), time_s]
        self.lost = len(self._late) >= PATIENCE and latest_s - time_s >= REORDERING_S
        return False

    def admit(
        self, time_s: float, ranges: Ranges, latest: Body | None, predicted: Body | None
    ) -> Floats | Outcome:
        """Return a position near the epoch's, or why the epoch must be left out."""
        if latest is None or predicted is None:
            # Consumers anchor their maps on the first fix, so a spare satellite must confirm it.
            alone_m, disagreement_m = _on_its_own(ranges)
            if disagreement_m < AGREED_M:
                return alone_m
            return (
                Outcome.TOO_FEW_SATELLITES if math.isnan(disagreement_m) else Outcome.INCONSISTENT
            )

        gap_s, predicted_m = time_s - latest.time_s, predicted.position_m
        fresh = (
            gap_s <= FRESH_S and latest.covariance[0, 0] + latest.covariance[1, 1] < SUSPECT_M**2
        )
        misfits = misfits_m(ranges, predicted_m)
        misfit_m = misfits[(len(misfits) - 1) // 2] if len(misfits) > AXES else 0.0
        contradictions, self._contradictions = self._contradictions, 0
        unfit_since_s, self._unfit_since_s = min(self._unfit_since_s, time_s), math.inf
        if fresh and misfit_m < SUSPECT_M:
            return predicted_m
        alone_m, disagreement_m = _on_its_own(ranges)
        if min(disagreement_m, misfit_m) > AGREED_M:  # no position fits, as with a wrong time
            self._unfit_since_s = unfit_since_s
            if time_s - unfit_since_s >= UNFIT_S:
                return Outcome.INCONSISTENT
        if len(misfits) < AXES + REFUTING and misfit_m <= ABSURD_M:
            return predicted_m
        if not fresh and disagreement_m < AGREED_M:
            self.lost = bool(np.linalg.norm(alone_m - predicted_m) > ASTRAY_M + FASTEST_MPS * gap_s)
            return alone_m
        if disagreement_m < min(misfit_m / CLEARLY_BETTER, AGREED_M):
            self._contradictions = contradictions + 1
            self.lost = self._contradictions >= PATIENCE
            return Outcome.INCONSISTENT
        return Outcome.INCONSISTENT if misfit_m > ABSURD_M else predicted_m


def _on_its_own(ranges: Ranges) -> tuple[Floats, float]:
    """Return an epoch's own position and a residual that most of its spare satellites keep to.

    The residual is NaN without a spare satellite, and infinite if there is no position.
    """
    position_m = single_points(ranges, 1)[0]
    misfits = misfits_m(ranges, np.nan_to_num(position_m))
    if len(misfits) <= AXES:
        return position_m, math.nan
    if np.isnan(position_m).any():
        return position_m, math.inf
    return position_m, misfits[(len(misfits) + AXES) // 2]
