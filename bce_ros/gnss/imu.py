"""What an inertial measurement unit (IMU) measures."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Imu:
    """One sample, along and about the IMU's own right-handed axes (REP 145).

    The last three fields say how it is mounted in the body frame, if TF gives that.
    """

    time_s: float  # GPS seconds since 1980-01-06. A steady error of up to 0.5 s is estimated.
    force_mps2: tuple[float, float, float]  # specific force: at rest it is g, upwards
    rate_radps: tuple[float, float, float]
    orientation: tuple[float, float, float, float] | None = None  # quaternion x, y, z, w
    position_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    antenna_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
