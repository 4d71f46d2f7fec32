"""The batch solver: every fix from the whole recording."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation import readout
from bce_ros.estimation.frontend.arcs import join_arcs
from bce_ros.estimation.frontend.epochs import SHORTEST_STEP_S, is_dated, without_ephemeris
from bce_ros.estimation.frontend.signals import linearise, strong_cn0_dbhz, usable
from bce_ros.estimation.frontend.single_point import single_points
from bce_ros.estimation.graph.graph import Graph
from bce_ros.estimation.graph.measurement import extended, started
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout
from bce_ros.estimation.grouped import fill_gaps
from bce_ros.estimation.methods import Method
from bce_ros.estimation.results import Outcome, SignalResiduals, Solution
from bce_ros.estimation.tuning import Tuning
from bce_ros.gnss.fix import LearnedNoise
from bce_ros.gnss.model import prepare
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.ranges import Ranges
from bce_ros.noise.loop import StopRule, estimate
from bce_ros.settings import Settings


def solve_batch(
    epochs: Iterable[Epoch],
    navigation: Navigation,
    settings: Settings | None = None,
    *,
    tuning: Tuning | None = None,
) -> Solution:
    """Return the fixes of a recording, each from all of its observations."""
    method, outcomes = Method(settings or Settings(), tuning or Tuning()), Counter[Outcome]()
    time_s, ranges = _prepared(_in_order(epochs, outcomes), navigation, outcomes)
    graph = _started_graph(time_s, ranges, navigation, method) if len(ranges) else None
    if graph is None:
        outcomes[Outcome.TOO_FEW_SATELLITES] += len(time_s)
        return Solution([], dict(+outcomes), (), [], SignalResiduals.none())

    problem = method.problem(graph)
    history: list[tuple[LearnedNoise, ...]] = []
    result = estimate(
        problem,
        # A name would keep this first solution, a quarter of the memory, through every round.
        estimate(problem, graph.start, method.starting_models(), StopRule(1)).solved,
        method.noise_models(),
        method.batch_stop,
        on_round=lambda step: history.append(readout.learned_noise(method, graph, step)),
    )

    trajectory = result.solved.state
    covariances, age_s = trajectory.posterior.marginals, time_s[-1] - time_s[0]
    fixes = readout.fixes(graph.span, graph.layout, trajectory.states, covariances, age_s)
    judged = [readout.outcome(fix, method.settings) for fix in fixes]
    outcomes.update(judged)
    fixes = [fix for fix, outcome in zip(fixes, judged, strict=True) if outcome is Outcome.FIX]
    residuals = readout.signal_residuals(method, graph, result)
    return Solution(fixes, dict(+outcomes), history[-1], history, residuals)


def _in_order(epochs: Iterable[Epoch], outcomes: Counter[Outcome]) -> list[Epoch]:
    """Return the epochs by time, counting those with no real time and the duplicates."""
    given = list(epochs)
    dated = sorted((each for each in given if is_dated(each.time_s)), key=lambda each: each.time_s)
    later = np.diff([each.time_s for each in dated], prepend=0) > SHORTEST_STEP_S
    outcomes[Outcome.BAD_TIME] += len(given) - len(dated)
    outcomes[Outcome.OUT_OF_ORDER] += len(dated) - int(later.sum())
    return [each for each, new in zip(dated, later, strict=True) if new]


def _prepared(
    epochs: list[Epoch], navigation: Navigation, outcomes: Counter[Outcome]
) -> tuple[Floats, Ranges]:
    """Return the times and ranges of the epochs with a usable signal, counting the others."""
    ranges = prepare(epochs, navigation)
    kept, epoch = np.unique(ranges.epoch, return_inverse=True)
    for index in np.setdiff1d(np.arange(len(epochs)), kept):
        missing = without_ephemeris(epochs[index], navigation)
        outcomes[Outcome.NO_EPHEMERIS if missing else Outcome.NO_OBSERVATIONS] += 1
    return np.array([epochs[index].time_s for index in kept]), replace(ranges, epoch=epoch)


def _started_graph(
    time_s: Floats, ranges: Ranges, navigation: Navigation, method: Method
) -> Graph | None:
    """Return the graph linearised about a first solution, or None if no epoch gives a position."""
    settings, tuning, kinds = method.settings, method.tuning, method.kinds
    rough_m = single_points(ranges, len(time_s), tuning)
    if np.isnan(rough_m).all():
        return None
    rough_m = np.column_stack([fill_gaps(axis, time_s) for axis in rough_m.T])
    ranges = usable(ranges, rough_m, settings.elevation_mask_deg, method.first_band_only)
    if not len(ranges):
        return None

    def span_near(position_m: Floats) -> Span:
        signals = linearise(ranges, position_m, navigation, strong_cn0_dbhz(ranges, tuning))
        return Span(
            time_s, join_arcs(ranges, signals, None, method.paper, tuning), settings, tuning
        )

    span = span_near(rough_m)
    layout = extended(kinds, span, Layout())
    graph = Graph(kinds, span, layout, started(kinds, span, layout, rough_m), settled=False)
    stop = StopRule(tuning.batch_start_rounds)
    states = estimate(graph, graph.start, method.starting_models(), stop).solved.state.states
    return Graph(kinds, span_near(states[:, layout["position"]]), layout, states, settled=True)
