"""Keeps absurd epochs out of the live estimate, and notices when the estimate itself is wrong."""

from __future__ import annotations

import math

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.readout import horizontal_sd_m
from bce_ros.estimation.results import Outcome
from bce_ros.estimation.single_point import misfits_m, single_points
from bce_ros.estimation.smoother import Latest
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.ranges import Ranges
from bce_ros.gnss.time import SECONDS_PER_WEEK

PATIENCE = 3  # epochs in a row that must contradict the estimate before it is given up
SHORTEST_STEP_S = 0.005  # an epoch closer to the last one is its duplicate
REORDERING_S = 2.0  # epochs no further back than this are late, not a new beginning
FRESH_S = 5.0  # an older estimate says too little of where the antenna is now
ASTRAY_M, FASTEST_MPS = 1000.0, 100.0  # an uncertain estimate further off is no help
AXES = 3  # a position can make this many residuals vanish

# Of the code residuals, without the atmosphere. Reflections reach the first two in a canyon.
SUSPECT_M = 30.0
AGREED_M = 100.0
ABSURD_M = 300.0
CLEARLY_BETTER = 5.0


def is_dated(time_s: float) -> bool:
    """Return whether a time can be real. Receivers report week 0 until they know better."""
    return SECONDS_PER_WEEK <= time_s < math.inf


def without_ephemeris(epoch: Epoch, navigation: Navigation) -> tuple[int, ...]:
    """Return the epoch's satellites that have no healthy and current ephemeris."""
    seen = np.unique(epoch.observations.satellite)
    return tuple(seen[~navigation.covers(seen, np.full(len(seen), epoch.time_s))].tolist())


class Gate:
    """Judges each epoch against the estimate. `lost` says that the estimate should be dropped."""

    def __init__(self) -> None:
        self.lost = False
        self._late: list[float] = []
        self._contradictions = 0

    def in_order(self, time_s: float, latest_s: float | None) -> bool:
        """Return whether time moves on. Several epochs that go on from an earlier time win."""
        if latest_s is None or time_s > latest_s + SHORTEST_STEP_S:
            self._late = []
            return True
        self._late = [*(each for each in self._late[-PATIENCE:] if each < time_s), time_s]
        self.lost = len(self._late) >= PATIENCE and latest_s - time_s >= REORDERING_S
        return False

    def admit(self, time_s: float, ranges: Ranges, latest: Latest | None) -> Floats | Outcome:
        """Return a position near the epoch's, or why the epoch must be left out."""
        if latest is None:
            # Consumers anchor their maps on the first fix, so a spare satellite must confirm it.
            alone_m, disagreement_m = _on_its_own(ranges)
            if disagreement_m < AGREED_M:
                return alone_m
            return (
                Outcome.TOO_FEW_SATELLITES if math.isnan(disagreement_m) else Outcome.INCONSISTENT
            )

        predicted_m = latest.frame.predicted_m(time_s)
        gap_s = time_s - latest.frame.time_s
        fresh = gap_s <= FRESH_S and horizontal_sd_m(latest.fix) < SUSPECT_M
        misfits = misfits_m(ranges, predicted_m)
        misfit_m = misfits[(len(misfits) - 1) // 2] if len(misfits) > AXES else 0.0
        contradictions, self._contradictions = self._contradictions, 0
        if fresh and misfit_m < SUSPECT_M:
            return predicted_m
        alone_m, disagreement_m = _on_its_own(ranges)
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
    return position_m, float(misfits[(len(misfits) + AXES) // 2])
