"""What the solvers report beside their fixes."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from bce_ros.arrays import Floats, Ints, Table
from bce_ros.gnss.fix import Fix, LearnedNoise


class Outcome(Enum):
    """What became of an epoch. The values are worded for users."""

    FIX = "fix"
    NO_OBSERVATIONS = "no usable observations"
    BAD_TIME = "invalid time"
    OUT_OF_ORDER = "duplicate or out of order"
    NO_EPHEMERIS = "too few satellites with an ephemeris"
    TOO_FEW_SATELLITES = "too few satellites"
    INCONSISTENT = "the ranges contradict each other or the estimate"
    UNCERTAIN = "position too uncertain"
    NO_RECEIVER_FIX = "the receiver has no fix"
    FAR_OFF = "the receiver's fix is far from the robot's track"


class OdometryUse(Enum):
    """What the estimate makes of the odometry. The values are worded for users."""

    NONE = "no odometry"
    INTERRUPTED = "the odometry is silent, or has just jumped"
    CONTRADICTED = "the satellites contradict the odometry, so it is left out"
    NO_HEADING = "the heading is unknown until the robot has moved further"
    FUSED = "odometry fused"


class ImuUse(Enum):
    """What the estimate makes of the IMU. The values are worded for users."""

    NONE = "no IMU"
    INTERRUPTED = "the IMU is silent, or its samples cannot be used"
    CONTRADICTED = "the satellites contradict the IMU, so it is left out"
    NO_HEADING = "the heading is unknown until the robot has sped up, braked or turned"
    FUSED = "IMU fused"


class BaseUse(Enum):
    """What the estimate makes of a base station. The values are worded for users."""

    NONE = "no corrections"
    STALE = "the corrections are too old, or of another time"
    TOO_FAR = "the base is too far away"
    MISPLACED = "the base's measurements do not fit the position given for it"
    NOTHING_IN_COMMON = "too few satellites in common with the base"
    USED = "corrections used"


@dataclass(frozen=True)
class Status:
    """The sliding window's account of its last epoch."""

    outcome: Outcome = Outcome.NO_OBSERVATIONS
    satellites_seen: int = 0
    satellites_used: int = 0
    without_ephemeris: tuple[int, ...] = ()  # seen, with none that is healthy and current
    reflected_share: float = 0.0  # of the code observations at the last refit
    refits: int = 0  # grows whenever the path and the noise model change
    restarts: int = 0  # grows when time jumps or the window cannot be solved
    odometry: OdometryUse = OdometryUse.NONE
    base: BaseUse = BaseUse.NONE
    useless: tuple[str, ...] = ()  # observations that are noise, such as "Doppler"
    disagreement_m: float = 0.0  # horizontal, by which the codes have drifted from the phases
    imu: ImuUse = ImuUse.NONE
    faults: tuple[str, ...] = ()  # of the sensors, each a sentence that says what is done about it


@dataclass(frozen=True)
class SignalResiduals(Table):
    """One row per signal and epoch, observed minus modelled. NaN where it was not observed."""

    time_s: Floats
    satellite: Ints
    azimuth_rad: Floats
    elevation_rad: Floats
    cn0_dbhz: Floats
    code_m: Floats
    doppler_mps: Floats
    phase_m: Floats  # of the phase or of its change since the last epoch, by the model
    component: Ints  # of the code; 0 is the direct signal

    @staticmethod
    def none() -> SignalResiduals:
        """Return a table without rows."""
        numbers, whole = np.zeros(0), np.zeros(0, dtype=np.int64)
        return SignalResiduals(
            numbers, whole, numbers, numbers, numbers, numbers, numbers, numbers, whole
        )


@dataclass(frozen=True)
class Solution:
    """The result for a whole recording."""

    fixes: list[Fix]
    outcomes: dict[Outcome, int]  # epochs by what became of them
    noise: tuple[LearnedNoise, ...]  # empty for a method without mixtures
    history: list[tuple[LearnedNoise, ...]]  # the noise after each round
    residuals: SignalResiduals
    base: BaseUse = BaseUse.NONE  # at the last epoch that had corrections
    habits: dict[str, float] = field(default_factory=dict)  # what was learned of the receiver
    useless: dict[str, int] = field(default_factory=dict)  # epochs at which each was noise
    disagreement_m: float = 0.0  # the largest, as in `Status`
    faults: tuple[str, ...] = ()  # as in `Status`
