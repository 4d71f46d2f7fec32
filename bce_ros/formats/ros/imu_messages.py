"""An IMU's samples as its driver would publish them. `make` is as in `input_messages`."""

from __future__ import annotations

import struct
from types import SimpleNamespace
from typing import Any

import numpy as np

from bce_ros.formats.ros.geometry import numbers_message
from bce_ros.formats.ros.input_messages import Make, header_message
from bce_ros.formats.spatial import IDENTITY
from bce_ros.gnss.imu import Imu

IMU_TOPIC, IMU_TYPE, IMU_FRAME = "imu/data_raw", "sensor_msgs/msg/Imu", "imu_link"  # REP 145
ABSENT = -1.0  # as a covariance's first element, it marks a field that is not measured

_LITTLE_ENDIAN_CDR = b"\x00\x01"
_START = struct.Struct("<4xiII")  # the encapsulation, the stamp, and the length of the frame's name
_NUMBERS = struct.Struct("<104x24d")  # after the orientation: two vectors, each with a covariance


def imu_message(make: Make, sample: Imu, time_ns: int) -> Any:
    """Return an `Imu` message without an orientation, and with unknown covariances."""
    return make(
        IMU_TYPE,
        header=header_message(make, time_ns, IMU_FRAME),
        orientation=numbers_message(make, "Quaternion", IDENTITY),
        orientation_covariance=np.array([ABSENT, *[0.0] * 8]),
        angular_velocity=numbers_message(make, "Vector3", sample.rate_radps),
        angular_velocity_covariance=np.zeros(9),
        linear_acceleration=numbers_message(make, "Vector3", sample.force_mps2),
        linear_acceleration_covariance=np.zeros(9),
    )


def imu_from_cdr(data: bytes) -> Any:
    """Return what we read of a serialised `Imu`, or None unless it is in ROS 2's usual encoding.

    rclpy builds every field as a Python object, which takes longer than to fuse the sample.
    """
    if not data.startswith(_LITTLE_ENDIAN_CDR):
        return None
    sec, nanosec, length = _START.unpack_from(data)
    end = _START.size + length
    numbers = _NUMBERS.unpack_from(data, end + (4 - end) % 8)  # aligned from after the 4 bytes
    (gx, gy, gz), (ax, ay, az) = numbers[:3], numbers[12:15]
    frame = data[_START.size : end - 1].decode(errors="replace")
    return SimpleNamespace(
        header=SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec), frame_id=frame),
        angular_velocity=SimpleNamespace(x=gx, y=gy, z=gz),
        angular_velocity_covariance=numbers[3:12],
        linear_acceleration=SimpleNamespace(x=ax, y=ay, z=az),
        linear_acceleration_covariance=numbers[15:],
    )
