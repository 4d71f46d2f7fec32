"""Finds the integers of as many arcs as the float solution leaves no doubt about."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.base.floating import Floating
from bce_ros.estimation.base.integers import nearest_integers
from bce_ros.estimation.base.phases import independent_satellites
from bce_ros.estimation.tuning import BaseTuning


class Candidate(NamedTuple):
    """Integers that may be right."""

    whole: Floats  # each arc's cycles, NaN where they stay open
    evidence: float  # as in `Nearest`, less what it costs to have left arcs out


def search(floating: Floating, lasting: Floats, tuning: BaseTuning) -> Iterator[Candidate]:
    """Yield the integers of ever smaller sets of arcs, where they stand out from all others.

    `lasting` is the covariance of the errors that the float ambiguities hold beside the integers.
    """
    rows = floating.rows
    cycles = floating.ambiguities_m / rows.wavelength_m
    covariance = (floating.covariance + lasting) / np.outer(rows.wavelength_m, rows.wavelength_m)
    for tries, chosen in enumerate(_subsets(floating, tuning)):
        # Only the differences within a group are whole: each arc's against the group's best.
        _, first, member = np.unique(rows.group[chosen], return_index=True, return_inverse=True)
        pivot = chosen[first][member]
        arc, pivot = chosen[chosen != pivot], pivot[chosen != pivot]
        if independent_satellites(rows.satellite[np.union1d(arc, pivot)]) < tuning.least_directions:
            return
        between = covariance[arc] - covariance[pivot]
        between = between[:, arc] - between[:, pivot]
        # Teunissen's ADOP, which shows without a search that none could succeed.
        if np.linalg.slogdet(between)[1] > 2 * len(arc) * np.log(tuning.widest_adop):
            return
        enough = partial(_clear_second, len(arc), tuning)
        found = nearest_integers(cycles[arc] - cycles[pivot], between, enough)
        if (
            found
            and found.second >= enough(found.best)
            and found.success(max(found.best / len(arc), 1.0)) >= tuning.least_success
        ):
            whole = np.full(len(rows), np.nan)
            whole[pivot] = np.rint(cycles[pivot])
            whole[arc] = whole[pivot] + found.integers
            yield Candidate(whole, found.evidence - tries * tuning.retry_evidence)


def _clear_second(count: int, tuning: BaseTuning, best: float) -> float:
    """Return how far off the runner-up must be. A poor best shows that the errors are larger."""
    return max(tuning.least_ratio * best, best + tuning.least_lead * max(best / count, 1.0))


def _subsets(floating: Floating, tuning: BaseTuning) -> Iterator[Ints]:
    """Yield ever fewer of the arcs, the cleanest first."""
    rows = floating.rows
    young = 1 + 1 / (1 + floating.lasted_s / tuning.young_arc_s)
    order = np.argsort(rows.phase_scale * young, kind="stable")
    order = order[~rows.half_cycle[order]]
    # A few bands of many satellites are worth more than all the bands of a few.
    band = np.tril(rows.satellite[order, None] == rows.satellite[order]).sum(axis=1)
    order = order[band <= tuning.most_bands][: tuning.most_searched]
    for share in tuning.searched_shares:
        yield order[: round(share * len(order))]
