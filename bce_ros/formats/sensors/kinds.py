"""The sensors whose samples come as the rows of a CSV, or as stamped messages."""

from __future__ import annotations

from typing import NamedTuple

from bce_ros.formats.ros.imu_messages import IMU_TYPE
from bce_ros.formats.ros.odometry_messages import ODOMETRY_TYPE


class SensorKind(NamedTuple):
    """How a sensor is called, and how its samples are recognised."""

    name: str  # as in "odometry rows"
    content: str  # as in "holds no odometry"
    message_type: str
    measured: tuple[str, ...]  # the CSV's columns beside the time
    keeps_repeats: bool = False  # samples of one time go on to the estimator, which reports them
    optional: tuple[str, ...] = ()  # further columns, which are NaN where they are absent or empty
    other_types: tuple[str, ...] = ()  # in which some drivers publish the same

    @property
    def message_types(self) -> tuple[str, ...]:
        """All in which it is read."""
        return self.message_type, *self.other_types

    @property
    def columns(self) -> tuple[str, ...]:
        """All of the CSV's columns."""
        return "gps_week", "gps_tow", *self.measured


ODOMETRY = SensorKind("odometry", "odometry", ODOMETRY_TYPE, ("speed_mps", "yaw_rate_radps"))
IMU = SensorKind(
    "IMU",
    "IMU data",
    IMU_TYPE,
    ("ax_mps2", "ay_mps2", "az_mps2", "gx_radps", "gy_radps", "gz_radps"),
    keeps_repeats=True,
)
FIXES = SensorKind(
    "fix",
    "fixes",
    "sensor_msgs/msg/NavSatFix",
    ("lat_deg", "lon_deg"),
    optional=("height_m", "sd_east_m", "sd_north_m", "sd_up_m", "quality"),
)
