"""Integer least squares by LAMBDA (Teunissen 1995), reduced and searched as in Chang et al. 2005.

Ambiguities are highly correlated, so rounding each goes wrong. Integer combinations of them can be
almost independent, and among those a search for the nearest integers is short.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.frozen import frozen

MOST_STEPS = 3000  # of one search. It takes more only where no integers fit.
_LEAST_VARIANCE = 1e-12
_WORTH_A_SWAP = 0.9  # nearer to one decorrelates a little further, and takes much longer


@frozen
class Nearest:
    """The integers that fit best, and how clearly they do."""

    integers: Floats
    best: float  # their squared Mahalanobis distance
    second: float  # that of the runner-up
    variances: Floats  # of the decorrelated ambiguities, each given those before it

    @property
    def evidence(self) -> float:
        """The log of how much likelier the values are if they have integers than if they have none.

        Values without any reach it with a chance of at most exp(-evidence).
        """
        return -(self.best + float(np.log(2 * np.pi * self.variances).sum())) / 2

    def success(self, scale: float = 1.0) -> float:
        """Return at least the chance of the right integers, if the covariance is `scale` times."""
        return math.prod(math.erf((8 * scale * each) ** -0.5) for each in self.variances)


def nearest_integers(
    values: Floats,
    covariance: Floats,
    enough: Callable[[float], float] = lambda best: math.inf,
) -> Nearest | None:
    """Return the integer vector nearest to `values`, or None if no search can find it.

    A distant runner-up takes long to find. Beyond `enough(best)`, that value stands for it.
    """
    order, lower, variances = _factorise(covariance)
    if not all(each > _LEAST_VARIANCE for each in variances):  # it is no covariance
        return None
    rounded = np.rint(values)
    centre: list[float] = (values - rounded)[order].tolist()
    steps = _decorrelate(lower, variances, centre)
    found = _search(lower, variances, centre, enough)
    if found is None:
        return None
    integers, best, second = found
    for row, column, times in reversed(steps):
        if times:
            integers[row] += times * integers[column]
        else:
            integers[row], integers[column] = integers[column], integers[row]
    rounded[order] += integers
    return Nearest(rounded, best, second, np.array(variances))


def _factorise(covariance: Floats) -> tuple[list[int], list[list[float]], list[float]]:
    """Return an order, and L and D of L D L' in it. The most precise come first: fewer swaps."""
    rest, size = covariance.copy(), len(covariance)
    order, variances, columns, taken = [], [], [], np.zeros(size)
    for _ in range(size):
        k = int((rest.diagonal() + taken).argmin())
        variance = max(float(rest[k, k]), _LEAST_VARIANCE)
        column = rest[k] / variance if variance > _LEAST_VARIANCE else np.zeros(size)
        rest -= column[:, None] * rest[k]
        taken[k] = np.inf
        order.append(k)
        variances.append(variance)
        columns.append(column)
    return order, np.array(columns).T[order].tolist(), variances


def _decorrelate(
    lower: list[list[float]], variances: list[float], centre: list[float]
) -> list[tuple[int, int, int]]:
    """Even out the variances in place. Return the steps: row, column, and times or 0 for a swap."""
    steps, k = [], 0
    while k < len(centre) - 1:
        row = lower[k + 1]
        link = row[k] - round(row[k])
        first = variances[k + 1] + link * link * variances[k]
        if first >= _WORTH_A_SWAP * variances[k]:
            k += 1
            continue
        for j in range(k, -1, -1):
            if not -0.5 <= row[j] <= 0.5:
                times, other = round(row[j]), lower[j]
                for i in range(j):
                    row[i] -= times * other[i]
                row[j] -= times
                centre[k + 1] -= times * centre[j]
                steps.append((k + 1, j, times))
        link = row[k]
        back, keep = link * variances[k] / first, variances[k + 1] / first
        variances[k], variances[k + 1] = first, variances[k] * keep
        lower[k], lower[k + 1] = row, lower[k]
        lower[k + 1][k] = back
        for later in lower[k + 2 :]:
            one, two = later[k], later[k + 1]
            later[k], later[k + 1] = back * one + keep * two, one - link * two
        centre[k], centre[k + 1] = centre[k + 1], centre[k]
        steps.append((k, k + 1, 0))
        k = max(k - 1, 0)
    return steps


def _search(
    lower: list[list[float]],
    variances: list[float],
    centre: list[float],
    enough: Callable[[float], float],
) -> tuple[list[int], float, float] | None:
    """Return the best integers and the two least distances, by a depth-first zigzag."""
    size, k = len(centre), 0
    integers, turn = [0] * size, [0] * size
    given, off, before = [0.0] * size, [0.0] * size, [0.0] * size
    found, best, second, descend = integers, math.inf, math.inf, True
    for _ in range(MOST_STEPS):
        if descend:
            given[k] = centre[k] + sum(map(float.__mul__, lower[k], off[:k]))
            integers[k] = round(given[k])
            turn[k] = 1 if given[k] > integers[k] else -1
        else:
            integers[k] += turn[k]
            turn[k] = -turn[k] - (1 if turn[k] > 0 else -1)
        off[k] = integers[k] - given[k]
        distance = before[k] + off[k] ** 2 / variances[k]
        descend = distance < second and k < size - 1
        if descend:
            k += 1
            before[k] = distance
        elif distance < best:
            found, best, second = integers.copy(), distance, min(best, enough(distance))
        elif distance < second:
            second = distance
        elif k:
            k -= 1
        else:
            return found, best, second
    return None
