"""Whether a broadcast record makes sense, whether its satellite is healthy, and when it holds."""

from __future__ import annotations

import math

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.gnss.ephemeris import (
    DELAY_NAMES,
    BroadcastRecord,
    GlonassEphemeris,
    KeplerEphemeris,
    Klobuchar,
    NeQuick,
    SignalDelays,
)
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System
from bce_ros.gnss.time import SECONDS_PER_DAY

Ephemeris = KeplerEphemeris | GlonassEphemeris

SATELLITE_IDS = len(System) * SATELLITES_PER_SYSTEM
END_OF_TIME_S = 2**33  # in the year 2252

# By system, how long before and after its reference time an ephemeris is used. These are
# RTKLIB's limits, but for Galileo before its reference time, where RTKLIB allows nothing.
VALID_BEFORE_S = (7201, 1801, 1801, 21601, 7201)
VALID_AFTER_S = (7201, 1801, 14401, 21601, 7201)
# By system, how long before its reference time a satellite starts to send an ephemeris, where
# that is before it becomes the nearest one (IS-GPS-200 20.3.4.5). Its warning counts from then.
SENT_AHEAD_S = (7201, 0, 0, 0, 3601)
# A fresh upload from the ground is marked by a reference time a little before that of the
# ephemeris which it replaces (same section), so of two that close the earlier is the newer.
UPLOAD_OFFSET_S = 300

LARGEST_DELAY_S = 1e-6  # of one signal against another, within a satellite
WORST_ACCURACY_M = 300.0  # a satellite that promises less is not worth having
QZSS_HEALTH_BITS = 0b101110  # one of L1 C/A and L1 C/B is always flagged (IS-QZSS-PNT 4.1.2.3)
# QZSS sends ionosphere coefficients for its whole region and others for Japan, and most formats do
# not say which they hold. Japan's run wild in the south: at Sydney's geomagnetic latitude a day's
# sets gave 118 to 348 ns, against 5 to 12 ns.
SYDNEY_SEMICIRCLES, LARGEST_SYDNEY_DELAY_S = -0.24, 8e-8

# Somewhat more than any system's message can carry, or than any real orbit needs.
_KEPLER_LIMITS = {
    "af0_s": 0.07, "af1_s_per_s": 1e-7, "af2_s_per_s2": 1e-13,
    "m0_rad": 7.0, "omega0_rad": 7.0, "i0_rad": 7.0, "perigee_rad": 7.0,
    "delta_n_rad_per_s": 1e-7, "omega_dot_rad_per_s": 1e-5, "i_dot_rad_per_s": 1e-8,
    "cuc_rad": 1e-3, "cus_rad": 1e-3, "cic_rad": 1e-3, "cis_rad": 1e-3,
    "crc_m": 1e4, "crs_m": 1e4,
}  # fmt: skip


def timeline_key(satellite: Ints | Floats, time_s: Floats) -> Ints:
    """Return integers that sort by satellite, then by second, for times before END_OF_TIME_S."""
    return satellite.astype(np.int64) * (2 * END_OF_TIME_S) + time_s.astype(np.int64)


def is_plausible(record: BroadcastRecord) -> bool:
    """Return whether a satellite could have broadcast the record. NaN fails every comparison."""
    if isinstance(record, NeQuick):
        a0, a1, a2 = record.coefficients
        return record.system == System.GALILEO and 0 < a0 < 512 and abs(a1) <= 4 and abs(a2) <= 0.25
    if isinstance(record, Klobuchar):
        return (
            record.system in (System.GPS, System.QZSS, System.BEIDOU)
            and all(abs(value) < 1e-4 for value in record.alpha)
            and all(abs(value) < 1e8 for value in record.beta)
            and any(record.alpha + record.beta)  # converters write zeros for "not received"
            and not _is_for_japan_only(record)
        )
    system, number = divmod(record.satellite, SATELLITES_PER_SYSTEM)
    if isinstance(record, SignalDelays):
        return (
            number > 0
            and 0 < record.time_s < END_OF_TIME_S
            and 0 < len(record.delays_s) == len(DELAY_NAMES.get((system, record.message), ()))
            and all(abs(delay_s) < LARGEST_DELAY_S for delay_s in record.delays_s)
        )
    if not (0 <= system < len(System) and number and 0 < record.toe_s < END_OF_TIME_S):
        return False
    if isinstance(record, GlonassEphemeris):
        return system == System.GLONASS and _is_plausible_state(record)
    return system != System.GLONASS and _are_plausible_elements(record)


def _is_for_japan_only(record: Klobuchar) -> bool:
    amplitude_s = sum(alpha * SYDNEY_SEMICIRCLES**power for power, alpha in enumerate(record.alpha))
    return record.system == System.QZSS and amplitude_s > LARGEST_SYDNEY_DELAY_S


def _are_plausible_elements(record: KeplerEphemeris) -> bool:
    return (
        4500 < record.sqrt_a_sqrt_m < 7000
        and 0 <= record.eccentricity < 0.3
        and abs(record.toc_s - record.toe_s) <= SECONDS_PER_DAY
        and all(abs(delay_s) < LARGEST_DELAY_S for delay_s in record.group_delay_s)
        and all(abs(getattr(record, name)) < limit for name, limit in _KEPLER_LIMITS.items())
    )


def _is_plausible_state(record: GlonassEphemeris) -> bool:
    return (
        2.4e7 < math.hypot(*record.position_m) < 2.7e7
        and 2e3 < math.hypot(*record.velocity_mps) < 5e3
        and math.hypot(*record.acceleration_mps2) < 1e-4
        and abs(record.clock_bias_s) < 1e-2
        and abs(record.clock_drift_s_per_s) < 1e-8
        and abs(record.channel) <= 128
    )


def is_healthy(record: Ephemeris) -> bool:
    """Return whether the satellite says that it may be used."""
    if isinstance(record, GlonassEphemeris):
        return record.health == 0
    if record.accuracy_m < 0 or record.accuracy_m > WORST_ACCURACY_M:
        return False  # negative is Galileo's "no accuracy prediction available"
    if record.satellite // SATELLITES_PER_SYSTEM == System.QZSS:
        return not record.health & QZSS_HEALTH_BITS
    return record.health == 0


def expiry_s(record: Ephemeris) -> float:
    """Return the time from which the ephemeris is never chosen, and overrules no other."""
    last_s = int(record.toe_s) + VALID_AFTER_S[record.satellite // SATELLITES_PER_SYSTEM]
    return last_s + 1 + (0 if is_healthy(record) else UPLOAD_OFFSET_S)
