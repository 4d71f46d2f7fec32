"""The odometry's part of the predictor: the last solved epoch, carried on to a later time."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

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
    (rotation_rad, scale_error, delay_s, ahead_m, turn_error), bias = values[:5, None], values[5:]
    (sound, aligned, is_reversed, tested), turn_scale = verdict, 1 + turn_error[0]
    first, seen = (track.at(each.time_s + delay_s) for each in (origin, coasted))
    step_s, sign = coasted.time_s - origin.time_s or 1e-9, -1.0 if is_reversed else 1.0
    (biased,) = by_bias(first, seen, np.array([step_s]))
    turn_rad = seen.yaw_rad[0] - first.yaw_rad[0]
    own_rad = turn_rad - biased @ bias
    rotation_rad = rotation_rad + np.array([0, turn_scale * own_rad - turn_rad])
    # The slopes of that by the last three states. In a tunnel the turn scale is taken as it is.
    by_turning = np.array([own_rad * tested, *-turn_scale * biased])
    scale = sign * (1 + scale_error)
    lever_m = extra_lever_m(track.antenna_m, ahead_m, sign * turn_scale)
    steps = lay_steps(first, seen, np.array([step_s]), rotation_rad, scale, lever_m, NOISE)
    (attitude,) = attitudes(seen, rotation_rad[1])
    (mean_mps, velocity_mps) = steps.velocity_mps[0].tolist()
    if first.ahead_s[0] > seen.ahead_s[0] + LATE_S:  # the track only guesses at the origin's motion
        mean_mps = (complex(*origin.velocity_mps[:2]) + velocity_mps) / 2
    moved_m = mean_mps * step_s
    (mean_variance, final_variance) = steps.variance[0].max(axis=1).tolist()
    covariance, sound = coasted.covariance.copy(), sound and steps.unbroken[0]
    covariance[3:, 3:] = np.diag([*OVERCONFIDENCE * ATTITUDE_SD_RAD[:2] ** 2, UNKNOWN_VARIANCE])
    body = replace(coasted, attitude=attitude, covariance=covariance)
    if not seen.valid[0]:
        return body

    speed_variance = final_variance + abs(velocity_mps) ** 2 * errors[1, 1]
    up_mps, up_variance = coasted.velocity_mps[2], origin.velocity_covariance[2, 2]
    # Late odometry gives its own samples a heading, though it leaves the newest epoch without one.
    late = aligned and first.ahead_s[0] > seen.ahead_s[0] and 0 < errors[0, 0] < KNOWN_VARIANCE
    aligned = late or math.isfinite(origin.heading_deg[0])
    # Without a heading any direction may be the right one, which helps only for a short step.
    if sound and (aligned or abs(moved_m) ** 2 < covariance[0, 0] - origin.covariance[0, 0]):
        drift = np.zeros((6, 6))
        if aligned:
            # The rotation at the end is that at the start, less the false turning, plus noise.
            planar = np.array(
                [
                    1j * moved_m,
                    sign * step_s * steps.by_scale[0, 0],
                    step_s * steps.by_delay[0, 0],
                    sign * turn_scale * step_s * steps.by_lever_arm[0, 0],
                    *(0.5j * moved_m * by_turning),
                ]
            )
            by = np.zeros((6, 7))
            by_turn = np.array([-moved_m.imag / 2, moved_m.real / 2, 0, 0, 0, 1])
            by[0] = planar.real
            by[1] = planar.imag
            by[5] = (1, 0, seen.yaw_rate_radps[0], 0, *by_turning)
            drift = by @ errors @ by.T + np.outer(by_turn, by_turn) * steps.turn_variance[0]
            drift[5, 5] += (UNFORESEEN_RADPS2 * seen.ahead_s[0] ** 2 / 2) ** 2
            own = mean_variance * step_s**2
            drift = OVERCONFIDENCE * (drift + np.diag([own, own, 0, *ATTITUDE_SD_RAD**2]))
        else:
            drift += np.diag([abs(moved_m) ** 2] * 2 + [0, *covariance.diagonal()[3:]])
        drift[:3, :3] += origin.covariance[:3, :3]
        drift[2, 2] += (SLOPE_SD * steps.distance_m[0]) ** 2
        # Planar odometry does not see a hill, so there the origin's slope goes on.
        rise_m = steps.rise_m[0] or (coasted.position_m - origin.position_m) @ origin.to_enu[2]
        step_m, ahead_mps = moved_m * aligned, velocity_mps * aligned
        spread = speed_variance + abs(velocity_mps) ** 2 * min(drift[5, 5], 1)
        body = replace(
            body,
            position_m=origin.position_m
            + np.array([step_m.real, step_m.imag, rise_m]) @ origin.to_enu,
            velocity_mps=np.array([ahead_mps.real, ahead_mps.imag, up_mps])
            if aligned
            else coasted.velocity_mps,
            covariance=drift,
            velocity_covariance=np.diag([spread, spread, up_variance]),
        )

    forward_mps = (seen.velocity_mps[0] * np.exp(-1j * seen.yaw_rad[0])).real
    rate_radps = attitude.unrotate(
        np.array([0, 0, turn_scale * (seen.yaw_rate_radps[0] - bias @ (1, forward_mps))])
    )
    told_mps = velocity_mps - sign * turn_scale * ahead_m[0] * steps.by_lever_arm[0, 1]
    linear_mps = attitude.unrotate(np.array([told_mps.real, told_mps.imag, up_mps])) - np.cross(
        rate_radps, antenna_m
    )
    if not sound:
        speed_variance += (abs(told_mps) + math.hypot(*origin.velocity_mps)) ** 2
    variance = speed_variance, speed_variance, up_variance, UNKNOWN_VARIANCE, UNKNOWN_VARIANCE
    twist_variance = np.array([*variance, YAW_RATE_SD_RADPS**2 if sound else 1.0])
    return replace(
        body, twist=np.concatenate([linear_mps, rate_radps]), twist_variance=twist_variance
    )
