"""How far the last seconds' codes alone would put the position: their solution separation.

Reflected Dopplers, a slipping wheel or an IMU can carry the estimate away. The learned weights then
side with the estimate, and call the codes that object outliers. So here the codes are weighted by
their signal strength alone, under a wide kernel, and fitted with a free offset of the position.
"""

from __future__ import annotations

import math

import numpy as np

from bce_ros._native import inverse, local_axes, offset_equations
from bce_ros.arrays import Floats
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
_NONE = Fixed(np.zeros((0, 1)))  # these rows only give residuals


class Separation:
    """Keeps the running mean of the codes' normal equations for that offset."""

    def __init__(self) -> None:
        self._time_s, self._last_m = -math.inf, 0.0
        self._mean: Floats = np.zeros((3, 4))

    def horizontal_m(self, span: Span, tracked: Tracked, states: States) -> Floats:
        """Return it at each epoch of a span. Without codes, the last one stands."""
        signals = tracked.signals
        (use,) = np.isfinite(signals.code_m).nonzero()
        if 0 <= span.time_s[-1] - self._time_s < PERIOD_S or not len(use):
            return np.full(len(span), self._last_m)
        terms = code.terms(span, signals, use, states.layout)
        off_m = Rows.linear(states, signals.epoch[use], signals.code_m[use], terms, _NONE).residuals
        epochs, means = offset_equations(signals, use, off_m, code.NOISE.sd, KERNEL_WIDTH)
        sizes_m, axes = [self._last_m], local_axes(states[POSITION].take(epochs, axis=0))
        for time_s, own, to_enu in zip(span.time_s[epochs].tolist(), means, axes, strict=True):
            own += math.exp(-abs(time_s - self._time_s) / MEMORY_S) * (self._mean - own)
            self._time_s, self._mean = time_s, own
            east_m, north_m, _ = (to_enu @ (inverse(own[:, :3] + _PRIOR) @ own[:, 3])).tolist()
            sizes_m.append(math.hypot(east_m, north_m))
        self._last_m = sizes_m[-1]
        return np.array(sizes_m)[epochs.searchsorted(np.arange(len(span)), "right")]
