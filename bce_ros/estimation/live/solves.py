"""How the live estimator solves a graph that has no solution yet: at a start, or for an update."""

from __future__ import annotations

from collections.abc import Iterator

from bce_ros.estimation.graph.graph import Graph
from bce_ros.estimation.graph.leave_one_out import LeaveOneOut, with_left_out
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.methods import Method, Models
from bce_ros.noise.interface import Noise
from bce_ros.noise.kernels import L2
from bce_ros.noise.loop import Solved, StopRule, assign, rounds
from bce_ros.noise.starting import AnnealedCauchy

START_ROUNDS, UPDATE_ROUNDS = 6, 2  # each against its time


def starting(graph: Graph, method: Method) -> Iterator[Solved[Trajectory]]:
    """Solve with no noise model to rely on, and yield each round's solution."""
    every = rounds(graph, graph.start, method.starting_models(), StopRule(START_ROUNDS))
    return (each.solved for each in every)


def update(graph: Graph, method: Method, models: Models) -> Solved[Trajectory]:
    """Solve for a new epoch under the present noise models, with all before it as a prior."""
    # The first round must know how far off the prediction may be, or it would take a manoeuvre
    # for outliers. A fixed kernel cannot use that, so another stands in for it.
    start, groups = graph.start, graph.start.state.groups
    leading = {name: L2().assign(start.residuals[name]) for name in groups if groups[name].leads}
    solved = LeaveOneOut(graph).solve(leading, start)
    if not method.leaves_out and method.settings.method != "l2":
        kernels = dict.fromkeys(solved.residuals, AnnealedCauchy(1.0))
        solved = graph.solve(assign(kernels, solved, {}), solved)
    noise: dict[str, Noise] = {}
    # Rows that lead leave the clocks open, so the first round after them tells little of outliers.
    for remaining in reversed(range(UPDATE_ROUNDS + bool(leading))):
        noise = assign(models, solved, noise)
        solved = graph.solve(noise, solved)
        if remaining and method.leaves_out:
            solved = with_left_out(solved, noise, {})
    return solved
