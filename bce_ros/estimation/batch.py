"""The batch solver: every fix from the whole recording."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation import methods, readout
from bce_ros.estimation import state as x
from bce_ros.estimation.arcs import join_arcs
from bce_ros.estimation.graph import Graph, Trajectory
from bce_ros.estimation.grouped import fill_gaps
from bce_ros.estimation.integrity import SHORTEST_STEP_S, is_dated, without_ephemeris
from bce_ros.estimation.results import Outcome, SignalResiduals, Solution
from bce_ros.estimation.signals import Signals, linearise, strong_cn0_dbhz, usable
from bce_ros.estimation.single_point import single_points
from bce_ros.estimation.start import starting_states
from bce_ros.gnss.fix import LearnedNoise
from bce_ros.gnss.model import prepare
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.ranges import Ranges
from bce_ros.noise.loop import StopRule, estimate
from bce_ros.settings import Settings

START = StopRule(max_rounds=3)
# The default method gains next to nothing from further rounds, and time grows with them.
STOP = {"bce": StopRule(max_rounds=6), "bce-paper": StopRule(max_rounds=100)}
KERNEL_STOP = StopRule(max_rounds=20)


def solve_batch(
    epochs: Iterable[Epoch], navigation: Navigation, settings: Settings | None = None
) -> Solution:
    """Return the fixes of a recording, each from all of its observations."""
    settings, outcomes = settings or Settings(), Counter[Outcome]()
    time_s, ranges = _prepared(_in_order(epochs, outcomes), navigation, outcomes)
    graph = _started_graph(time_s, ranges, navigation, settings) if len(ranges) else None
    if graph is None:
        outcomes[Outcome.TOO_FEW_SATELLITES] += len(time_s)
        return Solution([], dict(+outcomes), (), [], SignalResiduals.none())

    problem = methods.problem(graph, settings)
    history: list[tuple[LearnedNoise, ...]] = []
    result = estimate(
        problem,
        # A name would keep this first solution, a quarter of the memory, through every round.
        estimate(problem, graph.start, methods.starting_models(settings), StopRule(1)).solved,
        methods.noise_models(settings),
        STOP.get(settings.method, KERNEL_STOP),
        on_round=lambda step: history.append(readout.learned_noise(graph, step)),
    )

    trajectory = result.solved.state
    covariances = trajectory.posterior.covariance(graph.layout.size + np.arange(x.CLOCK))
    fixes = readout.fixes(
        time_s, trajectory.states, covariances, graph.signals, time_s[-1] - time_s[0]
    )
    judged = [readout.outcome(fix, settings) for fix in fixes]
    outcomes.update(judged)
    fixes = [fix for fix, outcome in zip(fixes, judged, strict=True) if outcome is Outcome.FIX]
    residuals = readout.signal_residuals(graph, result)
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
    time_s: Floats, ranges: Ranges, navigation: Navigation, settings: Settings
) -> Graph | None:
    """Return the graph linearised about a first solution, or None if no epoch gives a position."""
    rough_m, paper = single_points(ranges, len(time_s)), methods.uses_paper_model(settings)
    if np.isnan(rough_m).all():
        return None
    rough_m = np.column_stack([fill_gaps(axis, time_s) for axis in rough_m.T])
    ranges = usable(ranges, rough_m, settings.elevation_mask_deg, paper)
    if not len(ranges):
        return None

    def signals_near(position_m: Floats) -> Signals:
        linear = linearise(ranges, position_m, navigation, strong_cn0_dbhz(ranges))
        return join_arcs(ranges, linear, None, paper)

    signals = signals_near(rough_m)
    layout = x.Layout(paper).extended(signals)
    guess = Trajectory(starting_states(time_s, rough_m, signals, layout), settled=False)
    graph = Graph(time_s, guess, signals, layout, settings)
    states = estimate(
        graph, graph.start, methods.starting_models(settings), START
    ).solved.state.states
    signals = signals_near(states[:, x.POSITION])
    return Graph(time_s, Trajectory(states, settled=True), signals, layout, settings)
