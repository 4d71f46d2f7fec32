"""What the window has estimated since it last started: its newest epoch, and the smoother."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation import readout
from bce_ros.estimation.frontend.arcs import join_arcs
from bce_ros.estimation.frontend.signals import Signals, linearise, strong_cn0_dbhz
from bce_ros.estimation.graph.graph import Graph, Trajectory
from bce_ros.estimation.graph.measurement import advanced, extended, started
from bce_ros.estimation.graph.misfits import with_misfits
from bce_ros.estimation.graph.sensor import Sensor
from bce_ros.estimation.graph.states import Layout, Prior
from bce_ros.estimation.live import solves
from bce_ros.estimation.live.smoother import (
    Filtered,
    Keyframe,
    Refitting,
    Smoother,
    states_of,
)
from bce_ros.estimation.methods import Method
from bce_ros.frozen import frozen
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.ranges import Ranges
from bce_ros.noise.loop import Solved

RELINEARISE_M = 100.0  # within this of the position that they were made at, signals are exact
MANY_SAMPLES = 3  # between two epochs. Jitter alone can bring two, from odometry that is no faster.


@frozen
class Latest(Filtered):
    """The newest epoch, with all that the next one needs of it."""

    ranges: Ranges
    velocity_mps: Floats  # ECEF
    fix: Fix


class History:
    """A fixed-lag smoother: a quick update at every epoch, and a refit now and then.

    A refit is spread over the time up to the next keyframe: over the odometry's samples if those
    come much faster than epochs, and otherwise over the epochs.
    It is given only epochs that move forward in time.
    """

    def __init__(
        self, method: Method, navigation: Navigation, sensors: Mapping[str, Sensor]
    ) -> None:
        self._navigation, self._sensors = navigation, sensors
        self.layout, self.smoother = Layout(), Smoother(method, sensors)
        self.latest: Latest | None = None
        self._refitting: Refitting | None = None
        self._samples = 0  # since the newest epoch
        self._between_samples = False  # whether the refit is left to `catch_up`
        self._due = 0.0  # of its stages
        self._last: Filtered | None = None  # what the next epoch is solved from
        self._first_s, self._strong_dbhz = math.inf, 0.0
        self._skipped: Floats = np.zeros(0)  # the `per_step` states, summed since the last keyframe

    def configure(self, method: Method) -> None:
        """Go on under another method with the same observation model, learning the noise anew."""
        self._refitting = None
        self.smoother.configure(method)

    @property
    def is_new(self) -> bool:
        """Whether it holds its first epoch alone."""
        return self.latest is not None and self.latest.time_s == self._first_s

    def path(self) -> Floats:
        """Return the keyframes' GPS times and ECEF positions, (n, 4)."""
        if not (window := self.smoother.window):
            return np.zeros((0, 4))
        states = states_of(window)
        states = np.pad(states, ((0, 0), (0, self.layout.size - states.shape[1])))
        offsets_m = (kind.offset_m(self.layout, states) for kind in self.smoother.method.kinds)
        time_s = [each.time_s for each in window]
        return np.column_stack([time_s, sum(offsets_m, states[:, self.layout["position"]])])

    def add(self, time_s: float, ranges: Ranges, near_m: Floats) -> Fix:
        """Take in an epoch whose position is roughly known, and return its fix."""
        smoother, method = self.smoother, self.smoother.method
        self._first_s = min(self._first_s, time_s)
        step_s = time_s - self.latest.time_s if self.latest else math.inf
        self._follow_strength(step_s, strong_cn0_dbhz(ranges, method.tuning))
        if is_keyframe := smoother.wants(time_s):
            self._go_on_refitting(math.inf)

        self._last = now = self._filtered(time_s, ranges, near_m)
        per_step, state = self.layout.per_step, now.state.copy()
        state[per_step[: len(self._skipped)]] += self._skipped
        self._skipped = np.zeros(0) if is_keyframe else state[per_step]
        if is_keyframe:
            self._refitting = smoother.add(Keyframe(time_s, now.signals, state), self.layout)
        self._between_samples, self._samples = self._samples >= MANY_SAMPLES, 0
        if not self._between_samples:
            self._go_on_refitting(smoother.stages_in(step_s))
        if self._last.time_s == time_s:
            now = self._last

        span = smoother.span([(time_s, now.signals)], continued=False)
        states, covariances, age_s = now.state[None], now.covariance[None], time_s - self._first_s
        (fix,) = readout.fixes(method, span, self.layout, states, covariances, age_s)
        velocity_mps = now.state[self.layout["velocity"]]
        self.latest = Latest(**vars(now), ranges=ranges, velocity_mps=velocity_mps, fix=fix)
        return fix

    def note_sample(self, step_s: float) -> None:
        """Note an odometry sample, which came this long after the one before."""
        self._samples += 1
        self._due = self.smoother.stages_in(step_s) if self._between_samples else 0.0

    def catch_up(self) -> None:
        """Do the last sample's share of the refit, unless that is done."""
        due, self._due = self._due, 0.0
        self._go_on_refitting(due)

    def _go_on_refitting(self, stages: float) -> None:
        """Run at least so many stages. The epoch after a finished refit goes on from that."""
        try:
            while self._refitting and stages > 0:
                next(self._refitting)
                stages -= 1
        except StopIteration as finished:
            self._last, self._refitting, self._skipped = finished.value, None, np.zeros(0)

    def _follow_strength(self, step_s: float, strong_dbhz: float) -> None:
        share, tuning = 1.0, self.smoother.method.tuning
        if self.latest:
            rate = tuning.strong_rise if strong_dbhz > self._strong_dbhz else tuning.strong_fall
            share = rate * min(step_s, 1)
        self._strong_dbhz += share * (strong_dbhz - self._strong_dbhz)

    def _filtered(self, time_s: float, ranges: Ranges, near_m: Floats) -> Filtered:
        """Return the new epoch, solved with signals that were made near enough to it."""
        method = self.smoother.method
        before = (self.latest.ranges, self.latest.signals) if self.latest else None
        for attempt in range(3):
            signals = linearise(ranges, near_m[None], self._navigation, self._strong_dbhz)
            signals = join_arcs(ranges, signals, before, method.paper, method.tuning)
            graph, solved = self._update(time_s, signals, near_m, again=attempt > 0)
            position_m = solved.state.states[-1, self.layout["position"]]
            moved_m, near_m = math.dist(position_m, near_m), position_m
            if moved_m < RELINEARISE_M:
                break
        signals = signals.but(misfit=with_misfits(graph, solved).misfit[-len(signals) :])
        return Filtered.last_of(solved.state, time_s, signals)

    def _update(
        self, time_s: float, signals: Signals, near_m: Floats, again: bool
    ) -> tuple[Graph, Solved[Trajectory]]:
        """Solve for the new epoch, with all that came before as a prior."""
        method, last = self.smoother.method, self._last
        before = [(last.time_s, last.signals)] if last else []
        span, kinds = self.smoother.span([*before, (time_s, signals)], bool(last)), method.kinds
        for sensor in () if again else self._sensors.values():
            sensor.observe(span, near_m[None].repeat(len(span), axis=0))
        self.layout = layout = extended(kinds, span, self.layout)
        if last is None:
            graph = Graph(kinds, span, layout, started(kinds, span, layout, near_m), False)
            return graph, list(solves.starting(graph, method))[-1]
        states = advanced(kinds, span, layout, last.state, near_m)
        graph = Graph(kinds, span, layout, states, False, Prior(last.state, last.information))
        return graph, solves.update(graph, method, self.smoother.models)
