"""The change of the carrier phase between two epochs.

The phase measures a distance to millimetres, but for an unknown integer number of wavelengths. That
ambiguity stays the same along an arc, so it drops out of the change.
"""

from __future__ import annotations

import numpy as np

from bce_ros.estimation.graph.rows import Observable, Rows, Term
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.gnss.clock import PHASE_STEP
from bce_ros.estimation.sensors.gnss.lasting import LIFE_S
from bce_ros.estimation.sensors.gnss.noise import SignalNoise
from bce_ros.estimation.sensors.gnss.tracked import Tracked
from bce_ros.estimation.states.blocks import Block
from bce_ros.estimation.states.body import POSITION, VELOCITY
from bce_ros.estimation.states.values import States

NOISE = SignalNoise(Observable("phase_change", "m"), 0.02, (1.0, 1.5), warned_by="phase_change")

# The lasting errors change, which the phases take for a velocity, and, as the satellites turn, for
# an offset of the position. Without these two they would seem to average those errors away.
CREEP = Block("creep", (7e-4,) * 3 + (3.0,) * 3, slow=True, life_s=LIFE_S / 2)


def rows(span: Span, tracked: Tracked, states: States) -> Rows:
    """Return one row for every signal whose arc goes on from the epoch before."""
    signals, layout, use = tracked.signals, states.layout, tracked.links.on_arc.nonzero()[0]
    earlier = tracked.links.earlier[use]
    direction, step_s = signals.direction.take(use, axis=0), span.step_s[signals.epoch[use] - 1]
    before = signals.direction.take(earlier, axis=0)
    terms: list[Term] = [
        (layout.previous(POSITION), before),
        (layout.own(POSITION), -direction),
        (layout.own(CREEP), np.concatenate([-direction * step_s[:, None], before - direction], 1)),
        (layout.own(PHASE_STEP), 1.0),
    ]
    change_m = signals.phase_m[use] - signals.phase_m[earlier]
    noise = NOISE.learned(span, tracked, use, states[VELOCITY])
    return Rows.linear(states, signals.epoch[use], change_m, terms, noise)
