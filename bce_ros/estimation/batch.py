"""The batch solver: every fix from the whole recording."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.errors import InputError
from bce_ros.estimation import readout
from bce_ros.estimation.arcs import join_arcs
from bce_ros.estimation.graph import Graph
from bce_ros.estimation.grouped import fill_gaps
from bce_ros.estimation.methods import noise_models, starting_models, uses_paper_model
from bce_ros.estimation.results import Outcome, Solution
from bce_ros.estimation.signals import Signals, above_mask, linearise
from bce_ros.estimation.single_point import single_points
from bce_ros.estimation.start import starting_states
from bce_ros.estimation.state import POSITION, Layout
from bce_ros.gnss.model import prepare
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.ranges import Ranges
from bce_ros.gnss.time import SECONDS_PER_WEEK
from bce_ros.noise.loop import StopRule, estimate
from bce_ros.settings import Settings

R0 = 5
R1 = 6
R2 = 6
FIRST = 0


def solve_batch(
    epochs: Iterable[Epoch], navigation: Navigation, settings: Settings = Settings()
) -> Solution:
    """Return the fixes of a recording, each from all of its observations."""
    given = list(epochs)
    dated = [epoch for epoch in given if SECONDS_PER_WEEK <= epoch.time_s < np.inf]
    ordered = sorted({e.time_s: e for e in reversed(dated)}.values(), key=lambda e: e.time_s)
    outcomes = Counter(
        {Outcome.BAD_TIME: len(given) - len(dated), Outcome.OUT_OF_ORDER: len(dated) - len(ordered)}
    )
    ranges = prepare(ordered, navigation)
    if FIRST:
        ranges = ranges.take(ranges.first_band)
    usable, epoch = np.unique(ranges.epoch, return_inverse=True)
    for index in np.setdiff1d(np.arange(len(ordered)), usable):
        seen = len(ordered[index].observations)
        outcomes[Outcome.NO_EPHEMERIS if seen else Outcome.NO_OBSERVATIONS] += 1
    ranges = replace(ranges, epoch=epoch)
    time_s = np.array([ordered[index].time_s for index in usable])
    rough_m = single_points(ranges, len(time_s)) if len(ranges) else np.zeros((0, 3))
    if not np.isfinite(rough_m).any():
        raise InputError("no epoch has four satellites with a usable code and ephemeris")
    rough_m = np.column_stack([fill_gaps(axis, time_s) for axis in rough_m.T])

    paper = uses_paper_model(settings)
    ranges = ranges.take(above_mask(ranges, rough_m, settings.elevation_mask_deg) & (ranges.first_band | (not paper)))
    signals = _signals(ranges, rough_m, navigation, paper)
    layout = Layout(paper).extended(signals)
    graph = Graph(time_s, starting_states(time_s, rough_m, signals, layout), signals, layout, settings)
    graph.robust = graph.hold_out = False
    start = estimate(graph, graph.start, starting_models(settings), StopRule(R0, 0))

    states = start.solved.state.states
    signals = _signals(ranges, states[:, POSITION], navigation, paper)
    graph = Graph(time_s, states, signals, layout, settings)
    history = []
    first = estimate(graph, graph.start, starting_models(settings), StopRule(1, 0)).solved
    result = estimate(
        graph,
        first,
        noise_models(settings),
        StopRule(100 if settings.method == "bce-paper" else R1 + R2),
        lambda step: history.append(readout.learned_noise(graph, step)),
    )

    trajectory = result.solved.state
    covariances = trajectory.posterior.covariances[0]
    every = readout.fixes(time_s, trajectory.states, covariances, signals)
    fixes = [fix for fix in every if readout.horizontal_sd_m(fix) <= settings.max_sd_m]
    outcomes.update({Outcome.FIX: len(fixes), Outcome.UNCERTAIN: len(every) - len(fixes)})
    global LAST
    LAST = graph, result, covariances
    return Solution(fixes, dict(+outcomes), history[-1], history, readout.signal_residuals(graph, result))


def _signals(ranges: Ranges, position_m: Floats, navigation: Navigation, paper: bool) -> Signals:
    return join_arcs(ranges, linearise(ranges, position_m, navigation), None, paper)
