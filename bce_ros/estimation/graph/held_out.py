"""What each residual would be if its own observation were left out of the graph."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bce_ros.estimation.graph.graph import Graph, Trajectory
from bce_ros.noise.interface import Noise
from bce_ros.noise.loop import Solved

LEAST_REDUNDANCY = 1e-3  # keeps a held-out residual finite where nothing else checks it


class HeldOut:
    """A graph whose solutions also have `held_out` and `doubt` in their residuals."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._solves = graph, 0

    def solve(self, noise: Mapping[str, Noise], start: Solved[Trajectory]) -> Solved[Trajectory]:
        """Return the graph's optimum. A group without noise is left out of it."""
        solved = self._graph.solve(noise, start)
        residuals = dict(solved.residuals)
        for name, group in solved.state.groups.items():
            if not len(group):
                continue
            values, doubt = residuals[name].values, start.residuals[name].doubt
            mean = information = np.zeros_like(values)
            if name in noise:
                mean = noise[name].mean
                information = np.einsum("nii->ni", noise[name].information) * group.share[:, None]
            if doubt is None or self._solves % self._graph.span.tuning.doubt_life == 0:
                variance = group.variances(solved.state.posterior)
                doubt = variance / np.maximum(1 - variance * information, LEAST_REDUNDANCY)
            held_out = mean + (values - mean) * (1 + doubt * information)
            residuals[name] = replace(residuals[name], held_out=held_out, doubt=doubt)
        self._solves += 1
        return replace(solved, residuals=residuals)
