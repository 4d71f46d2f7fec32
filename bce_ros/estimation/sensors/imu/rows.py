"""The IMU's own rows: how its orientation and its velocity change, and which way is up.

Vectors are in east, north and up at a row's own epoch. A small turn p of an orientation moves a
vector v that it carries by -skew(v) p.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bce_ros._native import local_axes
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.rows import Fixed, Learned, Observable, Rows, Term
from bce_ros.estimation.sensors.imu import model
from bce_ros.estimation.sensors.imu.model import (
    CALIBRATION,
    DELAY,
    FORCE_BIAS,
    LEVER_ARM_ERROR,
    ORIENTATION,
    RATE_BIAS,
    SCALE_ERRORS,
)
from bce_ros.estimation.sensors.imu.rotations import UP, exp, inverse, log, skew, times, yaws_rad
from bce_ros.estimation.sensors.imu.scene import Scene
from bce_ros.estimation.sensors.motion import LEAST_TRAVEL_SD_M
from bce_ros.estimation.states.body import POSITION, VELOCITY
from bce_ros.estimation.states.values import States
from bce_ros.gnss.constants import EARTH_ROTATION_RAD_PER_S
from bce_ros.gnss.gravity import normal_gravity_mps2

FREE_RADPS = 1e3  # the sd of a row that is to say nothing
# Until the heading is known, the horizontal acceleration is noise: this much, and this many times
# what the estimate shows. Less takes the start of a manoeuvre for a tilt.
LEAST_ACCELERATION_MPS2, ACCELERATION_SDS = 0.3, 3.0
USUAL_MPS2 = 1.0  # a larger horizontal force, which the estimate does not show, is a tilt
BEND_SHARE = 0.3  # of a step's bend, for the lever arm and the delay, which its row leaves out


class Kinematics:
    """The IMU at each epoch of a span, as the states have it."""

    def __init__(self, scene: Scene, states: States) -> None:
        force_bias, rate_bias, self.scale_errors, self.delay_s, lever_m = (
            states[block] for block in CALIBRATION
        )
        self.bias, self.lever_m = (
            np.concatenate([force_bias, rate_bias], 1),
            scene.lever_m + lever_m,
        )
        self.axes, self.orientation = local_axes(states[POSITION]), exp(states[ORIENTATION])
        self.velocity_mps = times(self.axes, states[VELOCITY])
        self.gravity_mps2 = -normal_gravity_mps2(states[POSITION])[:, None] * UP
        self.earth_radps = EARTH_ROTATION_RAD_PER_S * self.axes[:, :, 2]
        # The rate, the force and the lever arm only correct other terms, so they may be rough.
        self.rate_radps = scene.rate_radps
        self.force_mps2 = times(self.orientation, scene.force_mps2)
        self.by_lever_arm = self.orientation @ skew(self.rate_radps)
        self.swing_mps = times(self.by_lever_arm, self.lever_m)
        self.acceleration_mps2 = self.force_mps2 + self.gravity_mps2

    def own_mps(self, epoch: Ints, calibrated: Ints) -> Floats:
        """Return the IMU's velocity at these epochs' stamps, under the calibration of others."""
        swing_mps = times(self.by_lever_arm[epoch], self.lever_m[calibrated])
        late_mps = self.delay_s[calibrated] * self.acceleration_mps2[epoch]
        return self.velocity_mps[epoch] + swing_mps - late_mps


def rows(scene: Scene, states: States, now: Kinematics) -> Iterator[Rows]:
    """Yield all of them."""
    if len(use := np.flatnonzero(scene.counted & ~scene.aligned)):
        yield _gravity(scene, states, now, use)
    for epoch, orientation, sd_rad in scene.starts:
        off_rad = yaws_rad(orientation @ inverse(now.orientation[epoch, None]))
        terms = [(states.layout.own(ORIENTATION), UP)]
        yield Rows(np.array([epoch]), off_rad, terms, Fixed(np.array([[sd_rad**-2]])))
    if not len(own := scene.steps):
        return
    # A scale error is a bias in proportion to the reading.
    bias = now.bias[own] + scene.means * now.scale_errors[own].repeat(3, axis=1)
    rotation, motion = scene.deltas.corrected(bias)
    by_scale = (scene.deltas.slopes * scene.means[:, None]).reshape(-1, 9, 2, 3).sum(axis=3)
    slopes = np.concatenate([scene.deltas.slopes, by_scale], axis=2)
    columns = np.concatenate([states.layout.own(b) for b in (FORCE_BIAS, RATE_BIAS, SCALE_ERRORS)])
    carried = now.axes[own] @ inverse(now.axes[own - 1])  # the local axes turn as the body travels
    start, sd = carried @ now.orientation[own - 1], _noise(scene, now)
    end = start @ rotation
    end -= skew(now.earth_radps[own] * scene.step_s) @ end
    yield _turn(scene, states, now, end, (columns, -end @ slopes[:, 6:]), sd[:, 1:])
    if (fused := scene.fused).any():
        start, carried, slopes = start[fused], carried[fused], slopes[fused]
        felt = motion[fused].reshape(-1, 2, 3) @ inverse(start)
        by_bias = [(columns, -start @ slopes[:, k : k + 3]) for k in (0, 3)]
        yield _velocity(scene, states, now, felt[:, 0], carried, by_bias[0], sd[fused, :1])
        yield _bend(scene, states, now, felt[:, 1], by_bias[1], sd[fused, :1])


def scalar_rows(
    epoch: Ints, residuals: Floats, terms: list[Term], kind: Observable, sd: Floats, share: Floats
) -> Rows:
    """Return a row for each axis of (n, d) residuals, as the mixtures take them."""
    every = np.ones(residuals.shape)
    sigma, share = (sd * every).reshape(-1, 1), (share * every).ravel()
    noise = Learned(kind.name, sigma, share=share, leads=kind is not model.SLIP)
    return Rows(epoch.repeat(residuals.shape[1]), residuals.ravel(), terms, noise)


def _noise(scene: Scene, now: Kinematics) -> Floats:
    """Return the sd of each step's mean force and mean rate, (n, 2)."""
    seen, own, step_s = scene.seen, scene.steps, scene.step_s
    level_mps2 = np.hypot(*now.force_mps2[own, :2].T)  # a bias takes up the errors of gravity
    size = np.column_stack([level_mps2, np.linalg.norm(scene.means[:, 3:], axis=1)])
    # Three axes' changes from sample to sample have six times the variance of one axis' noise.
    vibration = (seen.shaking[own] - seen.shaking[own - 1]) / step_s / 6 * scene.sample_s
    density2 = model.DENSITIES**2 + (model.OWN_SHARE * size) ** 2
    density2 = density2 + model.VIBRATION_SHARE**2 * vibration
    density2 *= np.square([scene.scales[each.name] for each in (model.FORCE, model.RATE)])
    unseen = np.maximum(seen.unseen[own] - seen.unseen[own - 1], 0)
    return np.sqrt(density2 * step_s + unseen) / step_s


def _turn(
    scene: Scene, states: States, now: Kinematics, end: Floats, by_bias: Term, sd_radps: Floats
) -> Rows:
    """The orientation follows the gyros to the `end`, but for a heading that is found anew."""
    layout, own, per_s = states.layout, scene.steps, 1 / scene.step_s[:, :, None]
    off = end @ inverse(now.orientation[own])
    back = exp(-(yaws_rad(off) * scene.turned)[:, None] * UP)
    terms: list[Term] = [
        (layout.previous(ORIENTATION), -back * per_s),
        (layout.own(ORIENTATION), np.eye(3) * per_s),
        (by_bias[0], back @ by_bias[1] * per_s),
    ]
    sd_radps = sd_radps + FREE_RADPS * scene.turned[:, None] * UP
    return scalar_rows(own, log(back @ off) / scene.step_s, terms, model.RATE, sd_radps, np.ones(1))


def _velocity(
    scene: Scene,
    states: States,
    now: Kinematics,
    felt_mps: Floats,
    carried: Floats,
    by_bias: Term,
    sd_mps2: Floats,
) -> Rows:
    """The velocity changes by what the accelerometers felt, by gravity, and by Coriolis' force."""
    layout, own, step_s = states.layout, scene.steps[scene.fused], scene.step_s[scene.fused]
    before, per_s = own - 1, 1 / step_s[:, :, None]
    last_mps, first_mps = now.own_mps(own, own), times(carried, now.own_mps(before, own))
    field_mps2 = now.gravity_mps2[own] - times(skew(now.earth_radps[own]), first_mps + last_mps)
    by_turn = -skew(now.swing_mps - now.delay_s * now.force_mps2)
    by_delay = now.acceleration_mps2[before] - now.acceleration_mps2[own]
    slopes: list[Term] = [
        (layout.previous(VELOCITY), -now.axes[own]),
        (layout.own(VELOCITY), now.axes[own]),
        (layout.previous(ORIENTATION), skew(felt_mps) - by_turn[before]),
        (layout.own(ORIENTATION), by_turn[own]),
        (states.layout.own(LEVER_ARM_ERROR), now.by_lever_arm[own] - now.by_lever_arm[before]),
        (states.layout.own(DELAY), by_delay[:, :, None]),
        by_bias,
    ]
    off_mps2 = (felt_mps + first_mps - last_mps) / step_s + field_mps2
    terms: list[Term] = [(columns, each * per_s) for columns, each in slopes]
    return scalar_rows(own, off_mps2, terms, model.FORCE, sd_mps2, np.ones(1))


def _bend(
    scene: Scene, states: States, now: Kinematics, felt_m: Floats, by_bias: Term, sd_mps2: Floats
) -> Rows:
    """The position changes by the mean velocity, and by how the acceleration changed meanwhile."""
    layout, own, step_s = states.layout, scene.steps[scene.fused], scene.step_s[scene.fused]
    axes, position_m, velocity_mps = now.axes[own], states[POSITION], states[VELOCITY]
    moved_m = position_m[own] - position_m[own - 1]
    moved_m -= (velocity_mps[own] + velocity_mps[own - 1]) * step_s / 2
    by_velocity = -axes * step_s[:, :, None] / 2
    terms: list[Term] = [
        (layout.previous(POSITION), -axes),
        (layout.own(POSITION), axes),
        (layout.previous(VELOCITY), by_velocity),
        (layout.own(VELOCITY), by_velocity),
        (layout.previous(ORIENTATION), skew(felt_m)),
        by_bias,
    ]
    swung_m = (now.swing_mps[own] - now.swing_mps[own - 1]) * step_s / math.sqrt(12)
    variance = BEND_SHARE**2 * (felt_m**2 + swung_m**2).sum(axis=1, keepdims=True)
    variance += (sd_mps2 * step_s**2) ** 2 / 12 + LEAST_TRAVEL_SD_M**2
    noise = Fixed.student(1 / variance.repeat(3, axis=1))
    return Rows(own, felt_m - times(axes, moved_m), terms, noise)


def _gravity(scene: Scene, states: States, now: Kinematics, use: Ints) -> Rows:
    """Without a heading the force tells only which way is up, as in an inclinometer."""
    span, orientation = scene.span, now.orientation[use]
    force_mps2 = now.force_mps2[use] - times(orientation, now.bias[use, :3])
    step_s = np.append(1.0, span.step_s)[use]
    change_mps = now.velocity_mps[use] - now.velocity_mps[np.maximum(use - 1, 0)]
    shown_mps2 = np.linalg.norm(change_mps, axis=1) / step_s
    # An acceleration that has just begun shows only in the force itself.
    felt_mps2 = np.minimum(np.hypot(*force_mps2[:, :2].T), USUAL_MPS2)
    variance = LEAST_ACCELERATION_MPS2**2 + ACCELERATION_SDS**2 * (shown_mps2**2 + felt_mps2**2)
    terms: list[Term] = [
        (states.layout.own(ORIENTATION), -skew(force_mps2)[:, :2]),
        (states.layout.own(FORCE_BIAS), -orientation[:, :2]),
    ]
    precision = (np.minimum(step_s, 1) / variance)[:, None].repeat(2, axis=1)
    return Rows(use, -force_mps2[:, :2], terms, Fixed(precision))
