"""Whether there are reflections at all.

A reflection always lengthens a code, so among buildings the codes' residuals reach much further
above their median than below it. Unlike their mean, that skew hardly depends on where the solution
lies. Under an open sky it is near zero, and to expect reflections there would bias the fix.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.graph.hyperparameters import Evidence, Hyperparameters
from bce_ros.estimation.graph.span import Span

NAME, SPREAD = "code_skew", "code_spread_m"
TAIL = 0.03  # the share of the residuals beyond each of the two quantiles
FLOOR_M = 5.0  # widens the residuals, as a skew among small ones is no sign of reflections
FEWEST = 50  # residuals, for those to mean anything
WIDEST_M = 100.0  # wider residuals weigh no more, or a few absurd epochs would decide it for long
# Between these skews, reflections go from unexpected to fully expected. Higher ones suit an open
# sky better, and a street worse.
CLEAN_SKEW, REFLECTED_SKEW = 0.1, 0.3
ROUGH_M = 10.0  # between those quantiles, from which the sky is not open, whatever the skew
PRIOR_SKEW, PRIOR_WEIGHT = 0.5, 1e3  # the weight is in square metres times seconds


def skew_evidence(span: Span, residuals_m: Floats) -> Iterator[Evidence]:
    """Yield the size of the skew of these codes' residuals, from 0 to 1, and their spread.

    An estimate that has gone astray in a street can skew them to the other side.
    """
    if len(residuals_m) >= FEWEST:
        ranks = (len(residuals_m) * np.array([TAIL, 0.5, 1 - TAIL])).astype(int)
        low_m, middle_m, high_m = np.sort(residuals_m)[ranks]
        skew = (high_m + low_m - 2 * middle_m) / (high_m - low_m + FLOOR_M)
        # Wide errors weigh most, so that a street soon outweighs the open sky before it.
        weight = min(high_m - low_m + FLOOR_M, WIDEST_M) ** 2 * (span.time_s[-1] - span.time_s[0])
        yield Evidence(NAME, abs(float(skew)), float(weight))
        yield Evidence(SPREAD, min(float(high_m - low_m), WIDEST_M), float(weight))


def code_skew(learned: Hyperparameters) -> float:
    """Return the skew as it has been learned."""
    return float(learned.value(NAME, PRIOR_SKEW, PRIOR_WEIGHT))


def reflectivity(learned: Hyperparameters) -> float:
    """Return how far reflections are expected: 0 under an open sky, and 1 in a street."""
    return min(max((code_skew(learned) - CLEAN_SKEW) / (REFLECTED_SKEW - CLEAN_SKEW), 0.0), 1.0)


def roughness(learned: Hyperparameters, prior_weight: float = PRIOR_WEIGHT) -> float:
    """Return how wide the codes' errors are: 0 for none, and 1 as in any street."""
    return min(learned.value(SPREAD, ROUGH_M, prior_weight) / ROUGH_M, 1.0)
