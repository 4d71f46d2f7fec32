"""Integer least squares by LAMBDA (Teunissen 1995), reduced as in Chang et al. 2005.

Ambiguities are highly correlated, so rounding each goes wrong. Integer combinations of them can be
almost independent, and among those a search for the nearest integers is short.
`native/integers.hpp` has the steps.
"""

from __future__ import annotations

import numpy as np

from bce_ros._native import searched_integers
from bce_ros.arrays import Floats

BEAM = 150  # partial vectors that a search keeps. More matter only where none stands out.
_REACH_SDS, _FARTHEST = 3.0, 8  # of the integers that are tried on each side of the nearest
_WORTH_A_SWAP = 0.9  # nearer to one decorrelates a little further, and takes much longer


def nearest_integers(values: Floats, covariance: Floats) -> Floats:
    """Return the integer vectors nearest to `values` as rows, the nearest first.

    There are none if the matrix is no covariance.
    """
    rounded, limits = np.rint(values), (BEAM, _REACH_SDS, _FARTHEST, _WORTH_A_SWAP)
    return rounded + searched_integers(values - rounded, covariance, *limits)


def log_densities(offsets: Floats, covariances: Floats) -> Floats:
    """Return the Gaussian log density of each of k offsets under each of m covariances, (m, k).

    Values without integers have the density one, in cycles. So this is also the log of how much
    likelier some integers make them, which chance takes beyond x with a probability below exp(-x).
    """
    squares = ((offsets @ np.linalg.inv(covariances)) * offsets).sum(axis=2)
    return -(squares + np.linalg.slogdet(2 * np.pi * covariances)[1][:, None]) / 2
