"""The arcs of differenced phase: each lasts until either receiver slips, flagged or not."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.estimation.sensors.gnss.base.differences import Differences
from bce_ros.estimation.sensors.gnss.base.noise import passing_variance
from bce_ros.estimation.sensors.gnss.base.phases import (
    AXES,
    Fit,
    independent_satellites,
    lower_medians,
)
from bce_ros.frozen import frozen

SLIP_SDS = 4.5  # fewer cut good arcs, and more miss a slip among few satellites
# Slips can imitate a motion but for a few phases, which then get the blame. So each that is blamed
# needs this many spare phases that fit. More ends every arc more often in a street.
CHECKS_PER_SLIP = 3
WALK_M = 0.001  # of a phase's lasting errors, per root second
# A satellite turns by about 1.5e-4 rad/s, which shows a rough position's error of some metres.
TURNING_MPS = 5e-4


@frozen
class Phases:
    """One epoch's differences that have a phase."""

    rows: Differences
    arc: Ints  # labels each one's arc
    lasted_s: Floats  # since that began
    cycles: Floats  # an integer near its ambiguity, from the code at that time
    jolt_m: float  # the median slip, if it cannot be told which phases have slipped; else zero
    unsteady: float  # the share of the signals whose phase does not stay locked, as in a street


class Arcs:
    """Takes the epochs of one base station in their order."""

    def __init__(self) -> None:
        self._last: Phases | None = None
        self._count = 0

    def cut(self) -> None:
        """End every arc."""
        self._last = None

    def follow(self, every: Differences, step_s: float) -> Phases:
        """Return the phases of the next epoch, which is `step_s` after the last."""
        rows, last, jolt_m = every.take(np.isfinite(every.phase_m)), self._last, 0.0
        arc, (lasted_s, cycles) = self._count + np.arange(len(rows)), np.zeros((2, len(rows)))
        goes_on = np.zeros(len(rows), dtype=bool)
        if last and len(last.rows) and len(rows):
            at = np.minimum(last.rows.track.searchsorted(rows.track), len(last.rows) - 1)
            goes_on = (last.rows.track[at] == rows.track) & (last.rows.lock[at] == rows.lock).all(
                axis=1
            )
            slips_m = _slips_m(last.rows.take(at), rows, goes_on, step_s)
            goes_on &= slips_m == 0
            slips_m = slips_m[(slips_m > 0) & ~rows.half_cycle]  # the others are expected to slip
            # The phases must carry the position over, with one to spare that checks them.
            too_few = independent_satellites(rows.satellite[goes_on]) <= AXES + slips_m.any()
            spare = goes_on.sum() - len(set(rows.group[goes_on].tolist())) - AXES
            if too_few or spare < CHECKS_PER_SLIP * len(slips_m):
                goes_on[:], jolt_m = False, float(np.median(slips_m)) if len(slips_m) else 0.0
            at = at[goes_on]
            arc[goes_on] = last.arc[at]
            lasted_s[goes_on] = last.lasted_s[at] + step_s
            cycles[goes_on] = last.cycles[at]
        if not goes_on.all():
            # A group that starts anew takes the code's clock, so that its ambiguities are about
            # their true size. GLONASS needs that, as its wavelengths differ.
            apart_m = rows.phase_m - rows.code_m
            clocks_m = lower_medians(
                np.where(goes_on, apart_m - cycles * rows.wavelength_m, np.nan), rows.groups()
            )
            cycles = np.where(goes_on, cycles, np.rint((apart_m - clocks_m) / rows.wavelength_m))
            self._count += len(rows)
        self._last = Phases(rows, arc, lasted_s, cycles, jolt_m, 1 - float(every.steady.mean()))
        return self._last


def _slips_m(before: Differences, rows: Differences, goes_on: Bools, step_s: float) -> Floats:
    """Return by how much each phase's change misses the motion that the others allow, or zero."""
    slips_m, use = np.zeros(len(rows)), np.flatnonzero(goes_on)
    if len(use) > AXES:
        groups, change_m = rows.groups()[use], (rows.phase_m - before.phase_m)[use]
        variance = (
            passing_variance(rows)
            + passing_variance(before)
            + WALK_M**2 * step_s
            + (TURNING_MPS * step_s) ** 2
        )
        design = np.hstack([-rows.direction[use], groups])
        change_m -= lower_medians(change_m, groups)
        fit, weight = Fit.robust(change_m, design, np.diag(1 / variance[use]), SLIP_SDS)
        slips_m[use] = np.abs(change_m - design @ fit.unknowns) * (weight.diagonal() == 0)
    return slips_m
