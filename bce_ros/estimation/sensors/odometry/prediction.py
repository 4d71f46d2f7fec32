"""The odometry's part of the predictor: the last solved epoch, carried on to a later time."""

from __future__ import annotations

import cmath
import math
from functools import lru_cache

import numpy as np
from gtsam import Rot3

from bce_ros._native import lay_steps
from bce_ros.arrays import Floats
from bce_ros.estimation.graph.trajectory import Marginal
from bce_ros.estimation.sensors.odometry.faults import LATE_S, Verdict
from bce_ros.estimation.sensors.odometry.model import (
    CALIBRATION,
    NOISE,
    ROTATION,
    SLOPE_SD,
    UNFORESEEN_RADPS2,
    attitudes,
    by_bias,
    extra_lever_m,
)
from bce_ros.estimation.sensors.odometry.rows import ATTITUDE_SD_RAD
from bce_ros.estimation.sensors.odometry.track import Track
from bce_ros.estimation.states.body import KNOWN_HEADING_DEG, OVERCONFIDENCE, UNKNOWN_VARIANCE, Body

YAW_RATE_SD_RADPS = 0.02
KNOWN_VARIANCE = math.radians(KNOWN_HEADING_DEG) ** 2 / OVERCONFIDENCE
BLOCKS = ROTATION, *CALIBRATION
_UNHEADED = np.diag([*OVERCONFIDENCE * ATTITUDE_SD_RAD[:2] ** 2, UNKNOWN_VARIANCE])
_ATTITUDE, _HORIZONTAL = np.diag([0, 0, 0, *ATTITUDE_SD_RAD**2]), np.diag([1.0, 1, 0, 0, 0, 0])


@lru_cache(maxsize=1)
def _estimated(last: Marginal) -> tuple[Floats, Floats]:
    """Return the `BLOCKS`' values and their covariance, or zeros before the graph has them."""
    if ROTATION not in last.states.layout:
        return np.zeros(7), np.zeros((7, 7))
    return np.concatenate([last.states[block][0] for block in BLOCKS]), last.covariance_of(*BLOCKS)


def predicted(
    track: Track,
    verdict: Verdict,
    antenna_m: tuple[float, float, float],
    last: Marginal,
    origin: Body,
    coasted: Body,
) -> Body:
    """Return the body at the time of `coasted`, which has gone on at the origin's velocity."""
    values, errors = _estimated(last)
    # Python's own numbers are much faster than numpy's, and this runs for every pose.
    rotation_rad, scale_error, _, ahead_m, turn_error, bias_radps, bias_radpm = values.tolist()
    (sound, aligned, is_reversed, tested), turn_scale, delay_s = (
        verdict,
        1 + turn_error,
        values[2:3],
    )
    first, seen = track.at(origin.time_s + delay_s), track.at(coasted.time_s + delay_s)
    step_s, sign = coasted.time_s - origin.time_s or 1e-9, -1.0 if is_reversed else 1.0
    yaw_rad, yaw_rate_radps = seen.yaw_rad.item(), seen.yaw_rate_radps.item()
    beyond_s, first_beyond_s = seen.ahead_s.item(), first.ahead_s.item()
    timed_s, driven_m = by_bias(first, seen, np.array([step_s]))[0].tolist()
    turn_rad = yaw_rad - first.yaw_rad.item()
    own_rad = turn_rad - timed_s * bias_radps - driven_m * bias_radpm
    rotations_rad = np.array([rotation_rad, rotation_rad + turn_scale * own_rad - turn_rad])
    # The slopes of that by the last three states. In a tunnel the turn scale is taken as it is.
    by_turning = own_rad * tested, -turn_scale * timed_s, -turn_scale * driven_m
    scale = np.array([sign * (1 + scale_error)])
    lever_m = extra_lever_m(track.antenna_m, np.array([ahead_m]), sign * turn_scale)
    steps = lay_steps(first, seen, np.array([step_s]), rotations_rad, scale, lever_m, NOISE)
    attitude = Rot3.Expmap(attitudes(seen, rotations_rad[1:])[0])
    ((mean_mps, velocity_mps),) = steps.velocity_mps.tolist()
    ((mean_by_lever, final_by_lever),) = steps.by_lever_arm.tolist()
    if first_beyond_s > beyond_s + LATE_S:  # the track only guesses at the origin's motion
        mean_mps = (complex(*origin.velocity_mps[:2]) + velocity_mps) / 2
    moved_m = mean_mps * step_s
    mean_variance, final_variance = map(max, steps.variance[0].tolist())
    covariance, sound = coasted.covariance.copy(), sound and steps.unbroken.item()
    covariance[3:, 3:] = _UNHEADED
    body = coasted.but(attitude=attitude, covariance=covariance)
    if not seen.valid.item():
        return body

    speed_variance = final_variance + abs(velocity_mps) ** 2 * errors.item(1, 1)
    up_mps, up_variance = coasted.velocity_mps.item(2), origin.velocity_covariance.item(2, 2)
    # Late odometry gives its own samples a heading, though it leaves the newest epoch without one.
    late = aligned and first_beyond_s > beyond_s and 0 < errors[0, 0] < KNOWN_VARIANCE
    aligned = late or math.isfinite(origin.heading_deg[0])
    # Without a heading any direction may be the right one, which helps only for a short step.
    if sound and (aligned or abs(moved_m) ** 2 < covariance[0, 0] - origin.covariance[0, 0]):
        if aligned:
            # The rotation at the end is that at the start, less the false turning, plus noise.
            planar = np.array(
                [
                    1j * moved_m,
                    sign * step_s * steps.by_scale.item(0),
                    step_s * steps.by_delay.item(0),
                    sign * turn_scale * step_s * mean_by_lever,
                    *[0.5j * moved_m * each for each in by_turning],
                ]
            )
            by = np.zeros((6, 7))
            by_turn = np.array([-moved_m.imag / 2, moved_m.real / 2, 0, 0, 0, 1])
            by[0], by[1], by[5] = planar.real, planar.imag, (1, 0, yaw_rate_radps, 0, *by_turning)
            drift = by @ errors @ by.T + by_turn[:, None] * (by_turn * steps.turn_variance)
            drift[5, 5] += (UNFORESEEN_RADPS2 * beyond_s**2 / 2) ** 2
            drift = OVERCONFIDENCE * (drift + _HORIZONTAL * (mean_variance * step_s**2) + _ATTITUDE)
        else:
            drift = _HORIZONTAL * abs(moved_m) ** 2
            drift[3:, 3:] = _UNHEADED
        drift[:3, :3] += origin.covariance[:3, :3]
        drift[2, 2] += (SLOPE_SD * steps.distance_m.item()) ** 2
        # Planar odometry does not see a hill, so there the origin's slope goes on.
        rise_m = steps.rise_m.item() or (coasted.position_m - origin.position_m) @ origin.to_enu[2]
        step_m, ahead_mps = moved_m * aligned, velocity_mps * aligned
        spread = speed_variance + abs(velocity_mps) ** 2 * min(drift.item(5, 5), 1)
        motion = _HORIZONTAL[:3, :3] * spread
        motion[2, 2] = up_variance
        body = body.but(
            position_m=origin.position_m
            + np.array([step_m.real, step_m.imag, rise_m]) @ origin.to_enu,
            velocity_mps=np.array([ahead_mps.real, ahead_mps.imag, up_mps])
            if aligned
            else coasted.velocity_mps,
            covariance=drift,
            velocity_covariance=motion,
        )

    forward_mps = (seen.velocity_mps.item() * cmath.exp(-1j * yaw_rad)).real
    rate_radps = turn_scale * (yaw_rate_radps - bias_radps - bias_radpm * forward_mps)
    told_mps = velocity_mps - sign * turn_scale * ahead_m * final_by_lever
    to_enu = attitude.matrix()
    frame_mps = told_mps - 1j * rate_radps * complex(*to_enu[:2] @ antenna_m)
    twist = np.array([(frame_mps.real, frame_mps.imag, up_mps), (0, 0, rate_radps)]) @ to_enu
    if not sound:
        speed_variance += (abs(told_mps) + math.hypot(*origin.velocity_mps)) ** 2
    variance = speed_variance, speed_variance, up_variance, UNKNOWN_VARIANCE, UNKNOWN_VARIANCE
    twist_variance = np.array([*variance, YAW_RATE_SD_RADPS**2 if sound else 1.0])
    return body.but(twist=twist.ravel(), twist_variance=twist_variance)
