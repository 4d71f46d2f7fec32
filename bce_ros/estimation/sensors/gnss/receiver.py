"""The GNSS receiver as a sensor."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bce_ros._native import local_axes
from bce_ros.arrays import Floats
from bce_ros.estimation.graph.hyperparameters import Evidence, Hyperparameters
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
    lasting,
    phase,
    standstill,
)
from bce_ros.estimation.sensors.gnss.divergence import divergence_m
from bce_ros.estimation.sensors.gnss.front_end import FrontEnd, uses_paper_model
from bce_ros.estimation.sensors.gnss.noise import dwells_s, misfits
from bce_ros.estimation.sensors.gnss.reflections import code_skew, roughness, skew_evidence
from bce_ros.estimation.sensors.gnss.relocalisation import (
    newest_rival,
    recorded_spreads_m2,
    widened,
)
from bce_ros.estimation.sensors.gnss.separation import Separation
from bce_ros.estimation.sensors.gnss.signals import Signals
from bce_ros.estimation.sensors.gnss.tracked import Tracked
from bce_ros.estimation.states.blocks import Need
from bce_ros.estimation.states.body import POSITION, VELOCITY, Body
from bce_ros.estimation.states.values import States
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.gnss.fix import Quality
from bce_ros.noise.anchored import AnchoredMixture
from bce_ros.noise.interface import NoiseModel
from bce_ros.noise.loop import Solved

RELINEARISE_M = 100.0  # within this of the position that they were made at, signals are exact
NOISES = code.NOISE, doppler.NOISE, phase.NOISE
_CARRIER_NEEDS = Need(doppler.SHORTFALL), Need(phase.CREEP)


class Receiver(Sensor):
    """Its epochs set the graph's, so they come through its `front_end` and not as samples."""

    front_end: FrontEnd

    def __init__(self, rig: Rig) -> None:
        self.front_end = FrontEnd(rig)
        self._tracked: WeakKeyDictionary[Span, Tracked] = WeakKeyDictionary()
        super().__init__(rig)

    def restart(self) -> None:
        self.front_end.restart()
        self._signals: dict[float, Signals] = {}  # of an epoch or a recording, by its first time
        self._empty: Signals | None = None  # a table without rows, once there was a signal
        self._near_m: Floats | None = None  # about which the newest were linearised
        self._reference, self._disagreement_m, self._roughness = 0, 0.0, 1.0
        self._rivals_m2: Floats = np.zeros((3, 3))  # their spread; in a recording, by epoch
        self._separation = Separation()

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

    def pass_by(self, span: Span, near: States) -> bool:
        self.observe(span, near)  # which notes any cycle slip
        return True

    def groups(self) -> dict[str, tuple[Observable, ...]]:
        if uses_paper_model(self.rig.settings):
            return code_and_phase.groups()
        return {each.observable.name: each.group() for each in NOISES}

    def needs(self, span: Span) -> Iterator[Need]:
        if tracked := self.tracked(span):
            yield from clock.needs(tracked.signals, self._reference)
            if uses_paper_model(self.rig.settings):
                yield from code_and_phase.needs(tracked)
            else:
                yield from _CARRIER_NEEDS
                yield from lasting.needs(tracked.signals)

    def guess(self, span: Span, states: States) -> None:
        if tracked := self.tracked(span):
            clock.guess(span, tracked, states)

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
        if (
            len(span) < 3
            or "code" not in solved.residuals
            or not isinstance(model, AnchoredMixture)
        ):
            return None
        # A mixture that has grown much wider may have learned the estimate's own error as noise.
        signals, prior = self._tracked[span].signals, code.NOISE.group()[0].shape
        found = newest_rival(signals, solved, model)
        if found and not found[1] and model.prior.spread[0, 0] > prior.spread[0, 0]:
            found = newest_rival(signals, solved, AnchoredMixture(prior, model.learning))
        if found:
            self._rivals_m2 = np.zeros((3, 3)) if found[1] else found[0].spread_m2
        return found[1] if found else None

    def find_rivals(self, solved: Solved[Trajectory], models: Mapping[str, NoiseModel]) -> None:
        """Note where else a recording's codes would fit, as `relocalisation` does live."""
        model, tracked = models.get("code"), self.tracked(solved.state.span)
        if tracked and "code" in solved.residuals and isinstance(model, AnchoredMixture):
            self._rivals_m2 = recorded_spreads_m2(tracked.signals, solved, model)

    def review(self, solved: Solved[Trajectory]) -> bool:
        span, position_m = solved.state.span, solved.state.states[POSITION]
        if self._near_m is None or not (tracked := self.tracked(span)):
            return False
        if moved := bool(np.abs(position_m[span.continued :] - self._near_m).max() > RELINEARISE_M):
            self._linearise(position_m[span.continued :])
        if self.rig.settings.method == "bce" or self.rig.is_live:
            time_s, newest = next(reversed(self._signals.items()))
            misfit = misfits(tracked, solved, self.rig.settings.prior_scale)
            dwell_s = dwells_s(span, tracked, solved.state.states[VELOCITY])[-1] * self.rig.is_live
            self._signals[time_s] = newest.but(
                misfit=misfit[-len(newest) :], dwell_s=np.full(len(newest), dwell_s)
            )
        return moved

    def evidence(self, solved: Solved[Trajectory]) -> Iterator[Evidence]:
        span = solved.state.span
        if not (tracked := self.tracked(span)):
            return
        yield from clock.evidence(span, solved.state.states)
        if not uses_paper_model(self.rig.settings):
            yield from (each for noise in NOISES for each in noise.evidence(tracked, solved))
            if "code" in solved.residuals:
                yield from (sky := [*skew_evidence(span, solved.residuals["code"].values[:, 0])])
                here = Hyperparameters().updated(sky)
                yield from lasting.evidence(solved.state, 1 - roughness(here, prior_weight=1e-9))

    def hyperparameters(self, span: Span) -> dict[str, float]:
        found = {"drift_walk_mps": clock.drift_walk_mps(span)}
        if not uses_paper_model(self.rig.settings):
            found["code_skew"] = code_skew(span.hyperparameters)
            found |= lasting.sizes(span.hyperparameters)
            for noise in NOISES:
                found |= noise.correlations(span.hyperparameters)
        return found

    def describe(self, span: Span, states: States, fields: dict[str, Any]) -> None:
        if not (tracked := self.tracked(span)):
            return
        signals = tracked.signals
        edges = signals.epoch.searchsorted(np.arange(len(span) + 1)).tolist()
        every = signals.satellite.tolist()
        used = [tuple(dict.fromkeys(every[edges[k] : edges[k + 1]])) for k in range(len(span))]
        fields["satellites"] = used
        fields["quality"] = [
            Quality.SINGLE if own else q for own, q in zip(used, fields["quality"], strict=True)
        ]
        fields["time_s"] = (span.time_s - states[clock.CLOCK][:, 0] / SPEED_OF_LIGHT_MPS).tolist()
        if len(signals):  # in a tunnel it stays as it was
            self._roughness = roughness(span.hyperparameters)
        position, velocity = "covariance_m2", "velocity_covariance_m2ps2"
        fields[position], fields[velocity] = fitted.COVARIANCE.applied(
            fields[position], fields[velocity], self._roughness
        )
        to_enu, self._disagreement_m = local_axes(states[POSITION]), 0.0
        rivals_m2 = to_enu @ self._rivals_m2 @ to_enu.transpose(0, 2, 1)
        fields[position] = widened(fields[position], rivals_m2)
        if (shift_m := divergence_m(signals, len(span))).any():
            shift_m = (to_enu @ shift_m[:, :, None])[:, :, 0]
            # The ellipse reaches the other place. A recording's drift also moves its other epochs.
            spread = shift_m[:, :, None] * shift_m[:, None] / 4
            fields[position] += np.where(shift_m[:, :1, None] != 0, spread, spread.mean(0))
            self._disagreement_m = float(np.hypot(*shift_m[:, :2].T).max())

    def separation_m(self, span: Span, states: States) -> Floats | None:
        tracked = self.tracked(span)
        return self._separation.horizontal_m(span, tracked, states) if tracked else None

    def health(self, time_s: float, body: Body | None) -> dict[str, Any]:
        front = self.front_end
        return {
            "satellites_seen": front.seen,
            "without_ephemeris": front.missing,
            "useless": tuple(front.screen.left_out),
            "disagreement_m": self._disagreement_m,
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
