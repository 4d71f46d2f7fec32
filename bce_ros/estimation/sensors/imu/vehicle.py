"""The rows that tie the IMU to the body: attitude, rolling without side slip, and standstills."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.estimation.graph.rows import Fixed, Rows, Term
from bce_ros.estimation.sensors.imu import model
from bce_ros.estimation.sensors.imu.model import AXLE, DELAY, MOUNTING_ERROR, ORIENTATION
from bce_ros.estimation.sensors.imu.mounting import FOUND_SD_RAD
from bce_ros.estimation.sensors.imu.rotations import UP, exp, inverse, log, skew, times, yaws_rad
from bce_ros.estimation.sensors.imu.rows import Kinematics, scalar_rows
from bce_ros.estimation.sensors.imu.scene import Scene
from bce_ros.estimation.states.body import ATTITUDE, VELOCITY
from bce_ros.estimation.states.values import States

# Of the body's attitude against the IMU's: as a vehicle may not travel quite along its x axis, and
# with only the up axis known.
FLEX_RAD, UNMOUNTED_RAD = math.radians(0.5), math.radians(2.5)
# Another sensor's heading that is further from the IMU's is no longer tied to it, as one is wrong.
AGREED_RAD = math.radians(20.0)
# The road's camber, and the distance over which it lasts. No slip shows a found mounting's roll,
# so that is taken from the mean.
CAMBER_RAD, CAMBER_M = math.radians(2.0), 50.0
# The velocity across a vehicle, before learning: at rest, by the speed, and by the acceleration.
SLIP_MPS, SLIP_RAD, SLIP_S = 0.03, 0.005, 0.05
# At a standstill: the velocity, the turn rate, and the rate from which it is a true turn.
STILL_MPS, STILL_RADPS, TURNING_RADPS = 0.01, 2e-4, 0.05


def attitudes(scene: Scene, states: States, now: Kinematics, use: Ints) -> Floats:
    """Return the body's attitude at these epochs, as the IMU has it."""
    mounting = scene.mounting.rotation
    if scene.mounting.is_known:
        mounting = exp(scene.mounting.sd_rad * states[MOUNTING_ERROR][use]) @ mounting
    return now.orientation[use] @ exp(now.rate_radps[use] * now.delay_s[use]) @ inverse(mounting)


def headed(scene: Scene) -> Bools:
    """Return at which epochs the IMU gives the body its heading."""
    mounted = scene.span.time_s >= scene.mounting.since_s
    return scene.aligned & mounted & scene.mounting.is_known


def rows(scene: Scene, states: States, now: Kinematics) -> Iterator[Rows]:
    """Yield all of them."""
    if len(use := np.flatnonzero(scene.counted & (scene.span.time_s >= scene.mounting.since_s))):
        body = attitudes(scene, states, now, use)
        # The slopes of a small turn of that attitude.
        turns: list[Term] = [
            (states.layout.own(ORIENTATION), np.eye(3) + 0 * body),
            (states.layout.own(DELAY), now.orientation[use] @ now.rate_radps[use, :, None]),
        ]
        if scene.mounting.is_known:
            sd_rad = scene.mounting.sd_rad
            by_error = np.eye(3) + skew(sd_rad * states[MOUNTING_ERROR][use]) / 2
            turns.append((states.layout.own(MOUNTING_ERROR), -sd_rad * body @ by_error))
        yield _attitude(scene, states, use, body, turns)
        if (rolls := (scene.rolls & headed(scene))[use] & (use > 0)).any():
            turns = [(columns, np.asarray(slopes)[rolls]) for columns, slopes in turns]
            yield from _rolling(scene, states, now, use[rolls], body[rolls], turns)
    if len(own := scene.steps[(scene.still_mps[scene.steps] > 0) & ~scene.turned]):
        yield _standstill(scene, states, now, own)


def _attitude(scene: Scene, states: States, use: Ints, body: Floats, turns: list[Term]) -> Rows:
    """The body's attitude is the IMU's. Without a heading only their up axes agree."""
    off, known = body @ inverse(exp(states[ATTITUDE][use])), headed(scene)[use]
    known &= np.abs(yaws_rad(off)) < AGREED_RAD
    back = exp(-(yaws_rad(off) * ~known)[:, None] * UP)
    axes = np.eye(3) * (1 - UP * ~known[:, None, None])
    terms: list[Term] = [(columns, -axes @ back @ slopes) for columns, slopes in turns]
    terms.append((states.layout.own(ATTITUDE), axes))
    variance = np.full((len(use), 3), FLEX_RAD**2)
    if not scene.mounting.is_known:  # then a roll may as well be a pitch
        variance += UNMOUNTED_RAD**2 + (1 - body[:, 2:, 2]) / 2
    return Rows(use, log(back @ off), terms, Fixed.student(1 / variance))


def _rolling(
    scene: Scene, states: States, now: Kinematics, use: Ints, body: Floats, turns: list[Term]
) -> Iterator[Rows]:
    """The non-holonomic constraint: the axle moves neither sideways nor through the road."""
    layout, velocity_mps, across = states.layout, now.velocity_mps[use], inverse(body)[:, 1:]
    by_axle = skew(now.rate_radps[use] @ scene.mounting.rotation.T)[:, 1:]
    slip_mps = times(across, velocity_mps) + times(by_axle, states[AXLE][use])
    by_turn = across @ skew(velocity_mps)
    terms: list[Term] = [(columns, by_turn @ slopes) for columns, slopes in turns]
    terms += [
        (layout.own(VELOCITY), across @ now.axes[use]),
        (layout.own(AXLE), by_axle),
    ]
    speed_mps, step_s = np.linalg.norm(velocity_mps, axis=1), scene.span.step_s[use - 1]
    pushed_mps2 = np.linalg.norm(now.acceleration_mps2[use], axis=1)
    sd_mps = np.sqrt(SLIP_MPS**2 + (SLIP_RAD * speed_mps) ** 2 + (SLIP_S * pushed_mps2) ** 2)
    sd_mps, share = sd_mps[:, None] * scene.scales[model.SLIP.name], np.minimum(step_s, 1)[:, None]
    yield scalar_rows(use, -slip_mps, terms, model.SLIP, sd_mps, share)
    if scene.mounting.sd_rad == FOUND_SD_RAD:
        by_roll = -skew(body[:, :, 1])[:, 2:]
        precision = (speed_mps * step_s / CAMBER_M / CAMBER_RAD**2)[:, None]
        terms = [(columns, by_roll @ slopes) for columns, slopes in turns]
        yield Rows(use, -body[:, 2, 1], terms, Fixed(precision))


def _standstill(scene: Scene, states: States, now: Kinematics, own: Ints) -> Rows:
    """Zero-velocity and zero-turn updates. They fade where the estimate shows a smooth motion."""
    layout, step_s = states.layout, scene.span.step_s[own - 1, None]
    turn_rad = yaws_rad(now.orientation[own] @ inverse(now.orientation[own - 1]))
    moving = np.column_stack([now.velocity_mps[own], turn_rad[:, None] / step_s])
    at = scene.steps.searchsorted(own)
    speed_mps = np.linalg.norm(moving[:, :3], axis=1, keepdims=True)
    rate_radps = np.linalg.norm(scene.means[at, 3:] - now.bias[own, 3:], axis=1, keepdims=True)
    weight = np.minimum(step_s, 1) / (1 + (speed_mps / scene.still_mps[own, None]) ** 4)
    turning = (STILL_RADPS**2 + rate_radps**2) * (1 + (rate_radps / TURNING_RADPS) ** 4)
    precision = weight / np.hstack([STILL_MPS**2 + speed_mps**2] * 3 + [turning])
    by_turn = np.outer([0, 0, 0, 1], UP) / step_s[:, :, None]
    terms: list[Term] = [
        (layout.own(VELOCITY), np.eye(4, 3) @ now.axes[own]),
        (layout.previous(ORIENTATION), -by_turn),
        (layout.own(ORIENTATION), by_turn),
    ]
    return Rows(own, -moving, terms, Fixed(precision))
