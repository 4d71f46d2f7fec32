"""The Doppler shift: how fast the distance to a satellite changes, plus the clock's drift."""

from __future__ import annotations

import numpy as np

from bce_ros._native import dots
from bce_ros.estimation.graph.rows import Observable, Rows, Term
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.gnss.clock import DRIFT
from bce_ros.estimation.sensors.gnss.noise import MOVING_MPS, SignalNoise
from bce_ros.estimation.sensors.gnss.tracked import Tracked
from bce_ros.estimation.states.blocks import Block
from bce_ros.estimation.states.body import VELOCITY
from bce_ros.estimation.states.values import States

NOISE = SignalNoise(
    Observable("doppler", "m/s", finest=0.005),
    sd=0.1,
    memories_s=(2.0, 3.0),
    # A weak signal without phase lock is often a reflection, which lasts where noise does not.
    share_slopes=(0, 0, -0.9, 0.3, -0.75, 0, 0),
)

# Power that is scattered from all sides has no Doppler shift of the antenna's motion on average.
# So a weak signal understates the speed, by the scattered share of its power times this state.
SHORTFALL = Block("doppler shortfall", (0.5,), slow=True, life_s=600.0)
SCATTERED_DBHZ = 22.0  # the C/N0 at which that share is taken to be a half


def rows(span: Span, tracked: Tracked, states: States) -> Rows:
    """Return the range rate of every signal that has one."""
    signals, layout = tracked.signals, states.layout
    (use,) = (tracked.counted & np.isfinite(signals.rate_mps)).nonzero()
    epoch, direction = signals.epoch[use], signals.direction.take(use, axis=0)
    velocity_mps, shortfall = states[VELOCITY], states[SHORTFALL][epoch, 0]
    scattered = 1 / (1 + 10 ** ((signals.cn0_dbhz[use] - SCATTERED_DBHZ) / 10))
    # Near rest the estimated velocity is mostly noise, of which any Doppler would fall short.
    square = dots(velocity_mps, velocity_mps)[:, None]
    sure_mps = velocity_mps * square / (square + MOVING_MPS**2)
    by_shortfall = dots(direction, sure_mps.take(epoch, axis=0)) * scattered
    shown = 1 - np.minimum(shortfall, 1) * scattered
    terms: list[Term] = [
        (layout.own(VELOCITY), -direction * shown[:, None]),
        (layout.own(DRIFT), 1.0),
        (layout.own(SHORTFALL), by_shortfall),
    ]
    observed_mps = signals.rate_mps[use] + by_shortfall * shortfall  # the first term has it already
    noise = NOISE.learned(span, tracked, use, velocity_mps)
    return Rows.linear(states, epoch, observed_mps, terms, noise)
