"""Integer least squares by LAMBDA (Teunissen 1995), reduced as in Chang et al. 2005.

Ambiguities are highly correlated, so rounding each goes wrong. Integer combinations of them can be
almost independent, and among those a search for the nearest integers is short.
"""

from __future__ import annotations

import math

import numpy as np

from bce_ros.arrays import Floats

BEAM = 150  # partial vectors that a search keeps. More matter only where none stands out.
_REACH_SDS, _FARTHEST = 3.0, 8  # of the integers that are tried on each side of the nearest
_LEAST_VARIANCE = 1e-12
_WORTH_A_SWAP = 0.9  # nearer to one decorrelates a little further, and takes much longer


def nearest_integers(values: Floats, covariance: Floats) -> Floats:
    """Return the integer vectors nearest to `values` as rows, the nearest first.

    There are none if the matrix is no covariance.
    """
    order, lower, variances = _factorise(covariance)
    if not all(each > _LEAST_VARIANCE for each in variances):
        return np.zeros((0, len(values)))
    rounded = np.rint(values)
    centre: list[float] = (values - rounded)[order].tolist()
    steps = _decorrelate(lower, variances, centre)
    integers = list(_search(np.array(lower), variances, np.array(centre)).T)
    for row, column, times in reversed(steps):
        if times:
            integers[row] = integers[row] + times * integers[column]
        else:
            integers[row], integers[column] = integers[column], integers[row]
    return rounded + np.array(integers)[np.argsort(order)].T


def log_densities(offsets: Floats, covariances: Floats) -> Floats:
    """Return the Gaussian log density of each of k offsets under each of m covariances, (m, k).

    Values without integers have the density one, in cycles. So this is also the log of how much
    likelier some integers make them, which chance takes beyond x with a probability below exp(-x).
    """
    squares = ((offsets @ np.linalg.inv(covariances)) * offsets).sum(axis=2)
    return -(squares + np.linalg.slogdet(2 * np.pi * covariances)[1][:, None]) / 2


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


def _search(lower: Floats, variances: list[float], centre: Floats) -> Floats:
    """Return the nearest integers by a beam search, which takes one ambiguity after the other."""
    # A row has the integers so far, and then what those make of the other ambiguities.
    beam, distance = centre[None], np.zeros(1)
    for k, variance in enumerate(variances):
        reach = min(math.ceil(_REACH_SDS * variance**0.5), _FARTHEST)
        tried = np.rint(beam[:, k, None]) + np.arange(-reach, reach + 1)
        off = tried - beam[:, k, None]
        distance = (distance[:, None] + off**2 / variance).ravel()
        kept = distance.argsort()[:BEAM]
        beam, distance = beam[kept // tried.shape[1]], distance[kept]
        beam[:, k] = tried.ravel()[kept]
        beam[:, k + 1 :] += off.ravel()[kept, None] * lower[k + 1 :, k]
    return beam
