"""What each residual would be if its own observation were left out of the graph."""

from __future__ import annotations

from collections.abc import Mapping

from bce_ros._native import held_out
from bce_ros.estimation.graph.graph import Graph, Trajectory
from bce_ros.estimation.graph.group import joined
from bce_ros.noise.interface import Noise, Residuals
from bce_ros.noise.loop import Solved


class HeldOut:
    """A graph whose solutions also have `held_out` and `doubt` in their residuals.

    The doubt takes as long as a solve, and changes little between rounds. So a start's own is kept.
    """

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def solve(self, noise: Mapping[str, Noise], start: Solved[Trajectory]) -> Solved[Trajectory]:
        """Return the graph's optimum. A group without noise is left out of it."""
        return with_held_out(self._graph.solve(noise, start), noise, start.residuals)


def with_held_out(
    solved: Solved[Trajectory], noise: Mapping[str, Noise], earlier: Mapping[str, Residuals]
) -> Solved[Trajectory]:
    """Return a solution under this noise with those two, keeping any `earlier` doubts."""
    residuals, groups = dict(solved.residuals), solved.state.groups
    doubts = {name: each.doubt for name, each in earlier.items()}
    fresh = [name for name in groups if doubts.get(name) is None]
    wanted = [each for name in fresh for each in groups[name].equations]
    variances = iter(solved.state.posterior.variances(wanted) if fresh else ())
    for name, group in groups.items():
        values = alone = residuals[name].values
        if (doubt := doubts.get(name)) is None:
            doubt = joined([next(variances) for _ in group.equations])
        if name in noise:
            alone, doubt = held_out(values, noise[name], group.share, doubt, name in fresh)
        residuals[name] = group.residuals(values, alone, doubt)
    return Solved(solved.state, residuals, solved.error)
