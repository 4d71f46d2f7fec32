"""The broadcast models of the ionosphere, which `native/ionosphere.hpp` evaluates."""

import math

from bce_ros import _native
from bce_ros.gnss.ephemeris import Ionosphere, Klobuchar, NeQuick
from bce_ros.gnss.satellites import System
from bce_ros.gnss.time import SECONDS_PER_WEEK, gps_seconds

# The solar cycle takes about 11 years. The present one began in December 2019, and peaked in
# October 2024. Galileo broadcast about these ionisation levels at those times, in solar flux units.
CYCLE_START_S, CYCLE_WEEKS, RISE_WEEKS = gps_seconds(2019, 12, 15), 574, 252
QUIET_SFU, ACTIVE_SFU = 35.0, 165.0

# What GPS broadcast on 2010-07-01, between a solar minimum and a maximum.
TYPICAL_IONOSPHERE = Klobuchar(
    System.GPS, (4.657e-9, 1.490e-8, -5.960e-8, -1.192e-7), (81920.0, 81920.0, -65540.0, -524300.0)
)


def usual_ionosphere(time_s: float) -> NeQuick:
    """Return the coefficients that are usual in that week of the solar cycle.

    They stand in until real ones arrive, which takes a receiver up to 12.5 minutes. RTCM has none.
    """
    week = (time_s - CYCLE_START_S) // SECONDS_PER_WEEK % CYCLE_WEEKS
    risen = min(week / RISE_WEEKS, (CYCLE_WEEKS - week) / (CYCLE_WEEKS - RISE_WEEKS))
    level_sfu = QUIET_SFU + (ACTIVE_SFU - QUIET_SFU) * math.sin(risen * math.pi / 2) ** 2
    return NeQuick(System.GALILEO, (level_sfu, 0.0, 0.0))


def model_of(record: Ionosphere) -> _native.Ionosphere:
    """Return the model that a broadcast record stands for."""
    if isinstance(record, Klobuchar):
        return _native.Ionosphere(system=record.system, alpha=record.alpha, beta=record.beta)
    return _native.Ionosphere(system=record.system, alpha=(*record.coefficients, 0), beta=(0,) * 4)
