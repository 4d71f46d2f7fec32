"""What the window has estimated since it last started: its keyframes and its newest epoch."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation import readout
from bce_ros.estimation.frontend.arcs import join_arcs
from bce_ros.estimation.frontend.signals import Signals, linearise, strong_cn0_dbhz
from bce_ros.estimation.graph.graph import Graph, Trajectory
from bce_ros.estimation.graph.habits import Habits
from bce_ros.estimation.graph.measurement import advanced, extended, started
from bce_ros.estimation.graph.misfits import with_misfits
from bce_ros.estimation.graph.sensor import Sensor
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout, Prior
from bce_ros.estimation.live import solves
from bce_ros.estimation.live.way_back import way_back
from bce_ros.estimation.measurements.base import antenna_m
from bce_ros.estimation.methods import Method
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.ranges import Ranges
from bce_ros.noise.interface import NoiseModel
from bce_ros.noise.loop import Estimate, Solved

JITTER_S = 0.05  # of time tags, forgiven when work is scheduled
RELINEARISE_M = 100.0  # within this of the position that they were made at, signals are exact


@dataclass(frozen=True)
class Keyframe:
    """One epoch with its estimate."""

    time_s: float
    signals: Signals
    state: Floats


@dataclass(frozen=True)
class Latest(Keyframe):
    """The newest epoch, with all that the next one needs of it."""

    ranges: Ranges
    information: Floats  # of its state, given everything so far
    covariance: Floats  # its inverse
    velocity_mps: Floats  # ECEF
    fix: Fix


class History:
    """A fixed-lag smoother: a quick update at every epoch, and BCE over the keyframes now and then.

    It is given only epochs that move forward in time.
    """

    def __init__(
        self, method: Method, navigation: Navigation, sensors: Mapping[str, Sensor]
    ) -> None:
        self._navigation, self._sensors = navigation, sensors
        self.layout = Layout()
        self.configure(method)
        self.keyframes: list[Keyframe] = []
        self.latest: Latest | None = None
        self.refit: tuple[Graph, Estimate[Trajectory]] | None = None
        self._prior: Prior | None = None  # what the keyframes that left say of the first one
        self._first_s, self._keyframes_seen = np.inf, 0
        self._strong_dbhz = 0.0
        self._skipped: Floats = np.zeros(0)  # the `per_step` states, summed since the last keyframe

    def configure(self, method: Method) -> None:
        """Go on under another method with the same observation model, learning the noise anew."""
        self.method = method
        self.models: Mapping[str, NoiseModel] = method.noise_models()
        self.habits = Habits()

    @property
    def is_new(self) -> bool:
        """Whether it holds its first epoch alone."""
        return self.latest is not None and self.latest.time_s == self._first_s

    def path(self) -> Floats:
        """Return the keyframes' GPS times and ECEF positions, (n, 4)."""
        states = np.zeros((len(self.keyframes), self.layout.size))
        for state, each in zip(states, self.keyframes, strict=True):
            state[: len(each.state)] = each.state
        time_s = [each.time_s for each in self.keyframes]
        return np.column_stack([time_s, antenna_m(self.layout, states)]).reshape(-1, 4)

    def add(self, time_s: float, ranges: Ranges, near_m: Floats) -> Fix:
        """Take in an epoch whose position is roughly known, and return its fix."""
        tuning = self.method.tuning
        self._first_s = min(self._first_s, time_s)
        self._follow_strength(time_s, strong_cn0_dbhz(ranges, tuning))
        last = (self.latest.ranges, self.latest.signals) if self.latest else None
        for attempt in range(3):
            signals = linearise(ranges, near_m[None], self._navigation, self._strong_dbhz)
            signals = join_arcs(ranges, signals, last, self.method.paper, tuning)
            graph, solved = self._update(time_s, signals, near_m, again=attempt > 0)
            trajectory = solved.state
            position_m = trajectory.states[-1, self.layout["position"]]
            moved_m, near_m = np.linalg.norm(position_m - near_m), position_m
            if moved_m < RELINEARISE_M:
                break
        signals = replace(signals, misfit=with_misfits(graph, solved).misfit[-len(signals) :])
        if self._keep(time_s, signals, trajectory.states[-1]) and self._refit_is_due(time_s):
            trajectory = self._refit()
        state, information = trajectory.states[-1], trajectory.posterior.last_information
        span = Span(
            np.array([time_s]),
            signals,
            self.method.settings,
            tuning,
            False,
            self._sensors,
            self.habits,
        )
        covariance, age_s = np.linalg.inv(information), time_s - self._first_s
        (fix,) = readout.fixes(self.method, span, self.layout, state[None], covariance[None], age_s)
        velocity_mps = state[self.layout["velocity"]]
        self.latest = Latest(
            time_s, signals, state, ranges, information, covariance, velocity_mps, fix
        )
        return fix

    def _follow_strength(self, time_s: float, strong_dbhz: float) -> None:
        share, tuning = 1.0, self.method.tuning
        if self.latest:
            rate = tuning.strong_rise if strong_dbhz > self._strong_dbhz else tuning.strong_fall
            share = rate * min(time_s - self.latest.time_s, 1)
        self._strong_dbhz += share * (strong_dbhz - self._strong_dbhz)

    def _update(
        self, time_s: float, signals: Signals, near_m: Floats, again: bool
    ) -> tuple[Graph, Solved[Trajectory]]:
        """Solve for the new epoch, with all that came before as a prior."""
        kinds, last = self.method.kinds, self.latest
        before = [last] if last else []
        span = self._span(
            [*(each.time_s for each in before), time_s],
            [*(each.signals for each in before), signals],
            continued=last is not None,
        )
        for sensor in () if again else self._sensors.values():
            sensor.observe(span, np.broadcast_to(near_m, (len(span), 3)))
        self.layout = layout = extended(kinds, span, self.layout)
        if last is None:
            graph = Graph(kinds, span, layout, started(kinds, span, layout, near_m), False)
            return graph, solves.start(graph, self.method)
        states = advanced(kinds, span, layout, last.state, near_m)
        graph = Graph(kinds, span, layout, states, False, Prior(last.state, last.information))
        return graph, solves.update(graph, self.method, self.models)

    def _keep(self, time_s: float, signals: Signals, state: Floats) -> bool:
        """Make the epoch a keyframe, unless the last one is too recent."""
        per_step, state = self.layout.per_step, state.copy()
        state[per_step[: len(self._skipped)]] += self._skipped
        spacing_s = self.method.tuning.keyframe_spacing_s - JITTER_S
        if self.keyframes and time_s - self.keyframes[-1].time_s < spacing_s:
            self._skipped = state[per_step]
            return False
        self._skipped = np.zeros(0)
        self.keyframes.append(Keyframe(time_s, signals, state))
        self._keyframes_seen += 1
        return True

    def _refit_is_due(self, time_s: float) -> bool:
        if self.refit is None or self._keyframes_seen <= self.method.tuning.young_keyframes:
            return True
        since_s = time_s - self.refit[0].span.time_s[-1]
        return since_s >= self.method.settings.refit_period_s - JITTER_S

    def _refit(self, may_move: bool = True) -> Trajectory:
        """Run BCE over the keyframes, and let the oldest go."""
        method, keyframes = self.method, self.keyframes
        states = np.tile(keyframes[-1].state, (len(keyframes), 1))  # for states that are new since
        for state, each in zip(states, keyframes, strict=True):
            state[: len(each.state)] = each.state
        span = self._span(
            [each.time_s for each in keyframes],
            [each.signals for each in keyframes],
            continued=self._prior is not None,
        )
        graph = Graph(method.kinds, span, self.layout, states, True, self._prior)
        solved = graph.start
        if self._keyframes_seen <= method.tuning.young_keyframes:
            solved, self.models = solves.start(graph, method), method.noise_models()
        result = solves.refit(graph, method, self.models, solved)
        trajectory, tuning = result.solved.state, method.tuning
        # Windows overlap, so only the share of this one that is new counts as evidence.
        since_s = span.time_s[-1] - self.refit[0].span.time_s[-1] if self.refit else 0.0
        share, keep = (
            since_s / max(span.time_s[-1] - span.time_s[0], 1),
            np.exp(-since_s / tuning.habit_memory_s),
        )
        self.habits = self.habits.updated(
            method.evidence(graph, result.solved), min(share, 1), keep
        )
        self.refit, self.models = (graph, result), {**self.models, **result.models}
        self.keyframes = [
            Keyframe(each.time_s, each.signals, state)
            for each, state in zip(keyframes, trajectory.states, strict=True)
        ]
        if may_move and (found := way_back(graph, result)):
            first, self._prior, shift = found
            self.keyframes = [
                replace(each, state=each.state + shift) for each in self.keyframes[first:]
            ]
            return self._refit(may_move=False)
        leaving = int(np.searchsorted(span.time_s, span.time_s[-1] - method.settings.window_s))
        if leaving:
            self._prior = trajectory.marginalised(leaving) if method.tuning.marginal_prior else None
            del self.keyframes[:leaving]
            for sensor in self._sensors.values():
                sensor.forget_before(self.keyframes[0].time_s)
        return trajectory

    def _span(self, time_s: Sequence[float], signals: Sequence[Signals], continued: bool) -> Span:
        epoch = np.repeat(np.arange(len(signals)), [len(each) for each in signals])
        joined = replace(Signals.concatenate(signals), epoch=epoch)
        settings, tuning = self.method.settings, self.method.tuning
        return Span(
            np.array(time_s), joined, settings, tuning, continued, self._sensors, self.habits
        )
