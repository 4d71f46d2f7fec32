"""Leave-one-out residuals: what each would be if its own observation were not in the graph."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bce_ros._native import leave_one_out
from bce_ros.estimation.graph.graph import Graph
from bce_ros.estimation.graph.group import joined
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.frozen import frozen
from bce_ros.noise.interface import Noise, Residuals
from bce_ros.noise.loop import Solved


@frozen
class LeaveOneOut:
    """A graph whose solutions also have leave-one-out residuals and variances.

    The variances take as long as a solve, and change little between rounds. So a start's are kept.
    """

    graph: Graph

    def solve(self, noise: Mapping[str, Noise], start: Solved[Trajectory]) -> Solved[Trajectory]:
        """Return the graph's optimum. A group without noise is left out of it."""
        return with_left_out(self.graph.solve(noise, start), noise, start.residuals)


def with_left_out(
    solved: Solved[Trajectory], noise: Mapping[str, Noise], earlier: Mapping[str, Residuals]
) -> Solved[Trajectory]:
    """Return a solution under this noise with those two, keeping any `earlier` variances."""
    residuals, groups = dict(solved.residuals), solved.state.groups
    known = {name: each.doubt for name, each in earlier.items()}
    fresh = [name for name in groups if known.get(name) is None]
    wanted = [rows for name in fresh for rows in groups[name].rows]
    variances = iter(solved.state.posterior.variances(wanted) if fresh else ())
    for name, group in groups.items():
        values = alone = residuals[name].values
        if (variance := known.get(name)) is None:
            variance = joined([next(variances) for _ in group.rows])
        if own := noise.get(name):
            found = leave_one_out(
                values, own.mean, own.information, group.share, variance, name in fresh
            )
            alone, variance = found.residual, found.variance
        else:
            variance = np.maximum(variance, 0.0)
        residuals[name] = group.residuals(values, alone, variance)
    return Solved(solved.state, residuals, solved.error)
