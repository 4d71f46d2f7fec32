"""The paper's observations: first-band code and phase, with one ambiguity for each arc."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.measurement import Measurement, Observable
from bce_ros.estimation.graph.rows import Fixed, Learned, Rows, Term
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout, State
from bce_ros.estimation.measurements._signal_noise import signal_noise
from bce_ros.estimation.measurements.clock import bias_terms
from bce_ros.estimation.measurements.code import code_observable
from bce_ros.estimation.tuning import Tuning

# An arc's ambiguity is carried from epoch to epoch, which keeps the graph a chain. This ties its
# copies far tighter than any phase is measured.
AMBIGUITY_TIE_M = 2e-4


class CodeAndPhase(Measurement):
    """A signal with a phase is one observation of two dimensions (Watson et al. 2019)."""

    models = ("paper",)

    def groups(self, tuning: Tuning) -> dict[str, tuple[Observable, ...]]:
        code, phase = (
            code_observable(tuning),
            Observable("phase", "m", replace(tuning.doppler_shape, shift=np.zeros(3))),
        )
        return {"code": (code,), "code_and_phase": (code, phase)}

    def states(self, span: Span, layout: Layout) -> Iterator[State]:
        tuning, slot = span.tuning, span.signals.slot
        yield State("troposphere", sd=tuning.troposphere_sd_m, life_s=tuning.atmosphere_life_s)
        for each in np.unique(slot[slot >= 0]).tolist():
            yield State("ambiguity", each, tuning.ambiguity_sd_m)

    def rows(self, span: Span, layout: Layout, states: Floats) -> Iterator[Rows]:
        signals, velocity_mps = span.signals, states[:, layout["velocity"]]

        def noise(group: str, use: Ints, dimension: int) -> Learned:
            sigma = np.tile(span.tuning.paper_sd_m[:dimension], (len(use), 1))
            conditions = signal_noise("code", span, use, velocity_mps).conditions
            return Learned(group, sigma, conditions, signal=use)

        use = np.flatnonzero(span.counted & (signals.slot < 0))
        terms = _range_terms(span, use, layout)
        yield Rows(signals.epoch[use], signals.code_m[use], terms, noise("code", use, 1))

        use = np.flatnonzero(span.counted & (signals.slot >= 0))
        ambiguity = layout.select("ambiguity", signals.slot[use])
        terms = [(at, np.stack([part, part], 1)) for at, part in _range_terms(span, use, layout)]
        terms.append((layout.own("ambiguity"), np.stack([0 * ambiguity, ambiguity], 1)))
        observed = np.column_stack([signals.code_m, signals.phase_m + signals.shift_m])[use]
        yield Rows(signals.epoch[use], observed, terms, noise("code_and_phase", use, 2))
        yield _ambiguity_ties(span, layout)


def _range_terms(span: Span, use: Ints, layout: Layout) -> list[Term]:
    return [
        (layout.own("position"), -span.signals.direction[use]),
        (layout.own("clock"), np.ones((len(use), 1))),
        (layout.own("troposphere"), span.signals.wet_mapping[use, None]),
        *bias_terms(span.signals, use, layout),
    ]


def _ambiguity_ties(span: Span, layout: Layout) -> Rows:
    """Return the rows that keep an ambiguity while its arc goes on, and free it otherwise."""
    signals, steps, slots = span.signals, len(span) - 1, len(layout["ambiguity"])
    goes_on = (signals.epoch > 0) & (signals.arc_start_s <= span.time_s[signals.epoch - 1])
    row, column = np.nonzero(layout.select("ambiguity", signals.slot) * goes_on[:, None])
    held = np.zeros((steps, slots))
    held[signals.epoch[row] - 1, column] = 1
    same = np.broadcast_to(np.eye(slots), (steps, slots, slots))
    terms = [
        (layout.previous("ambiguity"), -held[:, :, None] * same),
        (layout.own("ambiguity"), same),
    ]
    precision = np.where(held, AMBIGUITY_TIE_M, span.tuning.ambiguity_sd_m) ** -2
    return Rows(np.arange(1, len(span)), np.zeros((steps, slots)), terms, Fixed(precision))
