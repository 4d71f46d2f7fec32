"""The batch solver: every fix from the whole recording."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.errors import InputError
from bce_ros.estimation import readout
from bce_ros.estimation.epochs import NEVER_BOTH, is_dated
from bce_ros.estimation.graph.graph import Graph
from bce_ros.estimation.graph.hyperparameters import Hyperparameters
from bce_ros.estimation.graph.sensor import Rig, Sample, Sensor
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.methods import Method
from bce_ros.estimation.protection import protected
from bce_ros.estimation.results import Outcome, SignalResiduals, Solution
from bce_ros.estimation.sensors.gnss import readout as signals
from bce_ros.estimation.sensors.gnss.grouped import fill_gaps
from bce_ros.estimation.sensors.gnss.receiver import Receiver
from bce_ros.estimation.sensors.motion import at_rest
from bce_ros.estimation.sensors.registry import rig_of
from bce_ros.estimation.tuning import Tuning
from bce_ros.gnss.base import BaseEpoch
from bce_ros.gnss.fix import LearnedNoise
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.odometry import Odometry
from bce_ros.gnss.receiver_fix import AnyEpoch
from bce_ros.noise.loop import Estimate, StopRule, estimate
from bce_ros.settings import Settings

# Rounds of solving, each against its time: at the start, and in each pass of a method.
START_ROUNDS = 3
ATTEMPTS = 3  # at a start whose sensors keep changing their rows, as when integers are found
PASSES, KERNEL_PASSES = {"bce": (1, 1), "bce-paper": (100,)}, (20,)
LONGEST_BRIDGE_S = 3600.0  # a longer gap parts two recordings


def solve_batch(
    epochs: Iterable[AnyEpoch],
    navigation: Navigation,
    settings: Settings | None = None,
    odometry: Iterable[Odometry] = (),
    base: Iterable[BaseEpoch] = (),
    *,
    samples: Iterable[Sample] = (),
    progress: Callable[[float], None] | None = None,
    tuning: Tuning | None = None,
) -> Solution:
    """Return the fixes of a recording, each from all of its observations, odometry and corrections.

    The `epochs` are raw signals or a receiver's fixes; both together raise InputError.
    `samples` may hold those of any sensor. Where a sensor bridges missing epochs, as in a tunnel,
    there are fixes without satellites. `progress` hears after each round what share of the work is
    done, from 0 to 1.
    """
    rig, outcomes = rig_of(settings, navigation, tuning, is_live=False), Counter[Outcome]()
    method, history = Method(rig), list[tuple[LearnedNoise, ...]]()
    observed_s, time_s = feed(rig, epochs, chain(odometry, base, samples), outcomes)
    passes, result = PASSES.get(method.settings.method, KERNEL_PASSES), None
    for done, (result, learned) in enumerate(solutions(rig, time_s, passes), 1):
        history += [readout.learned_noise(rig, method, result)] if learned else []
        if progress:
            progress(min(done / (1 + len(passes) + sum(passes)), 1.0))
    if result is None:
        outcomes[Outcome.TOO_FEW_SATELLITES] += len(observed_s)
        return Solution([], dict(+outcomes), (), [], SignalResiduals.none())

    final, kept = result.solved.state, []
    span, layout = final.span, final.states.layout
    columns = np.concatenate([layout[block] for block in readout.body_blocks(layout)])
    rig.find(Receiver).find_rivals(result.solved, result.models)
    fixes = readout.fixes(rig, span, final.states, final.posterior.marginals(columns))
    fixes = protected(rig, span, final.states, fixes)
    residuals = signals.signal_residuals(rig, method.groups, result)
    flags = np.isin(time_s, observed_s).tolist(), signals.unfit(span, residuals).tolist()
    for fix, observed, missed in zip(fixes, *flags, strict=True):
        outcome = Outcome.INCONSISTENT if missed else readout.outcome(fix, rig.settings)
        outcomes[outcome] += observed
        if outcome is Outcome.FIX or (not observed and readout.is_certain(fix, rig.settings)):
            kept.append(fix)
    health = {
        name: value for s in rig.sensors for name, value in s.health(time_s[-1], None).items()
    }
    useless = (
        dict.fromkeys(signals.too_noisy(rig, result), len(fixes))
        | rig.find(Receiver).front_end.screen.left_out
    )
    habits = readout.hyperparameters(rig, method, span)
    found = health["base"], habits, useless, health["disagreement_m"], rig.faults()
    return Solution(kept, dict(+outcomes), history[-1], history, residuals, *found)


def feed(
    rig: Rig, epochs: Iterable[AnyEpoch], samples: Iterable[Sample], outcomes: Counter[Outcome]
) -> tuple[Floats, Floats]:
    """Give the sensors a recording. Return the times of the receiver's epochs and the graph's."""
    epochs = list(epochs)
    observed_s: Floats = np.zeros(0)
    if len(receivers := set(map(rig.front_end, epochs))) > 1:
        raise InputError(NEVER_BOTH)
    for receiver in receivers:
        observed_s = receiver.take_recording(epochs, outcomes)
    del epochs  # their memory is needed
    dated = sorted((each for each in samples if is_dated(each.time_s)), key=lambda s: s.time_s)
    for sample in dated:
        rig.taking(sample).add(sample)
    # Gaps are filled at the receiver's own rate. Without a receiver there is an epoch a second.
    wanted_s = (
        _missing_s(observed_s) if len(observed_s) else np.unique([s.time_s // 1 for s in dated])
    )
    covered = np.any([sensor.covers(wanted_s) for sensor in rig.sensors], axis=0)
    return observed_s, np.union1d(observed_s, wanted_s[covered])


def solutions(
    rig: Rig, time_s: Floats, passes: tuple[int, ...]
) -> Iterator[tuple[Estimate[Trajectory], bool]]:
    """Yield ever better solutions, each with whether its noise was learned. The last is final."""
    rough_m = np.full((len(time_s), 3), np.nan)
    locating, others = [rig.sensors[0]], list[Sensor]()  # the first is the motion
    for sensor in rig.sensors[1:]:
        own_m = sensor.locate(time_s)
        (others if np.isnan(own_m).all() else locating).append(sensor)
        rough_m = np.where(np.isnan(rough_m), own_m, rough_m)
    if np.isnan(rough_m).all():
        return

    # The sensors that can find the position come first. The others need the motion to start from.
    method, span = Method(rig), Span(time_s)
    states = at_rest(np.column_stack([fill_gaps(axis, time_s) for axis in rough_m.T]))
    for joining, part in (locating, replace(rig, sensors=locating)), (others, rig):
        for sensor in joining:
            sensor.observe(span, states)
        for _ in range(ATTEMPTS * any(True for each in joining for _ in each.needs(span))):
            graph = Graph(part, span, [states], settled=False)
            result = estimate(graph, graph.start, method.starting_models(), StopRule(START_ROUNDS))
            changed = [sensor.review(result.solved) for sensor in part.sensors]
            span, states = replace(span), result.solved.state.states
            if not any(changed):
                break
    yield result, False

    models = method.noise_models()
    for number, count in enumerate(passes):
        if number:  # the first solution's own errors would pass for errors with a long memory
            learned = Hyperparameters().updated(method.evidence(result.solved))
            changed = [sensor.review(result.solved) for sensor in rig.sensors]
            span, states = replace(span, hyperparameters=learned), result.solved.state.states
            models = {**models, **result.models}
        del graph, result  # as large as the recording, so they go before the next come
        graph = Graph(rig, span, [states], settled=True)
        start, first = graph.start, models if number else method.starting_models()
        if any(changed):  # new rows may miss the states by far, and would pass for blunders
            start = estimate(graph, start, method.starting_models(), StopRule(START_ROUNDS)).solved
        if not number:
            first = {name: first[name].fit(each) for name, each in start.residuals.items()}
        for done, result in enumerate(method.bce(graph, start, first, models, StopRule(count))):
            yield result, done > 0


def _missing_s(time_s: Floats) -> Floats:
    """Return the times at which a receiver with these epochs has left some out."""
    steps_s = np.diff(time_s)
    missing = (steps_s / np.median(steps_s if len(steps_s) else 1) + 0.25).astype(np.int64) - 1
    gaps = np.flatnonzero((missing > 0) & (steps_s < LONGEST_BRIDGE_S))
    parts = [np.linspace(time_s[k], time_s[k + 1], missing[k] + 2)[1:-1] for k in gaps]
    return np.concatenate([np.zeros(0), *parts])
