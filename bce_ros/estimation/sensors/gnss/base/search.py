"""Finds the integers of as many arcs as their float ambiguities determine.

Each integer vector near the float ambiguities gets its posterior probability. An arc is fixed if
nearly all of that agrees on it, so one that stays uncertain does not hold up the others.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.sensors.gnss.base.arcs import Phases
from bce_ros.estimation.sensors.gnss.base.differences import STEADY_S
from bce_ros.estimation.sensors.gnss.base.holding import LEAST_DIRECTIONS
from bce_ros.estimation.sensors.gnss.base.integers import log_densities, nearest_integers
from bce_ros.estimation.sensors.gnss.base.phases import independent_satellites

# Stricter tests fix later, and wrongly less often.
RISK = 0.005  # the probability that the integers which are fixed may leave to all others
MOST_SEARCHED, MOST_BANDS = 30, 2  # arcs, against the time, and those of one satellite
SEARCHED_SHARES = 1.0, 0.8, 0.6  # each further try is a further risk,
RETRY_EVIDENCE = 2.0  # and needs so much more log odds: the larger set's failure is a warning
WIDEST_ADOP = 0.3  # cycles
# The float position rests on codes, whose lasting errors no residual shows, and the size of the
# phases' is not known yet. So the probabilities are averaged over these factors on each variance.
POSITION_SCALES, MULTIPATH_SCALES, ATMOSPHERE_SCALES = (1, 5, 25), (1 / 3, 1, 3), (0.5, 2, 8)
_SCALES = np.array(
    list(product(np.subtract(POSITION_SCALES, 1), MULTIPATH_SCALES, ATMOSPHERE_SCALES))
)


class FloatAmbiguities(NamedTuple):
    """An estimate of one epoch's arcs, in metres beyond their rough cycles."""

    values_m: Floats
    covariance: Floats
    position_covariance: Floats  # (3, 3) which is part of that


class Candidate(NamedTuple):
    """Integers that may be right."""

    integers: Floats  # each arc's cycles, NaN where they stay open
    evidence: float  # log odds against there being no integers, less the cost of leaving arcs out


def search(phases: Phases, floats: FloatAmbiguities, lasting: Floats) -> Iterator[Candidate]:
    """Yield the integers of ever smaller sets of arcs, where they stand out from all others.

    `lasting` has the covariances of the errors that the float ambiguities hold beside the integers.
    """
    rows = phases.rows
    cycles = phases.cycles + floats.values_m / rows.wavelength_m
    moving = rows.direction @ floats.position_covariance @ rows.direction.T
    parts, per_m = np.array([floats.covariance, moving, *lasting]), np.diag(1 / rows.wavelength_m)
    for tries, chosen in enumerate(_subsets(phases)):
        # Only the differences within a group are integers: each arc's against the group's best.
        _, first, member = np.unique(rows.group[chosen], return_index=True, return_inverse=True)
        pivot = chosen[first][member]
        arc, pivot = chosen[chosen != pivot], pivot[chosen != pivot]
        if independent_satellites(rows.satellite[np.union1d(arc, pivot)]) < LEAST_DIRECTIONS:
            return
        between = per_m[arc] - per_m[pivot]
        own, *scaled = between @ parts @ between.T
        # Teunissen's ADOP, which shows without a search that none could succeed.
        if np.linalg.slogdet(own + sum(scaled[1:]))[1] > 2 * len(arc) * math.log(WIDEST_ADOP):
            return
        covariances = own + np.tensordot(_SCALES, scaled, 1)
        # Between the scales, so that the likely integers under each are among those found.
        values, searched = cycles[arc] - cycles[pivot], covariances.mean(axis=0)
        if len(found := nearest_integers(values, searched)):
            likelihood = np.exp(log_densities(found - values, covariances)).mean(axis=0)
            sure, agreeing = _agreed(found, likelihood)
            if agreeing > 1:
                integers = np.full(len(rows), np.nan)
                integers[pivot[sure]] = np.rint(cycles[pivot[sure]])
                integers[arc[sure]] = integers[pivot[sure]] + found[likelihood.argmax(), sure]
                yield Candidate(integers, math.log(agreeing) - tries * RETRY_EVIDENCE)


def _agreed(found: Floats, likelihood: Floats) -> tuple[Ints, float]:
    """Return the most columns on which all but the `RISK` agree, and the likelihood that does."""
    same = found == found[likelihood.argmax()]
    order = np.argsort(-(likelihood @ same), kind="stable")
    agreeing = likelihood @ np.logical_and.accumulate(same[:, order], axis=1)
    count = np.count_nonzero(agreeing >= (1 - RISK) * likelihood.sum())
    return order[:count], float(agreeing[count - 1]) if count else 0.0


def _subsets(phases: Phases) -> Iterator[Ints]:
    """Yield ever fewer of the arcs, the cleanest first."""
    rows = phases.rows
    young = 1 + 1 / (1 + phases.lasted_s / STEADY_S)
    order = np.argsort(rows.phase_scale * young, kind="stable")
    order = order[~rows.half_cycle[order]]
    # A few bands of many satellites are worth more than all the bands of a few.
    band = np.tril(rows.satellite[order, None] == rows.satellite[order]).sum(axis=1)
    order = order[band <= MOST_BANDS][:MOST_SEARCHED]
    for share in SEARCHED_SHARES:
        yield order[: round(share * len(order))]
