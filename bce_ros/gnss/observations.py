"""What a receiver measures."""

from __future__ import annotations

from dataclasses import dataclass

from bce_ros import _native
from bce_ros.arrays import Bools, Floats, Ints, Table

UNKNOWN_CHANNEL = _native.UNKNOWN_CHANNEL


@dataclass(frozen=True)
class Observations(Table):
    """One row per tracked signal. A float that the receiver did not give is NaN."""

    satellite: Ints  # see `satellite_id`
    band: Ints  # RINEX 3.04 band digit: 1 for GPS L1, 2 for BeiDou B1I
    attribute: Ints  # ASCII code of the RINEX tracking letter: ord("C") for L1 C/A
    channel: Ints  # GLONASS frequency channel, -7 to 6, or UNKNOWN_CHANNEL
    code_m: Floats
    phase_cycles: Floats  # grows with the range
    doppler_hz: Floats  # positive while the range shrinks
    cn0_dbhz: Floats
    slip: Bools  # lock on the phase was lost since the previous epoch
    half_cycle: Bools  # the phase may be off by half a cycle
    lock_s: Floats  # how long the phase has been tracked
    code_sd_m: Floats  # the receiver's own standard deviations
    phase_sd_cycles: Floats
    doppler_sd_hz: Floats


@dataclass(frozen=True)
class Epoch:
    """The signals measured at one instant."""

    time_s: float  # the receiver's clock, as GPS seconds since 1980-01-06
    observations: Observations
    # The receiver says that it stepped its clock. Messages and bags carry this, but the estimator
    # does not use it: it finds clock steps from the observations, as most inputs have no such flag.
    clock_reset: bool = False
