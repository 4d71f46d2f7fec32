"""Finds the integers of as many arcs as their float ambiguities determine."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.sensors.gnss.base.arcs import Phases
from bce_ros.estimation.sensors.gnss.base.differences import STEADY_S
from bce_ros.estimation.sensors.gnss.base.holding import LEAST_DIRECTIONS
from bce_ros.estimation.sensors.gnss.base.integers import nearest_integers
from bce_ros.estimation.sensors.gnss.base.phases import independent_satellites

# Stricter tests fix later, and wrongly less often.
MOST_SEARCHED, MOST_BANDS = 30, 2  # arcs, against the time, and those of one satellite
SEARCHED_SHARES = 1.0, 0.8, 0.6  # each further try is a further risk,
RETRY_EVIDENCE = 2.0  # and needs so much more log odds: the larger set's failure is a warning
WIDEST_ADOP = 0.3  # cycles
LEAST_RATIO, LEAST_LEAD = 2.0, 12.0  # of the runner-up's squared distance against the best's
LEAST_SUCCESS = 0.8


class FloatAmbiguities(NamedTuple):
    """The graph's estimate of one epoch's arcs, in metres beyond their rough cycles."""

    values_m: Floats
    covariance: Floats


class Candidate(NamedTuple):
    """Integers that may be right."""

    integers: Floats  # each arc's cycles, NaN where they stay open
    evidence: float  # as in `Nearest`, less what it costs to have left arcs out


def search(phases: Phases, floats: FloatAmbiguities, lasting: Floats) -> Iterator[Candidate]:
    """Yield the integers of ever smaller sets of arcs, where they stand out from all others.

    `lasting` is the covariance of the errors that the float ambiguities hold beside the integers.
    """
    rows = phases.rows
    cycles = phases.cycles + floats.values_m / rows.wavelength_m
    covariance = (floats.covariance + lasting) / np.outer(rows.wavelength_m, rows.wavelength_m)
    for tries, chosen in enumerate(_subsets(phases)):
        # Only the differences within a group are integers: each arc's against the group's best.
        _, first, member = np.unique(rows.group[chosen], return_index=True, return_inverse=True)
        pivot = chosen[first][member]
        arc, pivot = chosen[chosen != pivot], pivot[chosen != pivot]
        if independent_satellites(rows.satellite[np.union1d(arc, pivot)]) < LEAST_DIRECTIONS:
            return
        between = covariance[arc] - covariance[pivot]
        between = between[:, arc] - between[:, pivot]
        # Teunissen's ADOP, which shows without a search that none could succeed.
        if np.linalg.slogdet(between)[1] > 2 * len(arc) * np.log(WIDEST_ADOP):
            return
        enough = partial(_clear_second, len(arc))
        found = nearest_integers(cycles[arc] - cycles[pivot], between, enough)
        if (
            found
            and found.second >= enough(found.best)
            and found.success(max(found.best / len(arc), 1.0)) >= LEAST_SUCCESS
        ):
            integers = np.full(len(rows), np.nan)
            integers[pivot] = np.rint(cycles[pivot])
            integers[arc] = integers[pivot] + found.integers
            yield Candidate(integers, found.evidence - tries * RETRY_EVIDENCE)


def _clear_second(count: int, best: float) -> float:
    """Return how far off the runner-up must be. A poor best shows that the errors are larger."""
    return max(LEAST_RATIO * best, best + LEAST_LEAD * max(best / count, 1.0))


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
