"""What a robot's odometry measures, and the global pose that it gives together with GNSS."""

from __future__ import annotations

import math
from dataclasses import dataclass

from bce_ros.arrays import Floats


@dataclass(frozen=True)
class Odometry:
    """The body frame's pose in the odometry's own frame, whose z axis points up (REP 105).

    Only its changes count, so the frame may start anywhere, drift, and start again.
    """

    time_s: float  # GPS seconds since 1980-01-06. A steady error of up to 2.5 s is estimated.
    position_m: tuple[float, float, float]
    orientation: tuple[float, float, float, float]  # quaternion x, y, z, w
    antenna_m: tuple[float, float, float] = (0.0, 0.0, 0.0)  # in the body frame, if TF gives it


@dataclass(frozen=True)
class Pose:
    """The body frame on the Earth, at the time of one odometry sample.

    ENU axes are east, north and up at the pose itself. An unknown angle has a variance of 1e6.
    """

    time_s: float  # the sample's
    position_m: Floats  # (3,) ECEF
    orientation: Floats  # (4,) quaternion x, y, z, w, from the body frame to ENU
    covariance: Floats  # (6, 6) of the position along, and the rotation about, the ENU axes
    twist: Floats  # (6,) m/s and rad/s, along and about the body frame's own axes
    twist_covariance: Floats  # (6, 6)
    heading_known: bool
    protection_m: float = math.nan  # horizontal protection level, as in `Fix`
