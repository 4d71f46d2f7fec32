"""The change of the carrier phase between two epochs.

The phase measures a distance to millimetres, but for an unknown number of whole wavelengths. That
ambiguity stays the same along an arc, so it drops out of the change.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.graph.measurement import Measurement, Observable
from bce_ros.estimation.graph.rows import Rows
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout
from bce_ros.estimation.measurements._signal_noise import signal_noise, speeds_mps
from bce_ros.estimation.tuning import Tuning


class PhaseChange(Measurement):
    """One row for every signal whose arc goes on from the epoch before."""

    models = ("differenced",)

    def groups(self, tuning: Tuning) -> dict[str, tuple[Observable, ...]]:
        return {"phase_change": (Observable("phase_change", "m", tuning.carrier_shape),)}

    def rows(self, span: Span, layout: Layout, states: Floats) -> Iterator[Rows]:
        signals, use = span.signals, np.flatnonzero(span.on_arc)
        earlier = span.earlier[use]
        terms = [
            (layout.previous("position"), signals.direction[earlier]),
            (layout.previous("ionosphere"), signals.ionosphere[earlier]),
            (layout.own("position"), -signals.direction[use]),
            (layout.own("phase_step"), np.ones((len(use), 1))),
            (layout.own("ionosphere"), -signals.ionosphere[use]),
        ]
        # However many changes a second holds, they count as one.
        share = np.minimum(np.concatenate([[1.0], span.step_s]), 1)[signals.epoch]
        sd_m, speed_mps = span.tuning.phase_change_sd_m, speeds_mps(layout, states)
        noise = signal_noise("phase_change", span, use, sd_m, speed_mps, share)
        change_m = signals.phase_m[use] - signals.phase_m[earlier]
        yield Rows(signals.epoch[use], change_m, terms, noise)
