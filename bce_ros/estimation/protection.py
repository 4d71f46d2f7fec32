"""The horizontal protection level: a radius that the error should not pass, even under a fault.

The covariance holds only while every sensor behaves as modelled. So the level has more terms:

    level = max(SIGMAS * sd, fault) + slip + spin

`fault` is by solution separation: how far the measurements that place the robot would put it on
their own. `slip` is for the way driven without them, on which nothing tests the odometry or an IMU,
and `spin` for what those two have added since the last epoch.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.graph.sensor import Rig
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.states.body import POSITION
from bce_ros.estimation.states.values import States
from bce_ros.gnss.fix import Fix, Quality

SIGMAS = 3.5  # of the major axis. Fewer miss errors in deep streets, and more stop a sound robot.
# On a separation. Reflections pull the separate solution too, so it shows only a part of the error.
SEPARATIONS = 1.5
CYCLE_M = 0.19  # of L1. One wrong integer that passes their test moves a fixed position by less.
SLIP = 0.1  # of an untested way: a scale error of 10 %, or a heading that is 6 degrees off
TESTING_SATELLITES = 4  # fewer give no position or velocity of their own


class Threats(NamedTuple):
    """What a protection level allows for beside the covariance."""

    fault_m: float = 0.0
    untested_m: float = 0.0  # the way from the nearest fix that satellites have tested
    spin_m: float = 0.0  # between epochs, how far other sensors put the body from a steady course

    def level_m(self, covariance: Floats) -> float:
        """Return the protection level, given a covariance whose first axes are east and north.

        A slip at most doubles it. Where another sensor keeps the covariance small, as a pose in a
        map does, it also takes a slip out again.
        """
        (east, cross), (_, north) = covariance[:2, :2].tolist()
        major = (east + north) / 2 + math.hypot((east - north) / 2, cross)
        spread_m = SIGMAS * math.sqrt(max(major, 0.0))
        return max(spread_m, self.fault_m) + min(SLIP * self.untested_m, spread_m) + self.spin_m


def threats(
    rig: Rig, span: Span, states: States, fixes: Sequence[Fix], untested_m: float = 0.0
) -> list[Threats]:
    """Return those of a span's fixes, once. The way to the first one may have been untested."""
    found_m = [own for each in rig.active if (own := each.separation_m(span, states)) is not None]
    separation_m = reduce(np.maximum, found_m or [np.zeros(len(span))])
    # Fixed integers have passed a test of their own, far finer than the codes could give.
    faults_m = [
        CYCLE_M if fix.quality is Quality.FIXED else SEPARATIONS * each_m
        for fix, each_m in zip(fixes, separation_m.tolist(), strict=True)
    ]
    tested = [fix.from_receiver_fix or len(fix.satellites) >= TESTING_SATELLITES for fix in fixes]
    if all(tested):
        return [*map(Threats, faults_m)]
    # The last separation stands without satellites, but says nothing of a place that a map gave.
    placed = np.any([each.places(span.time_s) for each in rig.active], axis=0)
    faults_m = np.where(placed & ~np.array(tested), 0.0, faults_m).tolist()
    steps_m = np.linalg.norm(np.diff(states[POSITION], axis=0), axis=1)
    way_m = np.append(untested_m, steps_m).cumsum()
    since_m = way_m - np.maximum.accumulate(np.where(tested, way_m, 0.0))
    until_m = np.minimum.accumulate(np.where(tested, way_m, np.inf)[::-1])[::-1] - way_m
    return [*map(Threats, faults_m, np.minimum(since_m, until_m).tolist())]


def protected(rig: Rig, span: Span, states: States, fixes: Sequence[Fix]) -> list[Fix]:
    """Return a recording's fixes with their protection levels."""
    both = zip(fixes, threats(rig, span, states, fixes), strict=True)
    return [replace(fix, protection_m=own.level_m(fix.covariance_m2)) for fix, own in both]
