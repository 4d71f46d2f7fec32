"""The change of the carrier phase between two epochs.

The phase measures a distance to millimetres, but for an unknown number of whole wavelengths. That
ambiguity stays the same along an arc, so it drops out of the change.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.graph.graph import Trajectory
from bce_ros.estimation.graph.habits import Evidence
from bce_ros.estimation.graph.measurement import Measurement, Observable
from bce_ros.estimation.graph.rows import Rows
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout
from bce_ros.estimation.measurements._signal_noise import (
    memory_evidence,
    memory_habits,
    signal_noise,
)
from bce_ros.estimation.tuning import Tuning
from bce_ros.noise.loop import Solved


class PhaseChange(Measurement):
    """One row for every signal whose arc goes on from the epoch before."""

    models = ("differenced",)

    def groups(self, tuning: Tuning) -> dict[str, tuple[Observable, ...]]:
        return {
            "phase_change": (
                Observable("phase_change", "m", tuning.phase_shape, caution=tuning.cautions[2]),
            )
        }

    def rows(self, span: Span, layout: Layout, states: Floats) -> Iterator[Rows]:
        signals, use = span.signals, np.flatnonzero(span.on_arc)
        earlier = span.earlier[use]
        terms = [
            (layout.previous("position"), signals.direction.take(earlier, axis=0)),
            (layout.previous("ionosphere"), signals.ionosphere.take(earlier, axis=0)),
            (layout.own("position"), -signals.direction.take(use, axis=0)),
            (layout.own("phase_step"), np.ones((len(use), 1))),
            (layout.own("ionosphere"), -signals.ionosphere.take(use, axis=0)),
        ]
        noise = signal_noise("phase_change", span, use, states[:, layout["velocity"]])
        change_m = signals.phase_m[use] - signals.phase_m[earlier]
        yield Rows(signals.epoch[use], change_m, terms, noise)

    def evidence(
        self, span: Span, layout: Layout, solved: Solved[Trajectory]
    ) -> Iterator[Evidence]:
        return memory_evidence("phase_change", span, layout, solved)

    def habits(self, span: Span) -> dict[str, float]:
        return memory_habits(span, "phase_change")
