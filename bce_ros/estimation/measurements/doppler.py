"""The Doppler shift: how fast the distance to a satellite changes, plus the clock's drift."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.graph.measurement import Measurement, Observable
from bce_ros.estimation.graph.rows import Rows
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout
from bce_ros.estimation.measurements._signal_noise import novelty, signal_noise, speeds_mps
from bce_ros.estimation.tuning import Tuning


class Doppler(Measurement):
    """The range rate of every signal that has one."""

    models = ("differenced",)

    def groups(self, tuning: Tuning) -> dict[str, tuple[Observable, ...]]:
        return {"doppler": (Observable("doppler", "m/s", tuning.carrier_shape, finest=0.005),)}

    def rows(self, span: Span, layout: Layout, states: Floats) -> Iterator[Rows]:
        signals, tuning, speed_mps = span.signals, span.tuning, speeds_mps(layout, states)
        use = np.flatnonzero(span.counted & np.isfinite(signals.rate_mps))
        terms = [
            (layout.own("velocity"), -signals.direction[use]),
            (layout.own("drift"), np.ones((len(use), 1))),
        ]
        share = novelty(span, speed_mps, tuning.doppler_memory)
        noise = signal_noise("doppler", span, use, tuning.doppler_sd_mps, speed_mps, share)
        yield Rows(signals.epoch[use], signals.rate_mps[use], terms, noise)
