"""Tests the position that is given for a base station against its own codes."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bce_ros.estimation.sensors.gnss.base.differences import Differences
from bce_ros.estimation.sensors.gnss.base.phases import AXES, Fit

# The most that the median code residual may be: at all, and above twice its usual size, which
# follows it by this share an epoch.
MISPLACED_M, DISPLACED_M, MISFIT_RATE = 50.0, 3.0, 0.05
WRONG_HEIGHT_M = 10.0  # the ionosphere seldom moves a receiver's own height by more
CODE_ERROR_M = 3.0  # of a base station on its own, at most


class Placement:
    """Takes the epochs in their order. A `place` is a setup's number, and its position."""

    def __init__(self) -> None:
        self._place: tuple[float, ...] = ()
        self._usual_m = math.inf
        self._above_m, self._margin_m = 0.0, math.inf  # the codes' height over the given one

    def fits(self, rows: Differences, place: tuple[float, ...]) -> bool:
        """Return whether the codes fit the position, and about as well as before.

        A caster may switch to another station some seconds before it says so.
        """
        misfit_m = float(np.sort(np.abs(rows.base_code_m))[len(rows) // 2])
        rate, self._place = MISFIT_RATE if place == self._place else 1.0, place
        if rate == 1:
            self._usual_m = misfit_m
        self._note_height(rows, rate)
        if misfit_m > min(MISPLACED_M, 2 * self._usual_m + DISPLACED_M):
            return False
        self._usual_m += MISFIT_RATE * (misfit_m - self._usual_m)
        return True

    def faults(self) -> Iterator[str]:
        """Yield a warning if the height is off, as by the geoid."""
        if abs(self._above_m) > WRONG_HEIGHT_M + self._margin_m:
            yield (
                f"the base station's own codes put it {self._above_m:+.0f} m from the height "
                "given, which must be above the ellipsoid and not above sea level"
            )

    def _note_height(self, rows: Differences, rate: float) -> None:
        design, weight = np.hstack([-rows.direction, rows.groups()]), np.diag(rows.code_scale**-2)
        fit = Fit.of(rows.base_code_m, design, weight)
        up = np.array(self._place[1:]) / math.hypot(*self._place[1:])
        above_m = float(up @ fit.unknowns[:AXES])
        # A position that is also off sideways, or another station's, has a different cause.
        aside_m = math.dist(fit.unknowns[:AXES], above_m * up)
        sd = max(float(up @ fit.covariance[:AXES, :AXES] @ up), 0.0) ** 0.5
        if math.isfinite(above_m + sd):
            self._above_m += rate * (above_m - self._above_m)
            self._margin_m = CODE_ERROR_M * sd + aside_m
