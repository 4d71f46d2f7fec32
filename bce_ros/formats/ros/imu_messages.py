"""An IMU's samples as its driver would publish them. `make` is as in `input_messages`."""

from __future__ import annotations

from typing import Any

import numpy as np

from bce_ros.formats.ros.geometry import numbers_message
from bce_ros.formats.ros.input_messages import Make, header_message
from bce_ros.formats.spatial import IDENTITY
from bce_ros.gnss.imu import Imu

IMU_TOPIC, IMU_TYPE, IMU_FRAME = "imu/data_raw", "sensor_msgs/msg/Imu", "imu_link"  # REP 145
ABSENT = -1.0  # as a covariance's first element, it marks a field that is not measured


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
