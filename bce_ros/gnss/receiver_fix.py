"""The position that a receiver has worked out by itself, for those that give no raw signals."""

from __future__ import annotations

import math
from dataclasses import dataclass

from bce_ros.gnss.fix import Quality
from bce_ros.gnss.observations import Epoch

UNREPORTED = (math.nan, math.nan, math.nan)
HIGHEST_M = 1e5  # of a fix, above or below the ellipsoid


@dataclass(frozen=True)
class ReceiverFix:
    """A receiver's own fix of its antenna. It takes the place of an `Epoch`."""

    time_s: float  # GPS seconds since 1980-01-06. Against odometry, a steady error is estimated.
    lat_deg: float
    lon_deg: float
    height_m: float = math.nan  # ellipsoidal; NaN if unknown
    sd_m: tuple[float, float, float] = UNREPORTED  # east, north and up, as the receiver claims
    quality: Quality = Quality.SINGLE  # likewise
    hdop: float = math.nan  # scales the usual sd of its status, if it claims no sd

    @property
    def has_position(self) -> bool:
        """Whether it names a place. Drivers send NaN or zeros while the receiver has none."""
        is_place = abs(self.lat_deg) <= 90 and abs(self.lon_deg) <= 360
        is_place &= bool(self.lat_deg or self.lon_deg) and not abs(self.height_m) > HIGHEST_M
        return is_place and self.quality != Quality.DEAD_RECKONING


AnyEpoch = Epoch | ReceiverFix  # what a receiver gives at one instant
