"""The code, or pseudorange: the distance to a satellite plus the receiver's clock error."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.graph.graph import Trajectory
from bce_ros.estimation.graph.habits import Evidence
from bce_ros.estimation.graph.measurement import Measurement, Observable
from bce_ros.estimation.graph.rows import Rows
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout, State
from bce_ros.estimation.measurements._reflections import code_skew, skew_evidence
from bce_ros.estimation.measurements._signal_noise import (
    memory_evidence,
    memory_habits,
    signal_noise,
)
from bce_ros.estimation.measurements.clock import bias_terms
from bce_ros.estimation.tuning import Tuning
from bce_ros.noise.loop import Solved


def code_observable(tuning: Tuning) -> Observable:
    """Return how the code's noise is described."""
    return Observable(
        "code", "m", tuning.code_shape, finest=0.05, one_sided=True, caution=tuning.cautions[0]
    )


class Code(Measurement):
    """The code of every signal, with the ionosphere that the broadcast model leaves."""

    models = ("differenced",)

    def groups(self, tuning: Tuning) -> dict[str, tuple[Observable, ...]]:
        return {"code": (code_observable(tuning),)}

    def states(self, span: Span, layout: Layout) -> Iterator[State]:
        if "ionosphere" not in layout:  # the share that the model is off, and its slopes
            for axis, sd in enumerate(span.tuning.ionosphere_sd):
                yield State("ionosphere", axis, sd, life_s=span.tuning.atmosphere_life_s)

    def rows(self, span: Span, layout: Layout, states: Floats) -> Iterator[Rows]:
        signals = span.signals
        use = np.flatnonzero(span.counted & np.isfinite(signals.code_m))
        terms = [
            (layout.own("position"), -signals.direction.take(use, axis=0)),
            (layout.own("clock"), np.ones((len(use), 1))),
            (layout.own("ionosphere"), signals.ionosphere.take(use, axis=0)),
            *bias_terms(signals, use, layout),
        ]
        noise = signal_noise("code", span, use, states[:, layout["velocity"]])
        yield Rows(signals.epoch[use], signals.code_m[use], terms, noise)

    def evidence(
        self, span: Span, layout: Layout, solved: Solved[Trajectory]
    ) -> Iterator[Evidence]:
        yield from memory_evidence("code", span, layout, solved)
        if "code" in solved.residuals:
            yield from skew_evidence(span, solved.residuals["code"].values[:, 0])

    def habits(self, span: Span) -> dict[str, float]:
        return memory_habits(span, "code") | {"code_skew": code_skew(span)}
