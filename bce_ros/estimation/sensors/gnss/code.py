"""The code, or pseudorange: the distance to a satellite plus the receiver's clock error."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Ints
from bce_ros.estimation.graph.rows import Observable, Rows, Term
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.gnss import fitted
from bce_ros.estimation.sensors.gnss.clock import CLOCK, bias_terms
from bce_ros.estimation.sensors.gnss.noise import SignalNoise, widened
from bce_ros.estimation.sensors.gnss.signals import Signals
from bce_ros.estimation.sensors.gnss.tracked import Tracked
from bce_ros.estimation.states.blocks import Block
from bce_ros.estimation.states.body import POSITION, VELOCITY
from bce_ros.estimation.states.layout import Layout
from bce_ros.estimation.states.values import States

# The share by which the broadcast model is off: overhead, and per 1000 km east and north. Wider
# values let one band trade it against the position.
IONOSPHERE = Block("ionosphere", (0.33, 0.15, 0.15), slow=True, life_s=3600.0)
# Orbits and atmosphere put a receiver on its own this far east, north and up for many minutes.
# Only a base station can show that, so the block is there from its first corrections on.
STANDALONE_ERROR = Block(
    "standalone error", (0.55, 0.55, 1.25), slow=True, life_s=600.0, linger_s=1800.0
)

NOISE = SignalNoise(
    Observable(
        "code", "m", widened(fitted.CODE, 0.6, (-0.2, -0.1), 0.8), 0.05, one_sided=True, caution=1.5
    ),
    sd=2.0,
    correlations=(0.88, 0.41),
    prior_count=2000.0,
    share=0.73,
    share_slopes=(0.0, -0.3, 0.0, -0.25, -0.4, 0.0, -0.5),
    alone_share=0.5,  # less lags behind turns
    warned_by="doppler",
)


def range_terms(signals: Signals, use: Ints, layout: Layout) -> list[Term]:
    """Return what these signals' codes hold beside the atmosphere."""
    terms: list[Term] = [
        (layout.own(POSITION), -signals.direction.take(use, axis=0)),
        (layout.own(CLOCK), 1.0),
    ]
    if STANDALONE_ERROR in layout:
        azimuth_rad, elevation_rad = signals.azimuth_rad[use], signals.elevation_rad[use]
        flat = np.cos(elevation_rad)
        towards = flat * np.sin(azimuth_rad), flat * np.cos(azimuth_rad), np.sin(elevation_rad)
        terms.append((layout.own(STANDALONE_ERROR), -np.column_stack(towards)))
    return terms + bias_terms(signals, use, layout)


def rows(span: Span, tracked: Tracked, states: States) -> Rows:
    """Return the code of every signal, with the ionosphere that the broadcast model leaves."""
    signals, layout = tracked.signals, states.layout
    use = np.flatnonzero(tracked.counted & np.isfinite(signals.code_m))
    terms = [
        *range_terms(signals, use, layout),
        (layout.own(IONOSPHERE), signals.ionosphere.take(use, axis=0)),
    ]
    noise = NOISE.learned(span, tracked, use, states[VELOCITY])
    return Rows.linear(states, signals.epoch[use], signals.code_m[use], terms, noise)
