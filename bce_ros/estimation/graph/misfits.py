"""How badly each signal's code, Doppler and phase have lately fitted.

A reflection spoils them together, and lasts for seconds. So the misfits are conditions of the noise
that comes next, and of the covariance's calibration.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bce_ros.estimation.frontend.signals import MISFIT_GROUPS, Signals
from bce_ros.estimation.graph.graph import Graph, Trajectory
from bce_ros.noise.loop import Solved


def with_misfits(graph: Graph, solved: Solved[Trajectory]) -> Signals:
    """Return the span's signals, with these residuals in the misfits of those that it counts."""
    span, signals, tuning = graph.span, graph.span.signals, graph.span.tuning
    misfit = np.zeros(signals.misfit.shape)
    for column, name in enumerate(MISFIT_GROUPS):
        if name in solved.residuals:
            size = solved.residuals[name].whitened[:, 0] ** 2 * span.settings.prior_scale
            rows = solved.state.groups[name].signal
            misfit[rows[rows >= 0], column] = np.log1p(size[rows >= 0]) / 2
    misfit = np.minimum(misfit, tuning.largest_misfit)

    speed_mps = np.sqrt((solved.state.states[1:, graph.layout["velocity"]] ** 2).sum(axis=1))
    kept = np.exp(
        -span.step_s * (speed_mps / tuning.misfit_memory[0] + 1 / tuning.misfit_memory[1])
    )
    edges = np.searchsorted(signals.epoch, np.arange(len(span) + 1)).tolist()
    misfit[: edges[1]] = signals.misfit[: edges[1]]
    for k, keep in enumerate(kept.tolist(), 1):
        rows = slice(edges[k], edges[k + 1])
        before = misfit[span.earlier[rows]] * span.follows[rows, None]
        misfit[rows] += keep * (before - misfit[rows])
    return replace(signals, misfit=misfit)
