"""The Doppler shift: how fast the distance to a satellite changes, plus the clock's drift."""

from __future__ import annotations

import numpy as np

from bce_ros._native import doppler_equations
from bce_ros.estimation.graph.rows import Observable, Rows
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
    signals, velocity_mps = tracked.signals, states[VELOCITY]
    (use,) = (tracked.counted & np.isfinite(signals.rate_mps)).nonzero()
    found = doppler_equations(
        signals, use, velocity_mps, states[SHORTFALL], SCATTERED_DBHZ, MOVING_MPS
    )
    terms = [(states.layout.both((), (VELOCITY, DRIFT, SHORTFALL)), found.slopes)]
    noise = NOISE.learned(span, tracked, use, velocity_mps)
    return Rows.linear(states, signals.epoch[use], found.observed, terms, noise)
