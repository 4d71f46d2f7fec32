"""What a live estimate can pass on to the next one: after a restart, or from a dock."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from bce_ros.gnss.odometry import Odometry


@dataclass(frozen=True)
class Claim:
    """Where the body frame is said to be. Measurements may refute it."""

    position_m: tuple[float, float, float]  # ECEF
    sd_m: float  # along any horizontal axis, if the robot has not been moved since
    up_sd_m: float
    yaw_rad: float = 0.0  # anticlockwise from east
    yaw_sd_rad: float | None = None  # None: the heading is unknown
    speed_mps: float = 0.0
    moved_m: float | None = 0.0  # how far it may have been moved unseen. None: anywhere.
    odometry: Odometry | None = None  # the sample at which it held. None: the next one.
    had_fix: bool = False  # so a receiver is likely to give one at once

    @property
    def reach_m(self) -> float:
        """`moved_m` as a number."""
        return math.inf if self.moved_m is None else self.moved_m


@dataclass(frozen=True)
class Estimated:
    """A few numbers of a sensor's calibration."""

    values: tuple[float, ...]
    sd: tuple[float, ...] = ()


@dataclass(frozen=True)
class Memory:
    """Each part may be missing. An estimator passes over the names that it does not know."""

    claim: Claim | None = None
    calibration: dict[str, Estimated] = field(default_factory=dict)  # by the name of a block
    # Each one's weighted sum and its weight.
    hyperparameters: dict[str, tuple[float, float]] = field(default_factory=dict)
    # By noise group, the flattened arrays of its mixture.
    mixtures: dict[str, dict[str, tuple[float, ...]]] = field(default_factory=dict)
