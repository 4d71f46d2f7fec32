"""How the body moves between epochs: at nearly constant velocity, and as its `platform` allows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bce_ros._native import dots, local_axes
from bce_ros.arrays import Floats
from bce_ros.estimation.graph.rows import Fixed, Rows, Term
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

# A step has seven rows that expect zero: its acceleration east, north and up, its displacement less
# what the mean velocity gives, and its climb. These pick them.
_ACCELERATION, _TRAVEL, _CLIMB = np.eye(3).repeat([3, 3, 1], axis=1)
_AXIS = np.array([0, 1, 2, 0, 1, 2, 2])
_WALKED = {platform: np.diag(walk_mps**2) for platform, walk_mps in WALKS_MPS.items()}
_NEEDS = Need(POSITION), Need(VELOCITY)
_BODY_ALONE = Layout(((POSITION, (0,)), (VELOCITY, (0,))))


def at_rest(position_m: Floats) -> States:
    """Return the states of a body that stands at each of these positions."""
    states = States.unknown(_BODY_ALONE, np.zeros(len(position_m), dtype=np.int64))
    states[POSITION], states[VELOCITY] = position_m, 0.0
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
        layout, platform, step_s = states.layout, self.rig.settings.platform, span.step_s[:, None]
        axes = local_axes(states[POSITION][1:]).take(_AXIS, axis=1)
        speed_mps = np.sqrt(dots(*[states[VELOCITY][1:]] * 2))[:, None]
        walk_mps = WALKS_MPS[platform].take(_AXIS)
        if platform == "ground":
            newest = walk_mps * (NEWEST_WALK - 1) * (len(step_s) == 1)
            setting_off = SETTING_OFF_WALK_MPS * np.maximum(1 - speed_mps / SETTING_OFF_MPS, 0)
            walk_mps = walk_mps + (_AXIS < 2) * (newest + setting_off)
        if any(sensor.is_coarse for sensor in self.rig.sensors):
            measured = self.rig.orients(span.time_s)[1:, 2:]
            walk_mps = walk_mps * np.where(measured & (_AXIS < 2), MEASURED_WALK, 1)
        travel = _TRAVEL * (step_s**2 / 12 * (platform != "static"))
        variance = walk_mps**2 * step_s * (_ACCELERATION + travel) + _TRAVEL * LEAST_TRAVEL_SD_M**2
        climb_mps = CLIMB_SD_MPS + SLOPE_SD * speed_mps
        variance[:, -1:] = climb_mps**2 / np.minimum(step_s, 1) if platform == "ground" else np.inf
        half_s, moved = _TRAVEL * (step_s / 2), axes * _TRAVEL[:, None]
        terms: list[Term] = [
            (layout.previous(POSITION), -moved),
            (layout.own(POSITION), moved),
            (layout.previous(VELOCITY), axes * (-_ACCELERATION - half_s)[:, :, None]),
            (layout.own(VELOCITY), axes * (_ACCELERATION + _CLIMB - half_s)[:, :, None]),
        ]
        yield Rows.linear(
            states, span.later, np.zeros(variance.shape), terms, Fixed.student(1 / variance)
        )
        if platform == "static":
            still = Fixed(np.tile(WALKS_MPS[platform] ** -2, (len(step_s), 1)))
            yield Rows(
                span.later, -states[VELOCITY][1:], [(layout.own(VELOCITY), np.eye(3))], still
            )
