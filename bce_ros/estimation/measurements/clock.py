"""The receiver's clocks, in metres of light travel, and its biases between kinds of signal.

Code, phase and Doppler should share one clock, but on phones they do not. So there are four states:

    clock       the error of the code's clock
    phase_step  how far the phase's clock has run since the last epoch
    drift       how fast the Doppler's clock runs
    skew        how much faster the code's clock runs than the phase's
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bce_ros._native import dots, medians
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.frontend.signals import NO_CHANNEL, Signals
from bce_ros.estimation.graph.graph import Trajectory
from bce_ros.estimation.graph.habits import Evidence
from bce_ros.estimation.graph.measurement import Measurement
from bce_ros.estimation.graph.rows import Fixed, Rows, Term, student
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout, State
from bce_ros.estimation.grouped import fill_gaps
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.noise.loop import Solved

MILLISECOND_M = SPEED_OF_LIGHT_MPS / 1000  # receivers step their clocks by multiples of this

# The Jacobian is _FIXED + step * _TIMED. Its rows are the phase's clock, the code's and the drift.
# Its columns are the previous clock and drift, and then this epoch's states in the order above.
_FIXED = np.array([[0, 0, 0, 1, 0, 0], [-1, 0, 1, -1, 0, 0], [0, -1, 0, 0, 1, 0]])
_TIMED = np.array([[0, -0.5, 0, 0, -0.5, 0], [0, 0, 0, 0, 0, -1], [0, 0, 0, 0, 0, 0]])


def bias_terms(signals: Signals, use: Ints, layout: Layout) -> list[Term]:
    """Return the biases in these signals' codes: by system and band, and by GLONASS channel."""
    ones = np.ones((len(use), 1))
    return [
        (layout.own_by_label("bias", signals.kind[use]), ones),
        (layout.own_by_label("channel_bias", signals.channel[use]), ones),
    ]


class Clock(Measurement):
    """How the clocks run from one epoch to the next."""

    def states(self, span: Span, layout: Layout) -> Iterator[State]:
        signals, tuning = span.signals, span.tuning
        # The commonest kind of signal at the start defines the clock, labels it, and has no bias.
        if "clock" in layout:
            reference = int(layout.labels("clock")[0])
        else:
            reference = int(np.bincount(signals.kind).argmax())
            yield State("clock", reference)
            yield State("phase_step", per_step=True)
            yield State("drift")
            yield State("skew", sd=tuning.skew_sd_mps, walk=tuning.skew_walk_mps)
        for kind in sorted({*signals.kind.tolist()} - {reference, *layout.labels("bias").tolist()}):
            yield State("bias", kind, tuning.bias_sd_m, tuning.unusual_bias_m, tuning.bias_walk_m)
        known = {NO_CHANNEL, *layout.labels("channel_bias").tolist()}
        for channel in sorted({*signals.channel.tolist()} - known):
            yield State("channel_bias", channel, tuning.channel_bias_sd_m, walk=tuning.bias_walk_m)

    def start(self, span: Span, layout: Layout, states: Floats) -> None:
        signals, epoch, epochs = span.signals, span.signals.epoch, len(span)
        ahead_m = _ahead_m(span, layout, states)
        code_m, is_reference = signals.code_m + ahead_m, signals.kind == layout.labels("clock")
        reference_m = medians(np.where(is_reference, code_m, np.nan), epoch, epochs)
        bias = layout.select("bias", signals.kind)
        row, column = np.nonzero(bias)
        biases_m = np.nan_to_num(medians((code_m - reference_m[epoch])[row], column, bias.shape[1]))
        clock_m = fill_gaps(medians(code_m - bias @ biases_m, epoch, epochs), span.time_s)
        drift_mps = fill_gaps(medians(signals.rate_mps, epoch, epochs), span.time_s)
        step_m = medians(_phase_changes_m(span, ahead_m), epoch, epochs)
        drifted_m = drift_mps * np.concatenate([[0], span.step_s])
        states[:, layout["bias"]] = biases_m
        states[:, layout["clock"][0]], states[:, layout["drift"][0]] = clock_m, drift_mps
        states[:, layout["phase_step"][0]] = np.where(np.isnan(step_m), drifted_m, step_m)

    def advance(self, span: Span, layout: Layout, states: Floats, known: int) -> None:
        signals, state, step_s = span.signals, states[1], span.step_s[0]
        clock, phase_step, biases = layout["clock"][0], layout["phase_step"][0], layout["bias"]
        state[phase_step] = state[layout["drift"][0]] * step_s
        state[clock] += state[phase_step] + state[layout["skew"][0]] * step_s

        ahead_m, now = _ahead_m(span, layout, states), signals.epoch == 1
        bias = layout.select("bias", signals.kind[now])
        code_m = (signals.code_m + ahead_m)[now] - bias @ state[biases]
        new = np.flatnonzero(biases >= known)
        calibrated = ~bias[:, new].any(axis=1)
        if calibrated.any():
            jump_m = _median(code_m[calibrated]) - state[clock]
            whole_m = _whole_milliseconds_m(jump_m)
            state[clock] += jump_m if abs(jump_m - whole_m) > span.tuning.clock_leap_m else whole_m
        for column in new:
            if bias[:, column].any():
                state[biases[column]] = _median(code_m[bias[:, column] > 0]) - state[clock]
        if span.on_arc.any():
            state[phase_step] = _median(_phase_changes_m(span, ahead_m)[span.on_arc])

    def rows(self, span: Span, layout: Layout, states: Floats) -> Iterator[Rows]:
        tuning, step_s = span.tuning, span.step_s
        before = np.concatenate([layout["clock"], layout["drift"]])
        own = np.concatenate([layout[name] for name in ("clock", "phase_step", "drift", "skew")])
        jacobian = _FIXED + step_s[:, None, None] * _TIMED
        at = np.concatenate([states[:-1, before], states[1:, own]], axis=1)
        stepped_m = _whole_milliseconds_m((jacobian @ at[:, :, None])[:, :, 0])
        stepped_m[:, 2] = 0

        walk_mps = drift_walk_mps(span)
        walks = [tuning.phase_clock_walk_m, tuning.code_clock_walk_m, walk_mps]
        variance = step_s[:, None] * np.square(walks)
        variance[:, 0] += walk_mps**2 * step_s**3 / 12
        jumped_m = np.zeros((len(span), 2))
        jumped_m[span.signals.epoch] = span.signals.clock_jumped_m
        jumped_m = np.maximum.accumulate(jumped_m)  # also over epochs without a signal
        variance[:, :2] += (jumped_m[1:] - jumped_m[:-1]) ** 2
        precision = 1 / variance
        noise = Fixed(precision, lambda errors: student(precision, errors, tuning.jolt_dof))
        columns = np.concatenate([before, layout.size + own])
        yield Rows(np.arange(1, len(span)), stepped_m, [(columns, jacobian)], noise)

    def evidence(
        self, span: Span, layout: Layout, solved: Solved[Trajectory]
    ) -> Iterator[Evidence]:
        # Over a few seconds, the clock's own changes outgrow the noise of its estimate.
        drift_mps, time_s = solved.state.states[:, layout["drift"][0]], span.time_s
        later = np.searchsorted(time_s, time_s + span.tuning.drift_lag_s)
        rows = np.flatnonzero(later < len(span))
        if len(rows):
            squares = (drift_mps[later[rows]] - drift_mps[rows]) ** 2 / (
                time_s[later[rows]] - time_s[rows]
            )
            most = span.tuning.drift_walk_range_mps[1] ** 2
            yield Evidence(
                "drift", float(np.minimum(squares, most).mean()), time_s[rows[-1]] - time_s[0]
            )

    def habits(self, span: Span) -> dict[str, float]:
        return {"drift_walk_mps": drift_walk_mps(span)}


def drift_walk_mps(span: Span) -> float:
    """Return the random walk of this receiver's clock drift, per root second."""
    tuning = span.tuning
    prior = (tuning.drift_walk_mps / tuning.drift_caution) ** 2
    learned = tuning.drift_caution * span.habits.value("drift", prior, tuning.drift_prior_s) ** 0.5
    return min(max(learned, tuning.drift_walk_range_mps[0]), tuning.drift_walk_range_mps[1])


def _whole_milliseconds_m(jump_m: Floats) -> Floats:
    """Return the nearest deliberate clock step."""
    return MILLISECOND_M * np.rint(jump_m / MILLISECOND_M)


def _ahead_m(span: Span, layout: Layout, states: Floats) -> Floats:
    """Return what the position takes from each signal's code and phase. The rest is the clock's."""
    return dots(span.signals.direction, states[:, layout["position"]][span.signals.epoch])


def _phase_changes_m(span: Span, ahead_m: Floats) -> Floats:
    phase_m = span.signals.phase_m + ahead_m
    return np.where(span.on_arc, phase_m - phase_m[span.earlier], np.nan)


def _median(values: Floats) -> Floats:
    return np.sort(values)[(len(values) - 1) // 2]
