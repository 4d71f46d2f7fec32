"""The window proper: at most one epoch a second, and BCE over the newest now and then."""

from __future__ import annotations

import math
from collections.abc import Generator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.frontend.signals import Signals
from bce_ros.estimation.graph.graph import Graph, Trajectory
from bce_ros.estimation.graph.habits import Habits
from bce_ros.estimation.graph.held_out import with_held_out
from bce_ros.estimation.graph.sensor import Sensor
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout, Prior
from bce_ros.estimation.live import solves
from bce_ros.estimation.live.way_back import way_back
from bce_ros.estimation.methods import Method
from bce_ros.frozen import frozen
from bce_ros.noise.interface import NoiseModel
from bce_ros.noise.loop import Estimate, assign, fit

JITTER_S = 0.05  # of time tags, forgiven when work is scheduled
STAGES = 9  # into which a refit's pauses cut it. One from scratch has up to twice as many.


@frozen
class Keyframe:
    """One epoch with its estimate."""

    time_s: float
    signals: Signals
    state: Floats


@frozen
class Filtered(Keyframe):
    """An epoch from which the next can be solved."""

    information: Floats  # of its state, given everything up to it
    covariance: Floats  # its inverse

    @staticmethod
    def last_of(trajectory: Trajectory, time_s: float, signals: Signals) -> Filtered:
        """Return the last epoch of a solution."""
        posterior = trajectory.posterior
        matrices = posterior.last_information, posterior.last_covariance
        return Filtered(time_s, signals, trajectory.states[-1], *matrices)


Refitting = Generator[None, None, Filtered]


def states_of(keyframes: Sequence[Keyframe]) -> Floats:
    """Return their states. Any that began after one of them have their newest value there."""
    states = np.tile(keyframes[-1].state, (len(keyframes), 1))
    for state, each in zip(states, keyframes, strict=True):
        state[: len(each.state)] = each.state
    return states


class Smoother:
    """The keyframes, and what has been learned from them."""

    def __init__(self, method: Method, sensors: Mapping[str, Sensor]) -> None:
        self._sensors = sensors
        self.configure(method)
        self.keyframes: list[Keyframe] = []
        self._settled: list[Keyframe] = []  # before those: in the window, but solved no more
        self.refit: tuple[Graph, Estimate[Trajectory]] | None = None
        self._prior: Prior | None = None  # what the keyframes that left say of the first one
        self._seen = 0  # keyframes
        self._withdrawals = 0  # of the sensors. Only a refit takes their rows out again.

    def configure(self, method: Method) -> None:
        """Go on under another method with the same observation model, learning the noise anew."""
        self.method = method
        self.models: Mapping[str, NoiseModel] = method.noise_models()
        self.habits = Habits()

    def span(self, epochs: Sequence[tuple[float, Signals]], continued: bool) -> Span:
        """Return the span of these epochs."""
        time_s, signals = zip(*epochs, strict=True)
        joined = signals[0]
        if len(signals) > 1:
            epoch = np.arange(len(signals)).repeat([len(each.epoch) for each in signals])
            joined = Signals.concatenate(signals).but(epoch=epoch)
        settings, tuning = self.method.settings, self.method.tuning
        return Span(
            np.array(time_s), joined, settings, tuning, continued, self._sensors, self.habits
        )

    @property
    def window(self) -> list[Keyframe]:
        """All its epochs, the settled ones first."""
        return self._settled + self.keyframes

    def wants(self, time_s: float) -> bool:
        """Return whether an epoch is far enough from the last keyframe to be the next."""
        spacing_s = self.method.tuning.keyframe_spacing_s - JITTER_S
        return not self.keyframes or time_s - self.keyframes[-1].time_s >= spacing_s

    def add(self, keyframe: Keyframe, layout: Layout) -> Refitting | None:
        """Take in a keyframe. If a refit is due, return it, to be run before the next one."""
        self.keyframes.append(keyframe)
        self._seen += 1
        withdrawals = sum(sensor.withdrawals for sensor in self._sensors.values())
        withdrawn, self._withdrawals = withdrawals > self._withdrawals, withdrawals
        if self.refit and not self.is_young and not withdrawn:
            since_s = keyframe.time_s - self.refit[0].span.time_s[-1]
            if since_s < self.method.settings.refit_period_s - JITTER_S:
                return None
        return self._refitting(layout, may_move=True)

    @property
    def is_young(self) -> bool:
        """Whether each keyframe still has a refit from scratch."""
        return self._seen <= self.method.tuning.young_keyframes

    def stages_in(self, step_s: float) -> float:
        """Return how many stages of a refit fall to this much time."""
        share = step_s / self.method.tuning.keyframe_spacing_s
        return STAGES * (2 if self.is_young else 1) * share if share < 0.75 else math.inf

    def _refitting(self, layout: Layout, may_move: bool) -> Refitting:
        """Run BCE over the keyframes, and let the oldest go. It pauses between its stages."""
        method, tuning, keyframes = self.method, self.method.tuning, self.keyframes
        span = self.span([(each.time_s, each.signals) for each in keyframes], bool(self._prior))
        yield
        graph = Graph(method.kinds, span, layout, states_of(keyframes), True, self._prior)
        solved, models = graph.start, self.models
        if self.is_young:
            models = method.noise_models()
            for better in solves.starting(graph, method):
                solved = better
                yield
        # One round of `estimate`, after a solve under the last refit's models.
        noise = assign(models, solved, {})
        yield
        solved = graph.solve(noise, solved)
        yield
        solved = with_held_out(solved, noise, {}) if method.holds_out else solved
        yield
        models = fit(models, solved)
        yield
        noise = assign(models, solved, {})
        yield
        result = Estimate(method.problem(graph).solve(noise, solved), models, noise, False)
        yield
        self._learn(graph, result)
        trajectory = result.solved.state
        self.keyframes = [
            Keyframe(each.time_s, each.signals, state)
            for each, state in zip(keyframes, trajectory.states, strict=True)
        ]
        yield
        if may_move and (found := way_back(graph, result)):
            first, self._prior, shift = found
            self._settle(first, math.inf)  # the older track is in the wrong place
            self.keyframes = [replace(each, state=each.state + shift) for each in self.keyframes]
            return (yield from self._refitting(layout, may_move=False))
        now_s, window_s = span.time_s[-1], method.settings.window_s
        if leaving := int(span.time_s.searchsorted(now_s - tuning.refitted_share * window_s)):
            self._prior = trajectory.marginalised(leaving) if tuning.marginal_prior else None
            self._settle(leaving, now_s - window_s)
        return Filtered.last_of(trajectory, keyframes[-1].time_s, keyframes[-1].signals)

    def _settle(self, count: int, since_s: float) -> None:
        """Stop solving the oldest keyframes, and drop those from before a time."""
        settled = self._settled + self.keyframes[:count]
        self._settled = [each for each in settled if each.time_s >= since_s]
        del self.keyframes[:count]
        for sensor in self._sensors.values():
            sensor.forget_before(self.keyframes[0].time_s)

    def _learn(self, graph: Graph, result: Estimate[Trajectory]) -> None:
        time_s = graph.span.time_s
        since_s = time_s[-1] - self.refit[0].span.time_s[-1] if self.refit else 0.0
        # Windows overlap, so only the share of this one that is new counts as evidence.
        share = min(since_s / max(time_s[-1] - time_s[0], 1), 1)
        keep = np.exp(-since_s / self.method.tuning.habit_memory_s)
        self.habits = self.habits.updated(self.method.evidence(graph, result.solved), share, keep)
        self.refit, self.models = (graph, result), {**self.models, **result.models}
