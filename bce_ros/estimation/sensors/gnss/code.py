"""The code, or pseudorange: the distance to a satellite plus the receiver's clock error."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Ints
from bce_ros.estimation.graph.rows import Observable, Rows, Term
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.gnss import lasting
from bce_ros.estimation.sensors.gnss.clock import CLOCK, bias_terms
from bce_ros.estimation.sensors.gnss.noise import SignalNoise
from bce_ros.estimation.sensors.gnss.signals import Signals
from bce_ros.estimation.sensors.gnss.tracked import Tracked
from bce_ros.estimation.states.body import POSITION, VELOCITY
from bce_ros.estimation.states.layout import Layout
from bce_ros.estimation.states.values import States

NOISE = SignalNoise(
    Observable("code", "m", finest=0.05, one_sided=True, caution=1.5),
    sd=2.0,
    memories_s=(15.0, 9.0),
    # The faster the antenna, the sooner a reflection passes. A weak signal, or one whose Doppler
    # fits badly, is often a reflection, which lasts where noise does not.
    share_slopes=(0, 0, 0, 0.5, -0.4, 0, -0.45),
    share=1.5,
    alone_share=0.5,  # less lags behind turns
    warned_by="doppler",
)
# A standing antenna's reflection is expected to last as long again. Less grows too sure during a
# stop. With a base station it would only delay the integers, whose search allows for larger errors.
DWELLS = 2.0


def terms(span: Span, signals: Signals, use: Ints, layout: Layout) -> list[Term]:
    """Return what these signals' codes hold."""
    return [
        (layout.own(POSITION), -signals.direction.take(use, axis=0)),
        (layout.own(CLOCK), 1.0),
        *bias_terms(signals, use, layout),
        *lasting.terms(span, signals, use, layout),
    ]


def rows(span: Span, tracked: Tracked, states: States) -> Rows:
    """Return the code of every signal."""
    signals = tracked.signals
    (use,) = (tracked.counted & np.isfinite(signals.code_m)).nonzero()
    dwells = 1.0 if lasting.DATUM in states.layout else DWELLS
    noise = NOISE.learned(span, tracked, use, states[VELOCITY], dwells)
    every = terms(span, signals, use, states.layout)
    return Rows.linear(states, signals.epoch[use], signals.code_m[use], every, noise)
