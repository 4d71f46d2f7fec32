"""geometry_msgs' small types to and from numbers. `make` is as in `input_messages`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from bce_ros.arrays import Floats
from bce_ros.formats.ros.input_messages import Make
from bce_ros.formats.spatial import IDENTITY, Quaternion, Triple


def frame_name(frame_id: str) -> str:
    """Return a frame's name as tf2 knows it, without the leading slash of ROS 1."""
    return frame_id.removeprefix("/")


def triple_of(message: Any) -> Triple:
    """Return a `Point` or a `Vector3`."""
    return float(message.x), float(message.y), float(message.z)


def quaternion_of(message: Any) -> Quaternion:
    """Return a `Quaternion`."""
    return *triple_of(message), float(message.w)


def unit_quaternion_of(message: Any) -> Quaternion | None:
    """Return a `Quaternion` at unit length, or None if it is too far from that to be a rotation."""
    x, y, z, w = quaternion_of(message)
    size = math.hypot(x, y, z, w)
    return (x / size, y / size, z / size, w / size) if 0.5 < size < 2 else None


def numbers_message(make: Make, kind: str, values: Iterable[float]) -> Any:
    """Return a `Point`, a `Vector3` or a `Quaternion`."""
    return make(f"geometry_msgs/msg/{kind}", **dict(zip("xyzw", map(float, values), strict=False)))


def pose_message(
    make: Make, position_m: Iterable[float], orientation: Iterable[float] = IDENTITY
) -> Any:
    """Return a `Pose`."""
    return make(
        "geometry_msgs/msg/Pose",
        position=numbers_message(make, "Point", position_m),
        orientation=numbers_message(make, "Quaternion", orientation),
    )


def uncertain_pose_message(
    make: Make, position_m: Iterable[float], orientation: Iterable[float], covariance: Floats
) -> Any:
    """Return a `PoseWithCovariance`."""
    pose = pose_message(make, position_m, orientation)
    return make("geometry_msgs/msg/PoseWithCovariance", pose=pose, covariance=covariance.ravel())


def twist_message(make: Make, twist: Floats, covariance: Floats) -> Any:
    """Return three velocities and three angular rates as a `TwistWithCovariance`."""
    plain = make(
        "geometry_msgs/msg/Twist",
        linear=numbers_message(make, "Vector3", twist[:3]),
        angular=numbers_message(make, "Vector3", twist[3:]),
    )
    return make("geometry_msgs/msg/TwistWithCovariance", twist=plain, covariance=covariance.ravel())
