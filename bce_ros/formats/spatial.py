"""Points and quaternions as messages and samples hold them, and their conversion to GTSAM's types.

GTSAM composes the rotations. It takes a tenth of a second to load, so it is imported on
first use, and a command that only reads a CSV or RINEX never waits for it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from bce_ros.arrays import Floats

if TYPE_CHECKING:
    from gtsam import Pose3, Rot3

Triple = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w, as in ROS

ORIGIN: Triple = (0.0, 0.0, 0.0)
IDENTITY: Quaternion = (0.0, 0.0, 0.0, 1.0)


def yaw_quaternion(yaw_rad: float) -> Quaternion:
    """Return the anticlockwise rotation about the z axis."""
    return 0.0, 0.0, math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)


def euler_quaternion(roll_rad: float, pitch_rad: float, yaw_rad: float) -> Quaternion:
    """Return the rotation about the fixed x, y and z axes in turn, as REP 103 orders them."""
    halves_rad = roll_rad / 2, pitch_rad / 2, yaw_rad / 2
    (sr, sp, sy), (cr, cp, cy) = map(math.sin, halves_rad), map(math.cos, halves_rad)
    return (
        sr * cp * cy - cr * sp * sy + 0.0,  # the sum has no negative zero
        cr * sp * cy + sr * cp * sy + 0.0,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


def to_rot3(orientation: Iterable[float]) -> Rot3:
    """Return the rotation of a unit quaternion."""
    import gtsam

    x, y, z, w = orientation
    return gtsam.Rot3.Quaternion(w, x, y, z)


def matrix_to_rot3(matrix: Floats) -> Rot3:
    """Return the rotation of a 3 x 3 matrix."""
    import gtsam

    return gtsam.Rot3(matrix)


def to_pose3(position_m: Triple, orientation: Quaternion) -> Pose3:
    """Return a position and a unit quaternion as one transform."""
    import gtsam

    return gtsam.Pose3(to_rot3(orientation), position_m)


def to_quaternion(rotation: Rot3) -> Quaternion:
    """Return one of the two unit quaternions of a rotation."""
    quaternion: Any = rotation.toQuaternion()  # GTSAM's stubs do not resolve this type
    x, y, z, w = quaternion.coeffs().tolist()
    return x, y, z, w


def yaw_of(orientation: Iterable[float]) -> float:
    """Return the direction of a frame's x axis, anticlockwise from that of its parent."""
    return float(to_rot3(orientation).yaw())
