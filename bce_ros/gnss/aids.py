"""What a second antenna and a localiser on a map measure."""

from __future__ import annotations

import math
from dataclasses import dataclass

from bce_ros.arrays import Floats


@dataclass(frozen=True)
class Heading:
    """The direction of the baseline from a receiver's first antenna to its second."""

    time_s: float  # GPS seconds since 1980-01-06
    heading_deg: float  # clockwise from true north
    sd_deg: float = math.nan  # NaN or zero: unknown
    mounting_deg: float = 0.0  # the baseline's yaw in the body frame, anticlockwise, if TF gives it


@dataclass(frozen=True)
class MapPose:
    """The body frame on the Earth, as a localiser has it. ENU axes are those at the pose."""

    time_s: float  # GPS seconds since 1980-01-06. A steady error of up to 0.2 s is estimated.
    position_m: Floats  # (3,) ECEF
    orientation: tuple[float, float, float, float]  # quaternion x, y, z, w, from the body to ENU
    # (6, 6) along and about the ENU axes. A variance of zero is unknown, as is a planar height.
    covariance: Floats
    antenna_m: tuple[float, float, float] = (0.0, 0.0, 0.0)  # in the body frame, if TF gives it
