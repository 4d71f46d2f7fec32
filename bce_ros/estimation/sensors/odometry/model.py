"""The odometry's states, which lay its steps on the Earth in `native/steps.hpp`, and its noise.

Horizontal vectors are complex numbers, east + i north, so that a turn by a is a product with
exp(ia). Wider priors suit more robots, and take longer to settle. Less noise rides through
reflections better, and drifts unnoticed for longer.
"""

from __future__ import annotations

import math

import numpy as np

from bce_ros._native import OdometryNoise, TrackSamples, euler_turns
from bce_ros.arrays import Floats, Planars
from bce_ros.estimation.states.blocks import UNKNOWN, Block

ROTATION = Block("odometry rotation", (UNKNOWN,))  # from its drifting frame to east and north
# The true distance over its own, less one.
SCALE_ERROR = Block("scale error", (0.05,), slow=True, walk=1e-4)
DELAY = Block("odometry delay", (0.5,), slow=True, walk=5e-4)  # of its stamps behind GNSS time
# How much further ahead the antenna is than we were told, which shows in a turn.
LEVER_ARM_ERROR = Block("lever arm error", (0.7,), slow=True, walk=1e-3)
# The true turn over its own, less one. A skid-steer base's depends on the ground.
TURN_SCALE_ERROR = Block("turn scale error", (0.3,), slow=True, walk=3e-4)
# Its false turning per second, as of a gyro, and per metre, as of unequal wheels.
GYRO_BIAS = Block("odometry bias", (0.01, 0.001), slow=True, walk=(1e-5, 5e-6))
CALIBRATION = SCALE_ERROR, DELAY, LEVER_ARM_ERROR, TURN_SCALE_ERROR, GYRO_BIAS

NOISE = OdometryNoise(
    walk_m=0.005,  # of its position, per root second
    along_walk_m=0.025,  # per root metre
    across_walk_m=0.02,
    sd_mps=0.02,
    lag_s=0.1,  # its velocity is off by the acceleration over this time
    unforeseen_mps2=1.0,  # by an extrapolation
    yaw_walk_rad=math.radians(0.01),  # per root second
    yaw_travel_walk_rad=math.radians(0.04),  # per root metre
    yaw_turn_walk=0.008,  # per root radian turned
)
SLOPE_SD = 0.05  # of the ground, that the odometry may not see
# Below both the robot stands. More takes a slow turn on the spot for a bias.
REST_MPS, REST_RADPS = 0.05, 0.05
UNFORESEEN_RADPS2 = 0.08  # the change of the yaw rate that an extrapolation misses


def extra_lever_m(antenna_m: complex, ahead_m: Floats, turn_scale: Floats | float) -> Planars:
    """Return what to add to the track's lever arm, so that the antenna swings as it truly does."""
    return turn_scale * (antenna_m + ahead_m + 0j) - antenna_m


def by_bias(first: TrackSamples, last: TrackSamples, step_s: Floats) -> Floats:
    """Return what `GYRO_BIAS` is multiplied by, (steps, 2). Odometry at rest may drop its bias."""
    forward_m = last.forward_m - first.forward_m
    return np.array([step_s * ((forward_m != 0) | (last.yaw_rad != first.yaw_rad)), forward_m]).T


def attitudes(seen: TrackSamples, rotation_rad: Floats) -> Floats:
    """Return the body's attitude at each of these samples, as a rotation vector."""
    return euler_turns(seen.roll_rad, seen.pitch_rad, seen.yaw_rad + rotation_rad)
