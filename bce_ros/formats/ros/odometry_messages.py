"""Odometry and transforms as a robot would publish them. `make` is as in `input_messages`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from bce_ros.formats.odometry.integration import LONGEST_STEP_S
from bce_ros.formats.ros.geometry import numbers_message, twist_message, uncertain_pose_message
from bce_ros.formats.ros.input_messages import Make, header_message
from bce_ros.formats.spatial import IDENTITY, Quaternion, to_rot3, yaw_of, yaw_quaternion
from bce_ros.gnss.odometry import Odometry

ODOMETRY_TOPIC, ODOMETRY_TYPE = "odom", "nav_msgs/msg/Odometry"
TF_TOPIC, TF_STATIC_TOPIC, TF_TYPE = "/tf", "/tf_static", "tf2_msgs/msg/TFMessage"
ODOMETRY_FRAME, BODY_FRAME = "odom", "base_link"  # REP 105


def transform_message(
    make: Make,
    time_ns: int,
    frames: tuple[str, str],
    shift_m: Iterable[float],
    turn: Quaternion = IDENTITY,
) -> Any:
    """Return a `TFMessage` with the pose of the second frame in the first."""
    transform = make(
        "geometry_msgs/msg/Transform",
        translation=numbers_message(make, "Vector3", shift_m),
        rotation=numbers_message(make, "Quaternion", turn),
    )
    stamped = make(
        "geometry_msgs/msg/TransformStamped",
        header=header_message(make, time_ns, frames[0]),
        child_frame_id=frames[1],
        transform=transform,
    )
    return make(TF_TYPE, transforms=[stamped])


def robot_messages(
    make: Make, sample: Odometry, previous: Odometry | None, time_ns: int, antenna_frame: str
) -> dict[str, Any]:
    """Return a sample's messages by topic, with the antenna's place if that is news."""
    messages, unknown = {}, np.zeros((6, 6))
    if any(sample.antenna_m) and not (previous and previous.antenna_m == sample.antenna_m):
        frames = BODY_FRAME, antenna_frame
        messages[TF_STATIC_TOPIC] = transform_message(make, time_ns, frames, sample.antenna_m)
    messages[TF_TOPIC] = transform_message(
        make, time_ns, (ODOMETRY_FRAME, BODY_FRAME), sample.position_m, sample.orientation
    )
    messages[ODOMETRY_TOPIC] = make(
        ODOMETRY_TYPE,
        header=header_message(make, time_ns, ODOMETRY_FRAME),
        child_frame_id=BODY_FRAME,
        pose=uncertain_pose_message(make, sample.position_m, sample.orientation, unknown),
        twist=twist_message(make, np.array(_twist(sample, previous)), unknown),
    )
    return messages


def _twist(sample: Odometry, previous: Odometry | None) -> list[float]:
    """Return the mean velocity and yaw rate since the previous sample, in the body frame."""
    if not previous or not 0 < (step_s := sample.time_s - previous.time_s) <= LONGEST_STEP_S:
        return [0.0] * 6
    rotation = to_rot3(sample.orientation)
    turn_rad = math.remainder(rotation.yaw() - yaw_of(previous.orientation), math.tau)
    half_way = to_rot3(yaw_quaternion(-turn_rad / 2)).compose(rotation)
    moved_m = half_way.unrotate(np.subtract(sample.position_m, previous.position_m))
    return [each / step_s for each in (*moved_m.tolist(), 0, 0, turn_rad)]
