"""The zero-velocity update: ground vehicles often stand, so an open speed is pulled to zero.

Once the speed is zero, a Doppler that shows motion looks reflected, and the speed would stay zero.
So the pull grows with the share of Dopplers that fit a standing antenna, whatever the estimated
speed is. A phase stands in for a missing Doppler. Without either, nothing could overcome the pull,
and it is left out.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from bce_ros._native import still_precision, still_shares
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
    known, noise = (states[POSITION], states[DRIFT]), (doppler.NOISE.sd, FLOOR_MPS, FITTING_SDS)
    agreement = still_shares(tracked.signals, tracked.links, *known, *noise)
    pulls = PULL * np.minimum(span.step_s, 1) * agreement[1:] ** POWER
    fixed = Fixed(np.zeros((len(pulls), 3)), partial(still_precision, pulls, STILL_MPS, MOVING_MPS))
    return Rows(span.later, -states[VELOCITY][1:], [(states.layout.own(VELOCITY), _SAME)], fixed)
