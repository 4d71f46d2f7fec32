"""How the live estimator solves a graph that has no solution yet: at a start, or for an update."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from bce_ros.estimation.graph.graph import Graph, Trajectory
from bce_ros.estimation.graph.held_out import HeldOut, with_held_out
from bce_ros.estimation.methods import Method
from bce_ros.noise.interface import Noise, NoiseModel
from bce_ros.noise.kernels import L2
from bce_ros.noise.loop import Estimate, Solved, StopRule, assign, estimate
from bce_ros.noise.starting import AnnealedCauchy


def starting(graph: Graph, method: Method) -> Iterator[Solved[Trajectory]]:
    """Solve with no noise model to rely on, and yield each round's solution."""
    result = Estimate(graph.start, method.starting_models(), {}, converged=False)
    for _ in range(method.tuning.live_start_rounds):
        result = estimate(graph, result.solved, result.models, StopRule(1))
        yield result.solved
        if result.converged:
            return


def update(graph: Graph, method: Method, models: Mapping[str, NoiseModel]) -> Solved[Trajectory]:
    """Solve for a new epoch under the present noise models, with all before it as a prior."""
    # The first round must know how far off the prediction may be, or it would take a manoeuvre
    # for outliers. A fixed kernel cannot use that, so another stands in for it.
    solved = HeldOut(graph).solve(_bridging(graph, method), graph.start)
    if not method.holds_out and method.settings.method != "l2":
        kernels = dict.fromkeys(solved.residuals, AnnealedCauchy(1.0))
        solved = graph.solve(assign(kernels, solved, {}), solved)
    noise: dict[str, Noise] = {}
    for remaining in reversed(range(method.tuning.update_rounds)):
        noise = assign(models, solved, noise)
        solved = graph.solve(noise, solved)
        if remaining and method.holds_out:
            solved = with_held_out(solved, noise, {})
    return solved


def _bridging(graph: Graph, method: Method) -> dict[str, Noise]:
    """Return the assumed noise of the rows that lead through a gap, such as a tunnel.

    The first signals after it are then judged from where those lead, and not from a vague guess.
    Enough of them can still overrule that, as they must after a slip in the tunnel.
    """
    if graph.span.step_s[0] <= method.tuning.fresh_s:
        return {}
    every = graph.start.residuals.items()
    return {n: L2().assign(r) for n, r in every if method.groups[n][0].bridges and len(r.values)}
