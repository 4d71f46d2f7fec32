"""A fixed-lag smoother: a quick update at every epoch, and BCE over the window now and then."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation import methods, readout
from bce_ros.estimation import state as x
from bce_ros.estimation.arcs import join_arcs
from bce_ros.estimation.graph import Graph, Trajectory
from bce_ros.estimation.held_out import HeldOut
from bce_ros.estimation.signals import Signals, linearise, strong_cn0_dbhz
from bce_ros.estimation.start import next_state, starting_states
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.ranges import Ranges
from bce_ros.noise.interface import Noise, NoiseModel
from bce_ros.noise.loop import Estimate, Solved, StopRule, assign, estimate
from bce_ros.noise.starting import AnnealedCauchy
from bce_ros.settings import Settings

JITTER_S = 0.05  # of time tags, forgiven when work is scheduled
FRAME_SPACING_S = 1.0  # the window keeps no more epochs than this, so its cost ignores the rate
UPDATE_ROUNDS = 3
REFIT_ROUNDS = 1  # the next refit continues from this one
YOUNG_FRAMES = 10  # until then every frame starts afresh, so that no early error is locked in
START_ROUNDS = 6
RELINEARISE_M = 100.0
LONGEST_COAST_S = 10.0  # of the guess that a new epoch is linearised about
STRONG_RISE, STRONG_FALL = 0.05, 0.005  # per second: a canyon must not pass for a weaker antenna


@dataclass(frozen=True)
class Frame:
    """One epoch with its estimate."""

    time_s: float
    signals: Signals
    state: Floats

    def predicted_m(self, time_s: float) -> Floats:
        """Return roughly where the antenna is at a later time."""
        coast_s = min(time_s - self.time_s, LONGEST_COAST_S)
        return self.state[x.POSITION] + self.state[x.VELOCITY] * coast_s


@dataclass(frozen=True)
class Latest:
    """The newest epoch, with all that the next one needs of it."""

    frame: Frame
    ranges: Ranges
    information: Floats  # of its state, given everything so far
    fix: Fix


class Smoother:
    """The estimate since one start. It is given only epochs that move forward in time."""

    def __init__(self, settings: Settings, navigation: Navigation) -> None:
        self._navigation = navigation
        self._layout = x.Layout(methods.uses_paper_model(settings))
        self.configure(settings)
        self.frames: list[Frame] = []  # the window
        self.latest: Latest | None = None
        self.refit: tuple[Graph, Estimate[Trajectory]] | None = None
        self._prior: x.Prior | None = None  # what the frames that left say of the first one
        self._first_s, self._frames_seen = np.inf, 0
        self._strong_dbhz = 0.0
        self._clock_run_m = np.zeros(3)  # the phase's step and both jumps since the last frame

    def configure(self, settings: Settings) -> None:
        """Go on under other settings with the same observation model, learning the noise anew."""
        self.settings = settings
        self.models: Mapping[str, NoiseModel] = methods.noise_models(settings)

    def add(self, time_s: float, ranges: Ranges, near_m: Floats) -> Fix:
        """Take in an epoch whose position is roughly known, and return its fix."""
        self._first_s = min(self._first_s, time_s)
        self._follow_strength(time_s, strong_cn0_dbhz(ranges))
        last = (self.latest.ranges, self.latest.frame.signals) if self.latest else None
        for _ in range(3):
            signals = linearise(ranges, near_m[None], self._navigation, self._strong_dbhz)
            signals = join_arcs(ranges, signals, last, self._layout.paper)
            self._layout = self._layout.extended(signals)
            trajectory = self._update(time_s, signals, near_m)
            state = trajectory.states[-1]
            moved_m, near_m = np.linalg.norm(state[x.POSITION] - near_m), state[x.POSITION]
            if moved_m < RELINEARISE_M:
                break
        frame, information = Frame(time_s, signals, state), trajectory.posterior.last_information
        if self._keep(frame) and self._refit_is_due(time_s):
            information = self._refit()
            frame = self.frames[-1]
        covariance, span_s = np.linalg.inv(information), time_s - self._first_s
        (fix,) = readout.fixes(
            np.array([time_s]), frame.state[None], covariance[None], signals, span_s
        )
        self.latest = Latest(frame, ranges, information, fix)
        return fix

    def _follow_strength(self, time_s: float, strong_dbhz: float) -> None:
        share = 1.0
        if self.latest:
            rate = STRONG_RISE if strong_dbhz > self._strong_dbhz else STRONG_FALL
            share = rate * min(time_s - self.latest.frame.time_s, 1)
        self._strong_dbhz += share * (strong_dbhz - self._strong_dbhz)

    def _update(self, time_s: float, signals: Signals, near_m: Floats) -> Trajectory:
        """Solve for the new epoch, with all that came before as a prior."""
        if self.latest is None:
            state = starting_states(np.array([time_s]), near_m[None], signals, self._layout)[0]
            return self._start(self._graph([Frame(time_s, signals, state)], None, False)).state
        last = self.latest.frame
        step_s = time_s - last.time_s
        state = next_state(last.state, last.signals, step_s, near_m, signals, self._layout)
        prior = x.Prior(last.state, self.latest.information)
        graph = self._graph([last, Frame(time_s, signals, state)], prior, False)

        # The first round must know how far off the prediction may be, or it would take a
        # manoeuvre for outliers. A fixed kernel cannot use that, so another stands in for it.
        solved = HeldOut(graph).solve({}, graph.start)
        problem = methods.problem(graph, self.settings)
        noise: dict[str, Noise] = {}
        if problem is graph and self.settings.method != "l2":
            solved = graph.solve(
                assign(dict.fromkeys(graph.groups, AnnealedCauchy(1.0)), solved, {}), solved
            )
        for remaining in reversed(range(UPDATE_ROUNDS)):
            noise = assign(self.models, solved, noise)
            solved = (problem if remaining else graph).solve(noise, solved)
        return solved.state

    def _start(self, graph: Graph) -> Solved[Trajectory]:
        models = methods.starting_models(self.settings)
        return estimate(graph, graph.start, models, StopRule(START_ROUNDS)).solved

    def _keep(self, frame: Frame) -> bool:
        """Add the frame to the window, unless the last one is too recent."""
        self._clock_run_m += frame.state[x.PHASE_STEP], *np.abs(frame.signals.clock_jump_m[0])
        if self.frames and frame.time_s - self.frames[-1].time_s < FRAME_SPACING_S - JITTER_S:
            return False
        state, jumps_m = frame.state.copy(), np.tile(self._clock_run_m[1:], (len(frame.signals), 1))
        state[x.PHASE_STEP], self._clock_run_m = self._clock_run_m[0], np.zeros(3)
        self.frames.append(Frame(frame.time_s, replace(frame.signals, clock_jump_m=jumps_m), state))
        self._frames_seen += 1
        return True

    def _refit_is_due(self, time_s: float) -> bool:
        if self.refit is None or self._frames_seen <= YOUNG_FRAMES:
            return True
        return time_s - self.refit[0].time_s[-1] >= self.settings.refit_period_s - JITTER_S

    def _refit(self) -> Floats:
        """Run BCE over the window, let its oldest frames go, and return the newest information."""
        graph = self._graph(self.frames, self._prior, True)
        problem, start = methods.problem(graph, self.settings), graph.start
        if self._frames_seen <= YOUNG_FRAMES:
            start, self.models = self._start(graph), methods.noise_models(self.settings)
        start = problem.solve(assign(self.models, start, {}), start)
        result = estimate(problem, start, self.models, StopRule(REFIT_ROUNDS))
        trajectory = result.solved.state
        self.refit, self.models = (graph, result), result.models
        self.frames = [
            Frame(frame.time_s, frame.signals, state)
            for frame, state in zip(self.frames, trajectory.states, strict=True)
        ]
        leaving = int(np.searchsorted(graph.time_s, graph.time_s[-1] - self.settings.window_s))
        if leaving:
            self._prior = trajectory.marginalised(leaving)
            del self.frames[:leaving]
        return trajectory.posterior.last_information

    def _graph(self, frames: list[Frame], prior: x.Prior | None, settled: bool) -> Graph:
        states = np.tile(frames[-1].state, (len(frames), 1))  # for states that are new since
        for state, frame in zip(states, frames, strict=True):
            state[: len(frame.state)] = frame.state
        epoch = np.repeat(np.arange(len(frames)), [len(frame.signals) for frame in frames])
        signals = replace(Signals.concatenate([frame.signals for frame in frames]), epoch=epoch)
        time_s = np.array([frame.time_s for frame in frames])
        start = Trajectory(states, settled)
        return Graph(time_s, start, signals, self._layout, self.settings, prior)
