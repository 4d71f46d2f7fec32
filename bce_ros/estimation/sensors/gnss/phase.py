"""The change of the carrier phase between two epochs.

The phase measures a distance to millimetres, but for an unknown integer number of wavelengths. That
ambiguity stays the same along an arc, so it drops out of the change.
"""

from __future__ import annotations

import numpy as np

from bce_ros.estimation.graph.rows import Observable, Rows, Term
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.gnss import fitted
from bce_ros.estimation.sensors.gnss.clock import PHASE_STEP
from bce_ros.estimation.sensors.gnss.code import IONOSPHERE
from bce_ros.estimation.sensors.gnss.noise import SignalNoise
from bce_ros.estimation.sensors.gnss.tracked import Tracked
from bce_ros.estimation.states.body import POSITION, VELOCITY
from bce_ros.estimation.states.values import States

NOISE = SignalNoise(
    Observable("phase_change", "m", fitted.PHASE_CHANGE, caution=1.15),
    sd=0.02,
    correlations=(0.1, 0.1),
    prior_count=200.0,
    share=0.48,
    share_slopes=(0.0, 0.95, 0.0, 0.0, 0.0, 0.0, 0.0),
    warned_by="phase_change",
)


def rows(span: Span, tracked: Tracked, states: States) -> Rows:
    """Return one row for every signal whose arc goes on from the epoch before."""
    signals, layout, use = tracked.signals, states.layout, np.flatnonzero(tracked.links.on_arc)
    earlier, ionosphere = tracked.links.earlier[use], signals.ionosphere
    terms: list[Term] = [
        (layout.previous(POSITION), signals.direction.take(earlier, axis=0)),
        (layout.own(POSITION), -signals.direction.take(use, axis=0)),
        (layout.own(PHASE_STEP), 1.0),
        (layout.own(IONOSPHERE), ionosphere.take(earlier, axis=0) - ionosphere.take(use, axis=0)),
    ]
    change_m = signals.phase_m[use] - signals.phase_m[earlier]
    noise = NOISE.learned(span, tracked, use, states[VELOCITY])
    return Rows.linear(states, signals.epoch[use], change_m, terms, noise)
