"""The fixed solution: one epoch's position from the phases whose integers are held, and its proof.

It rests on that epoch alone. So when the satellites move on, or new ones come, wrong integers no
longer fit.
"""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Bools, Floats
from bce_ros.estimation.base.differences import Differences
from bce_ros.estimation.base.floating import AXES
from bce_ros.estimation.base.phases import (
    FREE_SD_M,
    Fit,
    independent_satellites,
    lower_medians,
    without,
)
from bce_ros.estimation.tuning import BaseTuning
from bce_ros.frozen import frozen


@frozen
class Held:
    """What held integers give at one epoch. The arrays have a value for each phase."""

    whole: Floats  # cycles; NaN where they are not held, or no longer fit
    nearest: Floats  # the cycles that the position gives the others, where they fit; else NaN
    moved_m: Floats  # the position, from where the differences were made
    covariance: Floats
    pull: Floats  # as in `Fit`; zero for those that are not held, or alone in their group
    directions: int  # that the held phases measure. Those beyond three check each other.
    support: float  # the share of the phases that fit, of all for which the position tells
    evidence: float  # the log odds that the phases that are not held give for this position
    chi_square: float  # per degree of freedom


def hold(rows: Differences, whole: Floats, covariance: Floats, tuning: BaseTuning) -> Held | None:
    """Return the fixed solution given the phases' `covariance`, or None if too few integers fit."""
    groups, use = rows.groups(), np.flatnonzero(np.isfinite(whole))
    if len(use) <= AXES:
        return None
    values_m = rows.phase_m - whole * rows.wavelength_m
    clocks_m = lower_medians(values_m, groups)
    design = np.hstack([-rows.direction, groups])
    weight = np.linalg.inv(covariance[use[:, None], use])
    known = np.eye(design.shape[1]) / FREE_SD_M**2, np.zeros(design.shape[1])
    held = np.isfinite(whole)
    while True:
        fit = Fit.of((values_m - clocks_m)[use], design[use], weight, *known)
        if (misfits := fit.misfits).max() <= tuning.misfit_sds:
            break
        held[use[worst := int(misfits.argmax())]] = False
        weight = without(weight, worst)
    members = groups[held].sum(axis=0)
    checked = held & (groups @ members > 1)
    directions = independent_satellites(rows.satellite[checked])
    if directions < AXES:
        return None

    # What the held phases predict of the others, with the errors that they share with them.
    shared = covariance[:, use] @ weight
    unshared = design - shared @ design[use]
    variance = covariance.diagonal() - (shared * covariance[:, use]).sum(axis=1)
    variance += ((unshared @ fit.covariance) * unshared).sum(axis=1)
    predicted_m = clocks_m + design @ fit.unknowns + covariance[:, use] @ fit.pull
    cycles = (rows.phase_m - predicted_m) / rows.wavelength_m
    sd = np.sqrt(np.maximum(variance, 0)) / rows.wavelength_m
    off = np.abs(cycles - np.rint(cycles))
    tells = ~held & ~rows.half_cycle & (sd < tuning.roundable_sd)
    fits = tells & (off < np.minimum(tuning.fitting_sds * sd, tuning.fitting_cycles))

    sd, off = sd[tells], off[tells]
    density = np.exp(-0.5 * (off / sd) ** 2) / (np.sqrt(2 * np.pi) * sd)
    worth = rows.phase_scale**-2  # a weak or low signal's misfit says less
    pull = np.zeros(len(rows))
    pull[use] = fit.pull
    return Held(
        np.where(held, whole, np.nan),
        np.where(fits, np.rint(cycles), np.nan),
        fit.unknowns[:AXES],
        fit.covariance[:AXES, :AXES],
        pull * checked,
        directions,
        float(worth[checked | fits].sum() / worth[checked | tells].sum()),
        float(np.log(1 + tuning.direct_share * (density - 1)).sum()),
        fit.chi_square / max(int(held.sum() - np.count_nonzero(members)) - AXES, 1),
    )


def seeds(rows: Differences, whole: Floats) -> Bools:
    """Return the cleanest arc of each group that holds none. Any integer does for that one."""
    chosen, holding = np.zeros(len(rows), dtype=bool), rows.group[np.isfinite(whole)]
    if set(holding.tolist()) >= set(rows.group.tolist()):
        return chosen
    order = np.argsort(rows.phase_scale, kind="stable")
    order = order[~rows.half_cycle[order] & ~np.isin(rows.group[order], holding)]
    chosen[order[np.unique(rows.group[order], return_index=True)[1]]] = True
    return chosen
