"""A fixed-lag smoother: a quick update at every epoch, and BCE over the window now and then."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation import state as x
from bce_ros.estimation.arcs import join_arcs
from bce_ros.estimation.chain import Chain
from bce_ros.estimation.graph import Graph, Trajectory
from bce_ros.estimation.methods import noise_models, starting_models, uses_paper_model
from bce_ros.estimation.signals import Signals, linearise
from bce_ros.estimation.start import starting_states
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.ranges import Ranges
from bce_ros.noise.interface import Noise, NoiseModel
from bce_ros.noise.loop import Estimate, StopRule, estimate
from bce_ros.settings import Settings

KEY_S = 0.95
UPDATE_ROUNDS = 3
REFIT_ROUNDS = 2
YOUNG = 10
RELINEARISE_M = 100.0


@dataclass(frozen=True)
class Frame:
    """One epoch with its estimate."""

    time_s: float
    signals: Signals
    state: Floats


class Smoother:
    """The estimate since one start. It is given only epochs that move forward in time."""

    def __init__(self, settings: Settings, navigation: Navigation) -> None:
        self.settings, self._navigation = settings, navigation
        self.models: Mapping[str, NoiseModel] = noise_models(settings, True)
        self.refit: tuple[Graph, Estimate[Trajectory]] | None = None
        self.frames: list[Frame] = []
        self.latest: Frame | None = None
        self.information = np.zeros((0, 0))  # of the latest state
        self._layout = x.Layout(uses_paper_model(settings))
        self._prior: x.Prior | None = None  # what the epochs that left say of the first frame
        self._ranges: Ranges | None = None  # of the latest epoch
        self._phase_run_m = 0.0  # of the phase's clock since the last frame of the window
        self._kept = 0

    def predicted_m(self, time_s: float) -> Floats:
        """Return where the latest estimate would be at that time."""
        state = self.latest.state
        return state[x.POSITION] + state[x.VELOCITY] * min(time_s - self.latest.time_s, 10)

    def add(self, time_s: float, ranges: Ranges, near_m: Floats) -> None:
        """Take in an epoch whose position is roughly known."""
        for _ in range(3):
            signals = linearise(ranges, near_m[None], self._navigation)
            last = (self._ranges, self.latest.signals) if self.latest else None
            signals = join_arcs(ranges, signals, last, self._layout.paper)
            self._layout = self._layout.extended(signals)
            trajectory = self._update(time_s, signals, near_m)
            near_m, moved_m = trajectory.states[-1, :3], trajectory.states[-1, :3] - near_m
            if moved_m @ moved_m < RELINEARISE_M**2:
                break
        self._ranges, self.latest = ranges, Frame(time_s, signals, trajectory.states[-1])
        self.information = trajectory.posterior.last_information()

        self._phase_run_m += self.latest.state[x.PHASE_STEP]
        if self.frames and time_s - self.frames[-1].time_s < KEY_S:
            return
        state = self.latest.state.copy()
        state[x.PHASE_STEP], self._phase_run_m = self._phase_run_m, 0.0
        self.frames.append(replace(self.latest, state=state))
        self._kept += 1
        if self._kept <= YOUNG or time_s - self.refit[0].time_s[-1] >= self.settings.refit_period_s - 0.05:
            self._refit()

    def _update(self, time_s: float, signals: Signals, near_m: Floats) -> Trajectory:
        """Solve for the new epoch, with all that came before as a prior."""
        if self.latest is None:
            state = starting_states(np.array([time_s]), near_m[None], signals, self._layout)
            graph = self._graph([Frame(time_s, signals, state[0])], None)
            return estimate(graph, graph.start, starting_models(self.settings), StopRule(8, 0)).solved.state
        state = self._predict(time_s, signals, near_m)
        prior = x.Prior(self.latest.state, self.information)
        graph = self._graph([self.latest, Frame(time_s, signals, state)], prior)
        graph.robust = graph.stopping = False
        hold_out, graph.hold_out = graph.hold_out, True
        solved = graph.solve({n: Noise.reweighted(g, np.zeros(len(g.values))) for n, g in graph.start.residuals.items()}, graph.start)
        graph.hold_out, noise = hold_out, {}
        for i in range(UPDATE_ROUNDS):
            if i == 0 and not hold_out:
                first = {n: Noise.reweighted(g, 1 / (1 + g.values[:, 0] ** 2 / (g.sigma[:, 0] ** 2 + (g.held_out_variance[:, 0] if len(g.values) else 0)))) for n, g in solved.residuals.items()}
                solved = graph.solve(first, solved)
                continue
            noise = {n: self.models[n].assign(g, noise.get(n)) for n, g in solved.residuals.items()}
            graph.stopping = i > 0
            solved = graph.solve(noise, solved)
        return solved.state

    def _predict(self, time_s: float, signals: Signals, near_m: Floats) -> Floats:
        layout, known = self._layout, len(self.latest.state)
        step_s = time_s - self.latest.time_s
        state = np.zeros(layout.size)
        state[:known] = self.latest.state
        state[x.POSITION] = near_m
        ahead_m = signals.direction @ near_m
        bias = layout.bias_columns(signals)
        code_m = signals.code_m + ahead_m - bias @ state[layout.biases] - signals.ionosphere @ state[x.ATMOSPHERE] * (not layout.paper)
        fresh = bias[:, layout.biases >= known].any(axis=1)
        state[x.PHASE_STEP] = state[x.DRIFT] * step_s
        state[x.CLOCK] += state[x.PHASE_STEP] + state[x.CLOCK_SKEW] * step_s
        if not fresh.all():
            jump_m = _median(code_m[~fresh]) - state[x.CLOCK]
            steps_m = 299792.458 * round(jump_m / 299792.458)
            state[x.CLOCK] += jump_m if abs(jump_m - steps_m) > 150 else steps_m
        for column in np.flatnonzero(layout.biases >= known):
            state[layout.biases[column]] = _median(code_m[bias[:, column] > 0]) - state[x.CLOCK]
        before = self.latest.signals
        now, then = np.nonzero((signals.track[:, None] == before.track) & (signals.arc_start_s[:, None] == before.arc_start_s))
        if len(now):
            change_m = (signals.phase_m + ahead_m)[now] - (before.phase_m + before.direction @ self.latest.state[:3])[then]
            state[x.PHASE_STEP] = _median(change_m)
        return state

    def _graph(self, frames: list[Frame], prior: x.Prior | None) -> Graph:
        states = np.zeros((len(frames), self._layout.size))
        for state, frame in zip(states, frames, strict=True):
            state[: len(frame.state)] = frame.state
            state[len(frame.state) :] = frames[-1].state[len(frame.state) :]
        signals = Signals.concatenate([frame.signals for frame in frames])
        epoch = np.repeat(np.arange(len(frames)), [len(frame.signals) for frame in frames])
        time_s = np.array([frame.time_s for frame in frames])
        return Graph(time_s, states, replace(signals, epoch=epoch), self._layout, self.settings, prior)

    def _refit(self) -> None:
        """Run BCE over the window, then fold its oldest frames into the prior."""
        graph = self._graph(self.frames, self._prior)
        start = graph.start
        if self._kept <= YOUNG:
            start = estimate(graph, start, starting_models(self.settings), StopRule(4, 0)).solved
            self.models = noise_models(self.settings, True)
        else:
            start = graph.solve({n: self.models[n].assign(g) for n, g in start.residuals.items()}, start)
        result = estimate(graph, start, self.models, StopRule(REFIT_ROUNDS, 0))
        trajectory = result.solved.state
        self.refit, self.models = (graph, result), result.models
        self.frames = [replace(frame, state=state) for frame, state in zip(self.frames, trajectory.states, strict=True)]
        self.latest = self.frames[-1]
        self.information = trajectory.posterior.last_information()

        leaving = int(np.searchsorted(graph.time_s, graph.time_s[-1] - self.settings.window_s))
        if leaving:
            past = Chain(trajectory.chain.hessian[: leaving + 1], trajectory.chain.gradient[: leaving + 1]).eliminate()
            mean = trajectory.states[leaving] - trajectory.posterior.step[leaving] + past.step[-1]
            self._prior = x.Prior(mean, past.last_information())
            del self.frames[:leaving]


def _median(values: Floats) -> float:
    return float(np.sort(values)[(len(values) - 1) // 2])
