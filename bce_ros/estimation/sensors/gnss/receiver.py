"""The GNSS receiver as a sensor."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.graph.hyperparameters import Evidence
from bce_ros.estimation.graph.rows import Observable, Rows
from bce_ros.estimation.graph.sensor import Relocalisation, Rig, Sensor
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.sensors.gnss import (
    clock,
    code,
    code_and_phase,
    doppler,
    fitted,
    phase,
    standstill,
)
from bce_ros.estimation.sensors.gnss.calibration import YOUTH_S
from bce_ros.estimation.sensors.gnss.front_end import FrontEnd, uses_paper_model
from bce_ros.estimation.sensors.gnss.grouped import fill_gaps
from bce_ros.estimation.sensors.gnss.noise import misfits
from bce_ros.estimation.sensors.gnss.reflections import code_skew, skew_evidence
from bce_ros.estimation.sensors.gnss.relocalisation import elsewhere
from bce_ros.estimation.sensors.gnss.signals import Signals
from bce_ros.estimation.sensors.gnss.tracked import Tracked
from bce_ros.estimation.states.blocks import Need
from bce_ros.estimation.states.body import POSITION, Body
from bce_ros.estimation.states.values import States
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.gnss.fix import Quality
from bce_ros.noise.anchored import AnchoredMixture
from bce_ros.noise.interface import NoiseModel
from bce_ros.noise.loop import Solved

RELINEARISE_M = 100.0  # within this of the position that they were made at, signals are exact
NOISES = code.NOISE, doppler.NOISE, phase.NOISE


class Receiver(Sensor):
    """Its epochs set the graph's, so they come through its `front_end` and not as samples."""

    def __init__(self, rig: Rig) -> None:
        self.front_end = FrontEnd(rig)
        self._tracked: WeakKeyDictionary[Span, Tracked] = WeakKeyDictionary()
        super().__init__(rig)

    def restart(self) -> None:
        self.front_end.restart()
        self._signals: dict[float, Signals] = {}  # of an epoch or a recording, by its first time
        self._empty: Signals | None = None  # a table without rows, once there was a signal
        self._near_m: Floats | None = None  # about which the newest were linearised
        self._reference, self._misfit = 0, 0.0

    def tracked(self, span: Span) -> Tracked | None:
        """Return the span's signals, or None before there has been any."""
        if span not in self._tracked and self._empty is not None:
            parts = [self._signals[t] for t in span.time_s.tolist() if t in self._signals] or [
                self._empty
            ]
            signals = Signals.concatenate(parts) if len(parts) > 1 else parts[0]
            self._tracked[span] = Tracked(
                span, signals.but(epoch=span.time_s.searchsorted(signals.time_s))
            )
        return self._tracked.get(span)

    def locate(self, time_s: Floats) -> Floats:
        found_m = None if self.rig.is_live else self.front_end.located(time_s)
        return super().locate(time_s) if found_m is None else found_m

    def observe(self, span: Span, near: States) -> None:
        self._near_m, ranges = None, self.front_end.ranges
        if not self.rig.is_live or (len(ranges) and ranges.time_s[0] == span.time_s[-1]):
            self._linearise(near[POSITION][span.continued :])

    def groups(self) -> dict[str, tuple[Observable, ...]]:
        if uses_paper_model(self.rig.settings):
            return code_and_phase.GROUPS
        return {each.observable.name: (each.observable,) for each in NOISES}

    def needs(self, span: Span) -> Iterator[Need]:
        if tracked := self.tracked(span):
            yield from clock.needs(tracked.signals, self._reference)
            paper = uses_paper_model(self.rig.settings)
            yield from code_and_phase.needs(tracked) if paper else [Need(code.IONOSPHERE)]

    def guess(self, span: Span, states: States) -> None:
        if tracked := self.tracked(span):
            clock.guess(span, tracked, states, self._reference)

    def rows(self, span: Span, states: States) -> Iterator[Rows]:
        if not (tracked := self.tracked(span)):
            return
        yield clock.rows(span, tracked.signals, states)
        if self.rig.settings.platform == "ground":
            yield standstill.rows(span, tracked, states)
        if uses_paper_model(self.rig.settings):
            yield from code_and_phase.rows(span, tracked, states)
        else:
            yield from (
                rows(span, tracked, states) for rows in (code.rows, doppler.rows, phase.rows)
            )

    def relocalisation(
        self, solved: Solved[Trajectory], models: Mapping[str, NoiseModel]
    ) -> Relocalisation | None:
        span, model = solved.state.span, models.get("code")
        if len(span) > 2 and "code" in solved.residuals and isinstance(model, AnchoredMixture):
            return elsewhere(self._tracked[span].signals, solved, model)
        return None

    def review(self, solved: Solved[Trajectory]) -> bool:
        span, position_m = solved.state.span, solved.state.states[POSITION]
        if self._near_m is None or not (tracked := self.tracked(span)):
            return False
        if moved := bool(np.abs(position_m[span.continued :] - self._near_m).max() > RELINEARISE_M):
            self._linearise(position_m[span.continued :])
        if self.rig.settings.method == "bce" or self.rig.is_live:
            time_s, newest = next(reversed(self._signals.items()))
            misfit = misfits(tracked, solved, self.rig.settings.prior_scale)
            self._signals[time_s] = newest.but(misfit=misfit[-len(newest) :])
        return moved

    def evidence(self, solved: Solved[Trajectory]) -> Iterator[Evidence]:
        span = solved.state.span
        if not (tracked := self.tracked(span)):
            return
        yield from clock.evidence(span, solved.state.states)
        if not uses_paper_model(self.rig.settings):
            yield from (each for noise in NOISES for each in noise.evidence(tracked, solved))
            if "code" in solved.residuals:
                yield from skew_evidence(span, solved.residuals["code"].values[:, 0])

    def hyperparameters(self, span: Span) -> dict[str, float]:
        found = {"drift_walk_mps": clock.drift_walk_mps(span)}
        if not uses_paper_model(self.rig.settings):
            found["code_skew"] = code_skew(span.hyperparameters)
            for noise in NOISES:
                found |= noise.hyperparameters(span.hyperparameters)
        return found

    def describe(self, span: Span, states: States, fields: dict[str, Any]) -> None:
        if not (tracked := self.tracked(span)):
            return
        signals, weight = tracked.signals, 1 / tracked.links.bands
        edges, every = (
            signals.epoch.searchsorted(np.arange(len(span) + 1)).tolist(),
            signals.satellite.tolist(),
        )
        used = [tuple(dict.fromkeys(every[edges[k] : edges[k + 1]])) for k in range(len(span))]
        fields["satellites"] = used
        fields["quality"] = [
            Quality.SINGLE if own else q for own, q in zip(used, fields["quality"], strict=True)
        ]
        fields["time_s"] = (span.time_s - states[clock.CLOCK][:, 0] / SPEED_OF_LIGHT_MPS).tolist()
        # An epoch without satellites takes the misfit of those around it.
        known = np.full((len(span), 2), (math.exp(-span.age_s / YOUTH_S), self._misfit))
        if len(signals):
            total = np.bincount(signals.epoch, weight * signals.misfit[:, 0], len(span))
            known[:, 1] = fill_gaps(total / [len(each) or math.nan for each in used], span.time_s)
            self._misfit = known[-1, 1]
        position, velocity = "covariance_m2", "velocity_covariance_m2ps2"
        corrected = code.STANDALONE_ERROR in states.layout
        fields[position], fields[velocity] = fitted.COVARIANCE.applied(
            known, fields[position], fields[velocity], corrected
        )

    def health(self, time_s: float, body: Body | None) -> dict[str, Any]:
        front = self.front_end
        return {
            "satellites_seen": front.seen,
            "without_ephemeris": front.missing,
            "useless": tuple(front.screen.left_out),
        }

    def forget_before(self, time_s: float) -> None:
        self._signals = {at_s: each for at_s, each in self._signals.items() if at_s >= time_s}

    def _linearise(self, near_m: Floats) -> None:
        if (signals := self.front_end.signals(near_m)) is None:
            return
        if self._empty is None:  # the commonest kind of signal at the start defines the clock
            self._reference = int(np.bincount(signals.kind).argmax())
            self._empty = signals.take(np.zeros(0, dtype=np.int64))
        self._signals[float(signals.time_s[0])], self._near_m = signals, near_m.copy()
