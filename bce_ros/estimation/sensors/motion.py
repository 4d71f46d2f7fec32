"""How the body moves between epochs: at nearly constant velocity, and as its `platform` allows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from bce_ros._native import MotionNoise, motion_equations
from bce_ros.arrays import Floats
from bce_ros.estimation.graph.rows import Fixed, Rows
from bce_ros.estimation.graph.sensor import Sensor
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.states.blocks import Need
from bce_ros.estimation.states.body import POSITION, VELOCITY, Body
from bce_ros.estimation.states.layout import Layout
from bce_ros.estimation.states.values import States

# The velocity's random walk east, north and up, per root second. Less smooths more, and follows a
# manoeuvre later.
WALKS_MPS = {
    "ground": np.array([1.5, 1.5, 0.13]),
    "aerial": np.array([1.5, 1.5, 1.0]),
    "static": np.full(3, 1e-3),
}
NEWEST_WALK = 1.65  # on that in an update, where no later epoch can show a steady velocity wrong
# So much is added at rest, or a vehicle that sets off is held back, and fades until this speed.
SETTING_OFF_WALK_MPS, SETTING_OFF_MPS = 0.7, 3.0
# On that where odometry measures the motion and only a coarse sensor checks it. A steady velocity
# would otherwise pull at the odometry's calibration, towards lower speeds and wider turns.
MEASURED_WALK = 5.0
CLIMB_SD_MPS, SLOPE_SD = 0.125, 0.02  # on the ground. Steeper roads pass as outliers to this.
LONGEST_COAST_S = 10.0  # of a prediction at constant velocity. Longer overshoots after a gap.
LEAST_TRAVEL_SD_M = 1e-3  # keeps the equations well conditioned at high rates

_WALKED = {platform: np.diag(walk_mps**2) for platform, walk_mps in WALKS_MPS.items()}
_NEEDS = Need(POSITION), Need(VELOCITY)
_BODY_ALONE = Layout(((POSITION, (0,)), (VELOCITY, (0,))))


def at_rest(position_m: Floats) -> States:
    """Return the states of a body that stands at each of these positions."""
    count = len(position_m)
    states = States(_BODY_ALONE, np.zeros((count, 6)), np.zeros((1, 1)), np.zeros(count, np.int64))
    states[POSITION] = position_m
    return states


def coasted(origin: Body, time_s: float, platform: str) -> Body:
    """Return the body at a later time, if it keeps its velocity."""
    step_s = time_s - origin.time_s
    covariance = origin.covariance.copy()
    motion = origin.velocity_covariance
    walked = _WALKED[platform] * abs(step_s)
    covariance[:3, :3] += (motion + walked / 3) * step_s**2
    position_m = (
        origin.position_m + origin.velocity_mps * min(step_s, LONGEST_COAST_S) @ origin.to_enu
    )
    return Body(
        time_s,
        position_m,
        origin.to_enu,
        origin.velocity_mps,
        origin.attitude,
        covariance,
        motion + walked,
    )


class Motion(Sensor):
    """The one sensor without samples. Its rows hold the graph together where others are missing."""

    def needs(self, span: Span) -> tuple[Need, ...]:
        return _NEEDS

    def rows(self, span: Span, states: States) -> Iterator[Rows]:
        layout, platform, step_s = states.layout, self.rig.settings.platform, span.step_s
        noise, looser = _noise(platform, len(step_s) == 1), None
        if any(sensor.is_coarse for sensor in self.rig.active):
            looser = np.where(self.rig.orients(span.time_s)[1:, 2], MEASURED_WALK, 1.0)
        found = motion_equations(step_s, states[POSITION], states[VELOCITY], noise, looser)
        terms = [(layout.both((POSITION, VELOCITY), (POSITION, VELOCITY)), found.slopes)]
        yield Rows.linear(states, span.later, found.observed, terms, Fixed.student(found.precision))
        if platform == "static":
            still = Fixed(np.tile(WALKS_MPS[platform] ** -2, (len(step_s), 1)))
            yield Rows(
                span.later, -states[VELOCITY][1:], [(layout.own(VELOCITY), np.eye(3))], still
            )


@cache
def _noise(platform: str, is_update: bool) -> MotionNoise:
    (walk_mps, _, up_mps), ground = WALKS_MPS[platform].tolist(), platform == "ground"
    return MotionNoise(
        walk_mps=walk_mps * (NEWEST_WALK if ground and is_update else 1),
        up_walk_mps=up_mps,
        setting_off_walk_mps=SETTING_OFF_WALK_MPS * ground,
        setting_off_mps=SETTING_OFF_MPS,
        climb_sd_mps=CLIMB_SD_MPS if ground else math.inf,
        slope_sd=SLOPE_SD,
        least_travel_sd_m=LEAST_TRAVEL_SD_M,
        travels=platform != "static",
    )
