"""Tests held integers on one epoch's phases, and finds which further arcs they give an integer.

The test rests on that epoch alone. So when the satellites move on, or new ones come, wrong integers
no longer fit.
"""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Bools, Floats
from bce_ros.estimation.sensors.gnss.base.differences import Differences
from bce_ros.estimation.sensors.gnss.base.phases import (
    AXES,
    Fit,
    independent_satellites,
    lower_medians,
    mahalanobis,
)
from bce_ros.frozen import frozen

# Stricter tests let go sooner, of right integers too.
MISFIT_SDS = 4.0
LEAST_DIRECTIONS = 5  # satellites, less one for each system
WIDEST_FIX_M = 0.1  # standard deviation in space
LEAST_SUPPORT = 0.7  # share of the phases that must fit. By chance a third do.
ROUNDABLE_SD = 0.15  # cycles. A further arc whose prediction is wider stays open.
FITTING_SDS, FITTING_CYCLES = 3.0, 0.2
DIRECT_SHARE = 0.7  # of the phases left out of a search, that would fit a true position


@frozen
class Held:
    """What held integers give at one epoch. The arrays have a value for each phase."""

    integers: Floats  # cycles; NaN where they are not held, or no longer fit
    nearest: Floats  # the cycles that the position gives the others, where they fit; else NaN
    moved_m: Floats  # the position, from where the differences were made
    covariance: Floats
    checked: Bools  # they are held, and not alone in their group
    directions: int  # that the held phases measure. Those beyond three check each other.
    support: float  # the share of the phases that fit, of all for which the position tells
    evidence: Floats  # the log odds for this position, of each that is not held; else zero
    chi_square: float  # per degree of freedom

    def contradicts(self, other: Held) -> bool:
        """Return whether other integers of this epoch give another position."""
        apart_m = self.moved_m - other.moved_m
        return mahalanobis(apart_m, self.covariance + other.covariance) > MISFIT_SDS

    @property
    def is_supported(self) -> bool:
        """Whether most phases fit."""
        return self.support >= LEAST_SUPPORT

    @property
    def is_valid(self) -> bool:
        """Whether the integers may be used."""
        precise = self.covariance.trace() <= WIDEST_FIX_M**2
        return self.is_supported and self.directions >= LEAST_DIRECTIONS and precise


def hold(rows: Differences, integers: Floats, covariance: Floats) -> Held | None:
    """Return the test's result given the phases' `covariance`, or None if too few are held."""
    groups, use = rows.groups(), np.flatnonzero(np.isfinite(integers))
    if len(use) <= AXES:
        return None
    values_m = rows.phase_m - integers * rows.wavelength_m
    clocks_m = lower_medians(values_m, groups)
    design = np.hstack([-rows.direction, groups])
    weight = np.linalg.inv(covariance[use[:, None], use])
    fit, weight = Fit.robust((values_m - clocks_m)[use], design[use], weight, MISFIT_SDS)
    held = np.isfinite(integers)
    held[use] = weight.diagonal() > 0
    members = groups[held].sum(axis=0)
    checked = held & (groups @ members > 1)
    directions = independent_satellites(rows.satellite[checked])

    # What the held phases predict of the others, with the errors that they share with them.
    shared = covariance[:, use] @ weight
    unshared = design - shared @ design[use]
    variance = covariance.diagonal() - (shared * covariance[:, use]).sum(axis=1)
    variance += ((unshared @ fit.covariance) * unshared).sum(axis=1)
    predicted_m = clocks_m + design @ fit.unknowns + covariance[:, use] @ fit.pull
    cycles = (rows.phase_m - predicted_m) / rows.wavelength_m
    sd = np.sqrt(np.maximum(variance, 0)) / rows.wavelength_m
    off = np.abs(cycles - np.rint(cycles))
    tells = ~held & ~rows.half_cycle & (sd < ROUNDABLE_SD)
    fits = tells & (off < np.minimum(FITTING_SDS * sd, FITTING_CYCLES))

    sd, off, density = sd[tells], off[tells], np.ones(len(rows))
    density[tells] = np.exp(-0.5 * (off / sd) ** 2) / (np.sqrt(2 * np.pi) * sd)
    worth = rows.phase_scale**-2  # a weak or low signal's misfit says less
    return Held(
        np.where(held, integers, np.nan),
        np.where(fits, np.rint(cycles), np.nan),
        fit.unknowns[:AXES],
        fit.covariance[:AXES, :AXES],
        checked,
        directions,
        float(worth[checked | fits].sum() / (worth[checked | tells].sum() + 1e-9)),
        np.log(1 + DIRECT_SHARE * (density - 1)),
        fit.chi_square / max(int(held.sum() - np.count_nonzero(members)) - AXES, 1),
    )


def seeds(rows: Differences, integers: Floats) -> Bools:
    """Return the cleanest arc of each group that holds none. Any integer does for that one."""
    chosen, holding = np.zeros(len(rows), dtype=bool), rows.group[np.isfinite(integers)]
    if set(holding.tolist()) >= set(rows.group.tolist()):
        return chosen
    order = np.argsort(rows.phase_scale, kind="stable")
    order = order[~rows.half_cycle[order] & ~np.isin(rows.group[order], holding)]
    chosen[order[np.unique(rows.group[order], return_index=True)[1]]] = True
    return chosen
