"""What a saved pose is still worth after a restart.

No date decides that, as a computer may boot with any time. The odometry does: if its frame has run
on, it tells how the robot drove meanwhile.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from gtsam import Rot3

from bce_ros._native import local_axes
from bce_ros.estimation.sensors.odometry.model import (
    GYRO_BIAS,
    NOISE,
    SCALE_ERROR,
    SLOPE_SD,
    TURN_SCALE_ERROR,
)
from bce_ros.estimation.sensors.warm.calibration import POWER_CYCLE_S, aged
from bce_ros.estimation.sensors.yaw import wrapped
from bce_ros.estimation.states.blocks import Block
from bce_ros.gnss.memory import Claim, Estimated, Memory
from bce_ros.gnss.odometry import Odometry

BRIEF_S = 60.0  # the longest gap that one step of the odometry bridges
SAME_M = 1.0  # the odometry of a robot that stands moves by less
HARDEST_MPS2 = 2.0  # a step that needs more acceleration is one into another frame
RESTS_MPS = 0.2  # a faster robot may have turned between the save and the stop
DRIVES_ON_S = 10.0  # from the last save until a robot that has lost its computer stands
TURNED_RAD = math.radians(15.0)  # by less, the odometry of a robot that stands may have drifted
CARRIED_MPS = 1.0  # how fast anyone takes a standing robot away


def after_restart(memory: Memory, first: Odometry | None, off_s: float = math.inf) -> Memory:
    """Return the memory as it holds at the `first` odometry sample of a new run, if it has any.

    `off_s` is the time since the saved sample, by their stamps.
    """
    claim = memory.claim
    if claim and claim.odometry and first and _ran_on(claim, claim.odometry, first, off_s):
        calibration = aged(memory.calibration, off_s)
        stood = math.dist(first.position_m, claim.odometry.position_m) <= SAME_M
        claim = _driven(claim, claim.odometry, first, off_s, calibration)
        if stood and claim.moved_m is not None:  # otherwise it was on its own wheels
            claim = replace(claim, moved_m=claim.moved_m + CARRIED_MPS * off_s)
    else:
        calibration = aged(memory.calibration, POWER_CYCLE_S)
        claim = claim and _left(claim, first)
    return replace(memory, claim=claim and replace(claim, odometry=first), calibration=calibration)


def _ran_on(claim: Claim, then: Odometry, now: Odometry, off_s: float) -> bool:
    """An odometry that has started again is nearer to its origin than to where it was."""
    reach_m = SAME_M + (claim.speed_mps + HARDEST_MPS2 * off_s / 2) * off_s
    apart_m = math.dist(now.position_m, then.position_m)
    return 0 <= off_s <= BRIEF_S and apart_m < min(math.hypot(*now.position_m), reach_m)


def _left(claim: Claim, now: Odometry | None) -> Claim:
    """Return the claim of a robot that nothing has followed. It keeps its heading if it stood."""
    driven_m, turned_rad = 0.0, 0.0
    if claim.odometry and now:
        since_m = math.dist(now.position_m, claim.odometry.position_m)
        driven_m = min(since_m, from_origin_m := math.hypot(*now.position_m[:2]))
        if since_m < from_origin_m:
            turned_rad = abs(wrapped(_yaw(now) - _yaw(claim.odometry)))
    stood = claim.speed_mps <= RESTS_MPS and driven_m <= SAME_M and turned_rad <= TURNED_RAD
    sd_m = math.hypot(claim.sd_m, driven_m, claim.speed_mps * DRIVES_ON_S)
    return replace(claim, sd_m=sd_m, yaw_sd_rad=claim.yaw_sd_rad if stood else None, moved_m=None)


def _driven(
    claim: Claim, then: Odometry, now: Odometry, off_s: float, known: Mapping[str, Estimated]
) -> Claim:
    """Return the claim after the odometry's step, which is taken for an arc."""

    def error(block: Block) -> tuple[float, float]:
        saved = known.get(block.name)
        return (saved.values[0], saved.sd[0]) if saved and saved.sd else (0.0, block.sd[0])

    (scale, scale_sd), (turn, turn_sd), (bias_radps, bias_sd_radps) = map(
        error, (SCALE_ERROR, TURN_SCALE_ERROR, GYRO_BIAS)
    )
    x_m, y_m, rise_m = np.subtract(now.position_m, then.position_m).tolist()
    step_m, distance_m = complex(x_m, y_m) * cmath.exp(-1j * _yaw(then)), math.hypot(x_m, y_m)
    if claim.yaw_sd_rad is None:
        return replace(claim, sd_m=math.hypot(claim.sd_m, distance_m))
    read_rad = wrapped(_yaw(now) - _yaw(then))
    biased_s = off_s * bool(read_rad or distance_m)  # odometry at rest may drop its bias
    turn_rad = (1 + turn) * (read_rad - bias_radps * biased_s)
    walk_rad = NOISE.yaw_travel_walk_rad * distance_m**0.5
    yaw_sd_rad = math.hypot(
        claim.yaw_sd_rad, bias_sd_radps * biased_s, turn_sd * read_rad, walk_rad
    )
    step_m *= (1 + scale) * cmath.exp(1j * (claim.yaw_rad + (turn_rad - read_rad) / 2))
    axes = local_axes(np.array([claim.position_m]))[0]
    position_m = claim.position_m + np.array([step_m.real, step_m.imag, rise_m]) @ axes
    return replace(
        claim,
        position_m=tuple(position_m.tolist()),
        sd_m=math.hypot(claim.sd_m, distance_m * scale_sd, distance_m * yaw_sd_rad),
        up_sd_m=math.hypot(claim.up_sd_m, distance_m * SLOPE_SD),
        yaw_rad=claim.yaw_rad + turn_rad,
        yaw_sd_rad=yaw_sd_rad,
    )


def _yaw(sample: Odometry) -> float:
    x, y, z, w = sample.orientation
    return float(Rot3.Quaternion(w, x, y, z).yaw())
