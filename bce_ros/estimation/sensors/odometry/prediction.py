"""The odometry's part of the predictor: the last solved epoch, carried on to a later time."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from bce_ros._native import lay_steps
from bce_ros.arrays import Floats
from bce_ros.estimation.graph.trajectory import Marginal
from bce_ros.estimation.sensors.odometry.model import (
    CALIBRATION,
    GYRO_BIAS,
    NOISE,
    ROTATION,
    SLOPE_SD,
    attitudes,
)
from bce_ros.estimation.sensors.odometry.rows import ATTITUDE_SD_RAD
from bce_ros.estimation.sensors.odometry.track import Track
from bce_ros.estimation.states.body import OVERCONFIDENCE, UNKNOWN_VARIANCE, Body

YAW_RATE_SD_RADPS = 0.02
BLOCKS = ROTATION, *CALIBRATION, GYRO_BIAS


@lru_cache(maxsize=1)
def _estimated(last: Marginal) -> tuple[Floats, Floats]:
    """Return the `BLOCKS`' values and their covariance, or zeros before the graph has them."""
    if ROTATION not in last.states.layout:
        return np.zeros(6), np.zeros((6, 6))
    return np.concatenate([last.states[block][0] for block in BLOCKS]), last.covariance_of(*BLOCKS)


def predicted(
    track: Track,
    sound: bool,
    antenna_m: tuple[float, float, float],
    last: Marginal,
    origin: Body,
    coasted: Body,
) -> Body:
    """Return the body at the time of `coasted`, which has gone on at the origin's velocity."""
    values, errors = _estimated(last)
    (rotation_rad, scale_error, delay_s, ahead_m), bias = values[:4, None], values[4:]
    first, seen = (track.at(each.time_s + delay_s) for each in (origin, coasted))
    step_s = coasted.time_s - origin.time_s or 1e-9
    by_bias = np.array([step_s, seen.forward_m[0] - first.forward_m[0]])
    rotation_rad = rotation_rad - (0, by_bias @ bias)
    steps = lay_steps(first, seen, by_bias[:1], rotation_rad, 1 + scale_error, ahead_m, NOISE)
    (attitude,) = attitudes(seen, rotation_rad[1])
    (mean_mps, velocity_mps) = steps.velocity_mps[0].tolist()
    moved_m = mean_mps * step_s
    (mean_variance, final_variance) = steps.variance[0].max(axis=1).tolist()
    covariance, sound = coasted.covariance.copy(), sound and steps.unbroken[0]
    covariance[3:, 3:] = np.diag([*OVERCONFIDENCE * ATTITUDE_SD_RAD[:2] ** 2, UNKNOWN_VARIANCE])
    body = replace(coasted, attitude=attitude, covariance=covariance)
    if not seen.valid[0]:
        return body

    speed_variance = final_variance + abs(velocity_mps) ** 2 * errors[1, 1]
    up_mps, up_variance = coasted.velocity_mps[2], origin.velocity_covariance[2, 2]
    aligned = math.isfinite(origin.heading_deg[0])
    # Without a heading any direction may be the right one, which helps only for a short step.
    if sound and (aligned or abs(moved_m) ** 2 < covariance[0, 0] - origin.covariance[0, 0]):
        drift = np.zeros((6, 6))
        if aligned:
            # The rotation at the end is that at the start, less the false turning, plus noise.
            planar = np.array(
                [
                    1j * moved_m,
                    *(
                        step_s * e[0, 0]
                        for e in (steps.by_scale, steps.by_delay, steps.by_lever_arm)
                    ),
                    *(-0.5j * moved_m * by_bias),
                ]
            )
            by = np.zeros((6, 6))
            by_turn = np.array([-moved_m.imag / 2, moved_m.real / 2, 0, 0, 0, 1])
            by[0] = planar.real
            by[1] = planar.imag
            by[5] = (1, 0, seen.yaw_rate_radps[0], 0, *-by_bias)
            drift = by @ errors @ by.T + np.outer(by_turn, by_turn) * steps.turn_variance[0]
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
        np.array([0, 0, seen.yaw_rate_radps[0] - bias @ (1, forward_mps)])
    )
    told_mps = (1 + scale_error[0]) * seen.velocity_mps[0] * np.exp(1j * rotation_rad[1])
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
