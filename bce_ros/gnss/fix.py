"""What an estimator gives."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum

from bce_ros.arrays import Floats


class Quality(IntEnum):
    """What a fix rests on, by RTKLIB's numbers."""

    FIXED = 1  # a base station's carrier phases, with integer ambiguities
    FLOAT = 2  # the same, with float ambiguities
    DIFFERENTIAL = 4  # a base station's codes
    SINGLE = 5  # the receiver on its own
    DEAD_RECKONING = 7  # odometry or an IMU, and no satellite

    @property
    def word(self) -> str:
        """Its name, for users."""
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Fix:
    """The antenna's position and velocity at one epoch. ENU axes are those at the fix itself."""

    time_s: float  # GPS seconds since 1980-01-06, with the receiver's clock error removed
    position_m: Floats  # (3,) ECEF
    covariance_m2: Floats  # (3, 3) ENU
    velocity_mps: Floats  # (3,) ENU
    velocity_covariance_m2ps2: Floats  # (3, 3) ENU
    satellites: tuple[int, ...]  # those used at this epoch; none in a fix by dead reckoning
    heading_deg: float = math.nan  # of the body frame, clockwise from north; by odometry or an IMU
    heading_sd_deg: float = math.nan
    quality: Quality = Quality.SINGLE
    correction_age_s: float = math.nan  # of the base station's epoch, if one is used
    # Of the body frame, with an IMU. As in ROS, they are positive right side down and nose down.
    roll_deg: float = math.nan
    pitch_deg: float = math.nan
    protection_m: float = math.nan  # horizontal protection level: a bound that allows for faults
    from_receiver_fix: bool = False  # it rests on the receiver's own, whose satellites are unknown

    @property
    def by_gnss(self) -> bool:
        """Whether satellites were used at this epoch, through their signals or a receiver's fix."""
        return bool(self.satellites) or self.from_receiver_fix


@dataclass(frozen=True)
class Condition:
    """The observations for which `low <= quantity < high`."""

    quantity: str  # such as "cn0" or "elevation"
    unit: str
    low: float
    high: float


@dataclass(frozen=True)
class LearnedNoise:
    """A Gaussian mixture over residuals (observed minus modelled), and where it applies."""

    observables: tuple[str, ...]  # per dimension: such as "code", "doppler" or "base_phase"
    units: tuple[str, ...]  # per dimension: "m" or "m/s"
    conditions: tuple[Condition, ...]  # all must hold; none means every observation
    weights: Floats  # (k,)
    means: Floats  # (k, d)
    covariances: Floats  # (k, d, d)
    count: int  # residuals that it describes
