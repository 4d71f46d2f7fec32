"""The Doppler shift: how fast the distance to a satellite changes, plus the clock's drift."""

from __future__ import annotations

import numpy as np

from bce_ros.estimation.graph.rows import Observable, Rows, Term
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.gnss import fitted
from bce_ros.estimation.sensors.gnss.clock import DRIFT
from bce_ros.estimation.sensors.gnss.noise import SignalNoise, widened
from bce_ros.estimation.sensors.gnss.tracked import Tracked
from bce_ros.estimation.states.body import VELOCITY
from bce_ros.estimation.states.values import States

NOISE = SignalNoise(
    Observable(
        "doppler", "m/s", widened(fitted.DOPPLER, 0.25, (0.27, 0.57), 1.0), 0.005, caution=1.1
    ),
    sd=0.1,
    correlations=(0.25, 0.35),
    prior_count=200.0,
    share=0.85,
    share_slopes=(0.0, -0.5, -0.9, 0.3, -0.75, 0.0, 0.0),
)


def rows(span: Span, tracked: Tracked, states: States) -> Rows:
    """Return the range rate of every signal that has one."""
    signals, layout = tracked.signals, states.layout
    use = np.flatnonzero(tracked.counted & np.isfinite(signals.rate_mps))
    terms: list[Term] = [
        (layout.own(VELOCITY), -signals.direction.take(use, axis=0)),
        (layout.own(DRIFT), 1.0),
    ]
    noise = NOISE.learned(span, tracked, use, states[VELOCITY])
    return Rows.linear(states, signals.epoch[use], signals.rate_mps[use], terms, noise)
