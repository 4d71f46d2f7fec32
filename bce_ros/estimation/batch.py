"""The batch solver: every fix from the whole recording."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import count

import numpy as np

from bce_ros._native import single_points
from bce_ros.arrays import Bools, Floats
from bce_ros.estimation import readout
from bce_ros.estimation.base.log import NAME as BASE
from bce_ros.estimation.base.log import BaseLog
from bce_ros.estimation.frontend.arcs import join_arcs
from bce_ros.estimation.frontend.epochs import SHORTEST_STEP_S, is_dated, without_ephemeris
from bce_ros.estimation.frontend.screen import Screen
from bce_ros.estimation.frontend.signals import linearise, strong_cn0_dbhz, usable
from bce_ros.estimation.graph.graph import Graph, Trajectory
from bce_ros.estimation.graph.habits import Habits
from bce_ros.estimation.graph.measurement import extended, started
from bce_ros.estimation.graph.misfits import with_misfits
from bce_ros.estimation.graph.sensor import Sensor
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout
from bce_ros.estimation.grouped import fill_gaps
from bce_ros.estimation.methods import Method
from bce_ros.estimation.odometry.log import NAME as ODOMETRY
from bce_ros.estimation.odometry.log import OdometryLog
from bce_ros.estimation.results import BaseUse, Outcome, SignalResiduals, Solution
from bce_ros.estimation.tuning import Tuning
from bce_ros.frozen import frozen
from bce_ros.gnss.base import BaseEpoch
from bce_ros.gnss.fix import Fix, LearnedNoise
from bce_ros.gnss.model import prepare
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.odometry import Odometry
from bce_ros.gnss.ranges import Ranges
from bce_ros.noise.interface import Residuals
from bce_ros.noise.loop import Estimate, Solved, StopRule, estimate
from bce_ros.settings import Settings


@frozen
class SolvedGraph:
    """A recording's graph after the last round."""

    graph: Graph
    result: Estimate[Trajectory]
    history: list[tuple[LearnedNoise, ...]]  # the noise after each round
    observed: Bools  # which of its epochs the receiver gave. Odometry bridges the others.
    base: BaseUse
    useless: Counter[str]


def solve_batch(
    epochs: Iterable[Epoch],
    navigation: Navigation,
    settings: Settings | None = None,
    odometry: Iterable[Odometry] = (),
    base: Iterable[BaseEpoch] = (),
    *,
    samples: Iterable[Odometry | BaseEpoch] = (),
    progress: Callable[[float], None] | None = None,
    tuning: Tuning | None = None,
) -> Solution:
    """Return the fixes of a recording, each from all of its observations, odometry and corrections.

    Where odometry bridges missing epochs, as in a tunnel, there are fixes without satellites.
    `progress` hears after each round what share of the work is done, from 0 to 1.
    """
    mixed = list(samples)
    odometry = [*odometry, *(each for each in mixed if isinstance(each, Odometry))]
    base = [*base, *(each for each in mixed if isinstance(each, BaseEpoch))]
    method, outcomes = Method(settings or Settings(), tuning or Tuning()), Counter[Outcome]()
    solved = solved_graph(epochs, navigation, method, odometry, base, outcomes, progress)
    if solved is None:
        return Solution([], dict(+outcomes), (), [], SignalResiduals.none())
    graph, span, fixes = solved.graph, solved.graph.span, _fixes(method, solved)
    residuals, kept = readout.signal_residuals(method, graph, solved.result), []
    unfit = readout.unfit(span, residuals)
    for fix, observed, missed in zip(fixes, solved.observed.tolist(), unfit.tolist(), strict=True):
        outcome = Outcome.INCONSISTENT if missed else readout.outcome(fix, method.settings)
        outcomes[outcome] += observed
        if outcome is Outcome.FIX or (not observed and readout.is_certain(fix, method.settings)):
            kept.append(fix)
    useless = dict.fromkeys(readout.too_noisy(method, solved.result), len(fixes)) | solved.useless
    habits, history = readout.habits(method, span), solved.history
    return Solution(
        kept, dict(+outcomes), history[-1], history, residuals, solved.base, habits, useless
    )


def _fixes(method: Method, solved: SolvedGraph) -> list[Fix]:
    """Return every epoch's fix, holding only a few epochs' whole covariances at a time."""
    span, trajectory = solved.graph.span, solved.result.solved.state
    age_s, fixes = float(np.ptp(span.time_s)), dict[int, Fix]()
    for first, covariances in trajectory.posterior.marginals():
        end = first + len(covariances)
        part, states = span.part(first, end), trajectory.states[first:end]
        made = readout.fixes(method, part, solved.graph.layout, states, covariances, age_s)
        fixes.update(enumerate(made, first))
    return [fixes[epoch] for epoch in range(len(span))]


def solved_graph(
    epochs: Iterable[Epoch],
    navigation: Navigation,
    method: Method,
    odometry: Iterable[Odometry] = (),
    base: Iterable[BaseEpoch] = (),
    outcomes: Counter[Outcome] | None = None,
    progress: Callable[[float], None] | None = None,
) -> SolvedGraph | None:
    """Return the solved graph, if any epoch gives a position. Count the epochs left out."""
    outcomes = Counter() if outcomes is None else outcomes
    time_s, ranges = _prepared(_in_order(epochs, outcomes), navigation, outcomes)
    screen, tuning = Screen(method.tuning), method.tuning
    ranges = screen.passed(ranges)
    log, base_log = OdometryLog(tuning), BaseLog(navigation, tuning)
    for sample in sorted((s for s in odometry if is_dated(s.time_s)), key=lambda s: s.time_s):
        log.add(sample, method.settings)
    all_s = np.union1d(time_s, log.bridged_s(time_s))
    ranges = ranges.but(epoch=np.searchsorted(all_s, time_s)[ranges.epoch])
    for each in sorted((b for b in base if is_dated(b.epoch.time_s)), key=lambda b: b.epoch.time_s):
        base_log.station.add(each)

    rounds = tuning.batch_start_rounds + 1 + sum(stop.max_rounds for stop in method.batch_stops)
    done, history = count(1), list[tuple[LearnedNoise, ...]]()

    def report(_: Estimate[Trajectory]) -> None:
        if progress:
            progress(next(done) / rounds)

    def note(step: Estimate[Trajectory]) -> None:
        history.append(readout.learned_noise(method, graph, step))
        report(step)

    rough_m = single_points(ranges, len(all_s), tuning) if len(ranges) else np.zeros((0, 3))
    if not (lost := np.isnan(rough_m).all()):
        rough_m = np.column_stack([fill_gaps(rough_m[:, axis], all_s) for axis in range(3)])
        ranges = usable(ranges, rough_m, method.settings.elevation_mask_deg, method.first_band_only)
    if lost or not len(ranges):
        outcomes[Outcome.TOO_FEW_SATELLITES] += len(time_s)
        return None
    graph = _started_graph(all_s, ranges, rough_m, navigation, method, log, base_log, report)
    del ranges
    result = estimate(
        method.problem(graph), graph.start, method.starting_models(), StopRule(1), report
    )
    models = method.noise_models()
    for number, stop in enumerate(method.batch_stops):
        start = result.solved
        if method.learns:
            span, doubts = _reviewed(graph, start, method, learn=number > 0)
            layout, states = graph.layout, start.state.states
            del graph, result, start  # as large as the recording, so they go before the next come
            graph = Graph(method.kinds, span, layout, states, settled=True)
            start = graph.resumed(doubts)
            del doubts
        result = estimate(method.problem(graph), start, models, stop, note)
        models = dict(result.models)
    return SolvedGraph(
        graph, result, history, np.isin(all_s, time_s), base_log.use, screen.left_out
    )


def _reviewed(
    graph: Graph, solved: Solved[Trajectory], method: Method, learn: bool
) -> tuple[Span, dict[str, Residuals]]:
    """Return the span with what a solution shows of signals and receiver, and its residuals."""
    # The first solution's own errors would pass for errors with a long memory.
    habits = Habits().updated(method.evidence(graph, solved) if learn else ())
    span = replace(graph.span, signals=with_misfits(graph, solved), habits=habits)
    return span, {name: replace(each, conditions=None) for name, each in solved.residuals.items()}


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
    time_s: Floats,
    ranges: Ranges,
    rough_m: Floats,
    navigation: Navigation,
    method: Method,
    odometry: OdometryLog,
    base: BaseLog,
    on_round: Callable[[Estimate[Trajectory]], None],
) -> Graph:
    """Return the graph linearised about a first solution, given each epoch's rough position."""
    settings, tuning, kinds = method.settings, method.tuning, method.kinds
    sensors: dict[str, Sensor] = {ODOMETRY: odometry, BASE: base}

    def span_near(position_m: Floats) -> Span:
        signals = linearise(ranges, position_m, navigation, strong_cn0_dbhz(ranges, tuning))
        signals = join_arcs(ranges, signals, None, method.paper, tuning)
        return Span(time_s, signals, settings, tuning, sensors=sensors)

    span = span_near(rough_m)
    odometry.observe(span, rough_m)
    layout = extended(kinds, span, Layout())
    graph = Graph(kinds, span, layout, started(kinds, span, layout, rough_m), settled=False)
    models, stop = method.starting_models(), StopRule(tuning.batch_start_rounds)
    states = estimate(graph, graph.start, models, stop, on_round).solved.state.states
    del graph, span
    span = span_near(near_m := states[:, layout["position"]])
    base.observe(span, near_m)  # only now: its millimetres need a position within metres
    layout = extended(kinds, span, layout)
    states = np.pad(states, ((0, 0), (0, layout.size - states.shape[1])))
    return Graph(kinds, span, layout, states, settled=True)
