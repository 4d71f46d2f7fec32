"""How far the last seconds' codes alone would put the position: their solution separation.

Reflected Dopplers, a slipping wheel or an IMU can carry the estimate away. The learned weights then
side with the estimate, and call the codes that object outliers. So here the codes are weighted by
their signal strength alone, under a wide kernel, and fitted with a free offset of the position.
"""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from bce_ros._native import local_axes
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.rows import Fixed, Rows
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.gnss import code
from bce_ros.estimation.sensors.gnss.relocalisation import HORIZONTAL_SD_M
from bce_ros.estimation.sensors.gnss.tracked import Tracked
from bce_ros.estimation.states.body import POSITION
from bce_ros.estimation.states.values import States

MEMORY_S = 3.0  # of the codes. Longer is steadier, and answers later.
KERNEL_WIDTH = 3.0  # of Cauchy's kernel, over the codes' spread. Wider follows reflections.
PERIOD_S = 0.95  # between live fits, so that a faster receiver costs no more

_PRIOR = np.eye(3) / HORIZONTAL_SD_M**2  # for directions that too few satellites leave open


class Separation:
    """Keeps the running mean of the codes' normal equations for that offset."""

    def __init__(self) -> None:
        self._time_s, self._last_m = -math.inf, 0.0
        self._mean: Floats = np.zeros((3, 4))

    def horizontal_m(self, span: Span, tracked: Tracked, states: States) -> Floats:
        """Return it at each epoch of a span. Without codes, the last one stands."""
        found_m = np.full(len(span), self._last_m)
        if 0 <= span.time_s[-1] - self._time_s < PERIOD_S:
            return found_m
        if not len(use := np.flatnonzero(np.isfinite(tracked.signals.code_m))):
            return found_m
        epochs, means = _normal_equations(span, tracked, states, use)
        for time_s, own in zip(span.time_s[epochs].tolist(), means, strict=True):
            own += math.exp(-abs(time_s - self._time_s) / MEMORY_S) * (self._mean - own)
            self._time_s, self._mean = time_s, own
        offset_m = np.linalg.solve(means[:, :, :3] + _PRIOR, means[:, :, 3:])
        east_m, north_m, _ = (local_axes(states[POSITION][epochs]) @ offset_m)[:, :, 0].T
        found_m = np.append(self._last_m, np.hypot(east_m, north_m))
        self._last_m = float(found_m[-1])
        return found_m[epochs.searchsorted(np.arange(len(span)), "right")]


def _normal_equations(
    span: Span, tracked: Tracked, states: States, use: Ints
) -> tuple[Ints, Floats]:
    """Return the epochs of these codes, and each one's [matrix | vector] with its clock free."""
    signals, precision = tracked.signals, (code.NOISE.sd * tracked.thermal_scale[use]) ** -2
    epoch, terms = signals.epoch[use], code.terms(span, signals, use, states.layout)
    rows = Rows.linear(states, epoch, signals.code_m[use], terms, Fixed(precision[:, None]))
    columns = np.column_stack([-signals.direction[use], rows.residuals, np.ones(len(use))])
    edges = [0, *(np.flatnonzero(epoch[1:] != epoch[:-1]) + 1).tolist(), len(use)]
    equations = [_of_epoch(columns[a:b], precision[a:b]) for a, b in pairwise(edges)]
    return epoch[edges[:-1]], np.array(equations)


def _of_epoch(columns: Floats, precision: Floats) -> Floats:
    """Take each code's slopes by the position, its residual, and its slope by the clock."""
    residual_m = columns[:, 3]
    # The kernel widens with the residuals, or it would overlook a large error of the estimate.
    typical_m = precision @ np.abs(residual_m) / precision.sum()
    weight = precision / (1 + (residual_m / KERNEL_WIDTH) ** 2 / (1 / precision + typical_m**2))
    sums = (columns.T * weight) @ columns
    return sums[:3, :4] - sums[:3, 4:] * (sums[4, :4] / sums[4, 4])
