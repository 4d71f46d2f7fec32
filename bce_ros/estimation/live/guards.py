"""Keeps absurd epochs out of the live estimate, and notices when the estimate itself is wrong."""

from __future__ import annotations

import math

import numpy as np

from bce_ros._native import misfits_m, single_points
from bce_ros.arrays import Floats
from bce_ros.estimation.frontend.epochs import SHORTEST_STEP_S
from bce_ros.estimation.live.history import Latest
from bce_ros.estimation.readout import horizontal_sd_m
from bce_ros.estimation.results import Outcome
from bce_ros.estimation.tuning import Tuning
from bce_ros.gnss.ranges import Ranges

AXES = 3  # a position can make this many residuals vanish


class Gate:
    """Judges each epoch against the estimate. `lost` says that the estimate should be dropped."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self.lost = False
        self._late: list[float] = []
        self._contradictions = 0
        self._unfit_since_s = math.inf

    def in_order(self, time_s: float, latest_s: float | None) -> bool:
        """Return whether time moves on. Several epochs that go on from an earlier time win."""
        tuning = self._tuning
        if latest_s is None or time_s > latest_s + SHORTEST_STEP_S:
            self._late = []
            return True
        self._late = [*(each for each in self._late[-tuning.patience :] if each < time_s), time_s]
        self.lost = len(self._late) >= tuning.patience and latest_s - time_s >= tuning.reordering_s
        return False

    def admit(self, time_s: float, ranges: Ranges, latest: Latest | None) -> Floats | Outcome:
        """Return a position near the epoch's, or why the epoch must be left out."""
        tuning = self._tuning
        if latest is None:
            # Consumers anchor their maps on the first fix, so a spare satellite must confirm it.
            alone_m, disagreement_m = _on_its_own(ranges, tuning)
            if disagreement_m < tuning.agreed_m:
                return alone_m
            return (
                Outcome.TOO_FEW_SATELLITES if math.isnan(disagreement_m) else Outcome.INCONSISTENT
            )

        gap_s = time_s - latest.time_s
        predicted_m = latest.fix.position_m + latest.velocity_mps * min(
            gap_s, tuning.longest_coast_s
        )
        fresh = gap_s <= tuning.fresh_s and horizontal_sd_m(latest.fix) < tuning.suspect_m
        misfits = misfits_m(ranges, predicted_m)
        misfit_m = misfits[(len(misfits) - 1) // 2] if len(misfits) > AXES else 0.0
        contradictions, self._contradictions = self._contradictions, 0
        unfit_since_s, self._unfit_since_s = min(self._unfit_since_s, time_s), math.inf
        if fresh and misfit_m < tuning.suspect_m:
            return predicted_m
        alone_m, disagreement_m = _on_its_own(ranges, tuning)
        if (
            min(disagreement_m, misfit_m) > tuning.agreed_m
        ):  # no position fits, as with a wrong time
            self._unfit_since_s = unfit_since_s
            if time_s - unfit_since_s >= tuning.unfit_s:
                return Outcome.INCONSISTENT
        if not fresh and disagreement_m < tuning.agreed_m:
            self.lost = bool(
                np.linalg.norm(alone_m - predicted_m) > tuning.astray_m + tuning.fastest_mps * gap_s
            )
            return alone_m
        if disagreement_m < min(misfit_m / tuning.clearly_better, tuning.agreed_m):
            self._contradictions = contradictions + 1
            self.lost = self._contradictions >= tuning.patience
            return Outcome.INCONSISTENT
        return Outcome.INCONSISTENT if misfit_m > tuning.absurd_m else predicted_m


def _on_its_own(ranges: Ranges, tuning: Tuning) -> tuple[Floats, float]:
    """Return an epoch's own position and a residual that most of its spare satellites keep to.

    The residual is NaN without a spare satellite, and infinite if there is no position.
    """
    position_m = single_points(ranges, 1, tuning)[0]
    misfits = misfits_m(ranges, np.nan_to_num(position_m))
    if len(misfits) <= AXES:
        return position_m, math.nan
    if np.isnan(position_m).any():
        return position_m, math.inf
    return position_m, float(misfits[(len(misfits) + AXES) // 2])
