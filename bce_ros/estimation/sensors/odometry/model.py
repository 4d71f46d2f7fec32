"""The odometry's states, which lay its steps on the Earth in `native/steps.hpp`, and its noise.

Horizontal vectors are complex numbers, east + i north, so that a turn by a is a product with
exp(ia). Wider priors suit more robots, and take longer to settle. Less noise rides through
reflections better, and drifts unnoticed for longer.
"""

from __future__ import annotations

import math

from gtsam import Rot3

from bce_ros._native import OdometryNoise, TrackSamples
from bce_ros.arrays import Floats
from bce_ros.estimation.states.blocks import UNKNOWN, Block

ROTATION = Block("odometry rotation", (UNKNOWN,))  # from its drifting frame to east and north
# The true distance over its own, less one.
SCALE_ERROR = Block("scale error", (0.05,), slow=True, walk=1e-4)
DELAY = Block("odometry delay", (0.15,), slow=True, walk=5e-4)  # of its stamps behind GNSS time
# How much further ahead the antenna is than we were told, which shows in a turn.
LEVER_ARM_ERROR = Block("lever arm error", (0.7,), slow=True, walk=1e-3)
# Its false turning per second, as of a gyro, and per metre, as of unequal wheels.
GYRO_BIAS = Block("gyro bias", (0.002, 0.001), slow=True, walk=(1e-5, 5e-6))
CALIBRATION = SCALE_ERROR, DELAY, LEVER_ARM_ERROR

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


def attitudes(seen: TrackSamples, rotation_rad: Floats) -> list[Rot3]:
    """Return the body's attitude at each of these samples."""
    angles = (seen.yaw_rad + rotation_rad).tolist(), seen.pitch_rad.tolist(), seen.roll_rad.tolist()
    return list(map(Rot3.Ypr, *angles))
