"""The zero-velocity update: ground vehicles often stand, so an open speed is pulled to zero.

Once the speed is zero, a Doppler that shows motion looks reflected, and the speed would stay zero.
So the pull grows with the share of Dopplers that fit a standing antenna, whatever the estimated
speed is. A phase stands in for a missing Doppler. Without either, nothing could overcome the pull,
and it is left out.
"""

from __future__ import annotations

import numpy as np

from bce_ros._native import dots, medians
from bce_ros.arrays import Floats
from bce_ros.estimation.graph.rows import Fixed, Rows
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.gnss import doppler
from bce_ros.estimation.sensors.gnss.clock import DRIFT
from bce_ros.estimation.sensors.gnss.tracked import Tracked
from bce_ros.estimation.states.body import POSITION, VELOCITY
from bce_ros.estimation.states.values import States

PULL = 4.0  # more holds stiller, and sets off later
STILL_MPS, MOVING_MPS = 0.1, 0.2  # the pull is strongest below the one, and fades above the other
# A Doppler fits a standstill within so many sds, which are at least the floor. A higher power asks
# for more of them, and so pulls less often.
FITTING_SDS, FLOOR_MPS, POWER = 2.0, 0.2, 13.0
_SAME = np.eye(3)


def rows(span: Span, tracked: Tracked, states: States) -> Rows:
    """Return the rows that expect no velocity."""
    signals, links, epochs = tracked.signals, tracked.links, len(span)
    off_mps = signals.rate_mps - states[DRIFT][:, 0][signals.epoch]
    if (by_phase := np.isnan(off_mps) & links.on_arc).any():
        rate_mps = tracked.phase_rates_mps(states[POSITION])
        rate_mps -= medians(rate_mps, signals.epoch, epochs)[signals.epoch]  # the clock's
        off_mps[by_phase] = rate_mps[by_phase]
    variance = (doppler.NOISE.sd * tracked.thermal_scale) ** 2 + FLOOR_MPS**2
    fits, seen = 1 / (1 + (off_mps / FITTING_SDS) ** 2 / variance), np.isfinite(off_mps)
    epoch = signals.epoch[seen]
    agreement = np.bincount(epoch, fits[seen], epochs) / np.maximum(
        np.bincount(epoch, None, epochs), 1
    )
    pulls = PULL * np.minimum(span.step_s, 1) * (links.has_carrier * agreement**POWER)[1:]

    def precision(velocity_mps: Floats) -> Floats:
        square = dots(velocity_mps, velocity_mps)
        return (pulls / ((STILL_MPS**2 + square) * (1 + square / MOVING_MPS**2)))[:, None].repeat(
            3, 1
        )

    terms = [(states.layout.own(VELOCITY), _SAME)]
    return Rows(
        span.later, -states[VELOCITY][1:], terms, Fixed(np.zeros((epochs - 1, 3)), precision)
    )
