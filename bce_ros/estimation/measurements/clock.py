"""The receiver's clocks, in metres of light travel, and its biases between kinds of signal.

Code, phase and Doppler should share one clock, but on phones they do not. So there are four states:

    clock       the error of the code's clock
    phase_step  how far the phase's clock has run since the last epoch
    drift       how fast the Doppler's clock runs
    skew        how much faster the code's clock runs than the phase's

Receivers may also step their clocks by whole milliseconds. `native/clock.hpp` has the formulas.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bce_ros._native import advance_clocks, clock_rows, dots, medians
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.frontend.signals import NO_CHANNEL, Signals
from bce_ros.estimation.graph.graph import Trajectory
from bce_ros.estimation.graph.habits import Evidence
from bce_ros.estimation.graph.measurement import Measurement
from bce_ros.estimation.graph.rows import Fixed, Rows, Term
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout, State
from bce_ros.estimation.grouped import fill_gaps
from bce_ros.noise.loop import Solved

CLOCKS = ("clock", "phase_step", "drift", "skew")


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
        # What the position takes from each signal's code and phase. The rest is the clock's.
        ahead_m = dots(signals.direction, states[:, layout["position"]][epoch])
        code_m, is_reference = signals.code_m + ahead_m, signals.kind == layout.labels("clock")
        reference_m = medians(np.where(is_reference, code_m, np.nan), epoch, epochs)
        bias = layout.select("bias", signals.kind)
        row, column = np.nonzero(bias)
        biases_m = np.nan_to_num(medians((code_m - reference_m[epoch])[row], column, bias.shape[1]))
        clock_m = fill_gaps(medians(code_m - bias @ biases_m, epoch, epochs), span.time_s)
        drift_mps = fill_gaps(medians(signals.rate_mps, epoch, epochs), span.time_s)
        phase_m = signals.phase_m + ahead_m
        change_m = np.where(span.on_arc, phase_m - phase_m[span.earlier], np.nan)
        step_m = medians(change_m, epoch, epochs)
        drifted_m = drift_mps * np.concatenate([[0], span.step_s])
        states[:, layout["bias"]] = biases_m
        states[:, layout["clock"][0]], states[:, layout["drift"][0]] = clock_m, drift_mps
        states[:, layout["phase_step"][0]] = np.where(np.isnan(step_m), drifted_m, step_m)

    def advance(self, span: Span, layout: Layout, states: Floats, known: int) -> None:
        bias = layout.own_by_label("bias", span.signals.kind) - layout.size
        position_m = states[:, layout["position"]]
        advance_clocks(span, states, position_m, layout.joined(CLOCKS), bias, known)

    def rows(self, span: Span, layout: Layout, states: Floats) -> Iterator[Rows]:
        own = layout.joined(CLOCKS)
        stepped_m, jacobian, precision = clock_rows(span, states[:, own], drift_walk_mps(span))
        terms = [(np.concatenate([layout.joined(("clock", "drift")), layout.size + own]), jacobian)]
        noise = Fixed.student(precision, span.tuning.jolt_dof)
        yield Rows(np.arange(1, len(span)), stepped_m, terms, noise)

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
