"""The Doppler shift: how fast the distance to a satellite changes, plus the clock's drift."""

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


class Doppler(Measurement):
    """The range rate of every signal that has one."""

    models = ("differenced",)

    def groups(self, tuning: Tuning) -> dict[str, tuple[Observable, ...]]:
        return {
            "doppler": (
                Observable(
                    "doppler", "m/s", tuning.doppler_shape, finest=0.005, caution=tuning.cautions[1]
                ),
            )
        }

    def rows(self, span: Span, layout: Layout, states: Floats) -> Iterator[Rows]:
        signals = span.signals
        use = np.flatnonzero(span.counted & np.isfinite(signals.rate_mps))
        terms = [
            (layout.own("velocity"), -signals.direction.take(use, axis=0)),
            (layout.own("drift"), np.ones((len(use), 1))),
        ]
        noise = signal_noise("doppler", span, use, states[:, layout["velocity"]])
        yield Rows(signals.epoch[use], signals.rate_mps[use], terms, noise)

    def evidence(
        self, span: Span, layout: Layout, solved: Solved[Trajectory]
    ) -> Iterator[Evidence]:
        return memory_evidence("doppler", span, layout, solved)

    def habits(self, span: Span) -> dict[str, float]:
        return memory_habits(span, "doppler")
