"""How badly each signal's code, Doppler and phase have lately fitted.

A reflection spoils them together, and lasts for seconds. So the misfits are conditions of the noise
that comes next, and of the covariance's calibration.
"""

from __future__ import annotations

from bce_ros._native import misfits
from bce_ros.estimation.frontend.signals import MISFIT_GROUPS, Signals
from bce_ros.estimation.graph.graph import Graph, Trajectory
from bce_ros.noise.loop import Solved


def with_misfits(graph: Graph, solved: Solved[Trajectory]) -> Signals:
    """Return the span's signals, with these residuals in the misfits of those that it counts."""
    groups, residuals = solved.state.groups, solved.residuals
    seen = [(groups[n].signal, residuals[n]) if n in residuals else None for n in MISFIT_GROUPS]
    velocity_mps = solved.state.states[:, graph.layout["velocity"]]
    return graph.span.signals.but(misfit=misfits(graph.span, seen, velocity_mps))
