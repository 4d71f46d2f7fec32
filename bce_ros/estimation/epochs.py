"""Which epochs and satellites can be used at all."""

from __future__ import annotations

import math

import numpy as np

from bce_ros.gnss.broadcast import NONE
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.time import SECONDS_PER_WEEK

MIN_SATELLITES = 4  # for a position and a clock
SHORTEST_STEP_S = 0.005  # an epoch closer to the last one is its duplicate
REORDERING_S = 2.0  # a sample no further back is late, and not a new beginning
NEVER_BOTH = "a receiver's fixes and its raw signals cannot both be counted: give one kind of epoch"


def is_dated(time_s: float) -> bool:
    """Return whether a time can be real. Receivers report week 0 until they know better."""
    return SECONDS_PER_WEEK <= time_s < math.inf


def without_ephemeris(epoch: Epoch, navigation: Navigation) -> tuple[int, ...]:
    """Return the epoch's satellites that have no healthy and current ephemeris."""
    seen = epoch.observations.satellite
    chosen = navigation.broadcast.choose(seen, np.full(len(seen), epoch.time_s))
    return tuple(sorted(set(seen[chosen == NONE].tolist())))
