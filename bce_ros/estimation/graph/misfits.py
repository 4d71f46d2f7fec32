"""How badly each signal's code, Doppler and phase have lately fitted.

A reflection spoils them together, and lasts for seconds. So the misfits are conditions of the noise
that comes next, and of the covariance's calibration.
"""

from __future__ import annotations

import numpy as np

from bce_ros._native import dots, follow
from bce_ros.estimation.frontend.signals import MISFIT_GROUPS, Signals
from bce_ros.estimation.graph.graph import Graph, Trajectory
from bce_ros.noise.loop import Solved


def with_misfits(graph: Graph, solved: Solved[Trajectory]) -> Signals:
    """Return the span's signals, with these residuals in the misfits of those that it counts."""
    span, signals, tuning = graph.span, graph.span.signals, graph.span.tuning
    size = np.zeros((len(signals) + 1, len(MISFIT_GROUPS)))  # the last row takes NO_SIGNAL's
    for column, name in enumerate(MISFIT_GROUPS):
        if name in solved.residuals:
            size[solved.state.groups[name].signal, column] = solved.residuals[name].whitened[:, 0]
    misfit = np.log1p(size[:-1] ** 2 * span.settings.prior_scale) / 2
    misfit = np.minimum(misfit, tuning.largest_misfit)
    first = signals.epoch.searchsorted(1)
    misfit[:first] = signals.misfit[:first]

    velocity_mps = solved.state.states[1:, graph.layout["velocity"]]
    (memory_m, memory_s), kept = tuning.misfit_memory, np.zeros(len(span))
    speed_mps = np.sqrt(dots(velocity_mps, velocity_mps))
    kept[1:] = np.exp(-span.step_s * (speed_mps / memory_m + 1 / memory_s))
    follow(misfit, np.where(span.follows, span.earlier, -1), kept[signals.epoch])
    return signals.but(misfit=misfit)
