"""Code, phase and Doppler from the fields of Android's GnssMeasurement, as its reference has them.

A phone gives no range, but the time at which the signal left its satellite, and says in a state
how much of that time it knows: all of the week, or only the place within some shorter period.
"""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.formats.android.columns import Raw
from bce_ros.formats.notes import Notes
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.gnss.observations import UNKNOWN_CHANNEL, Observations
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System
from bce_ros.gnss.signals import FIRST_BAND, HIGHEST_CHANNEL, LOWEST_CHANNEL, frequency_hz
from bce_ros.gnss.time import BEIDOU_OFFSET_S, SECONDS_PER_DAY, SECONDS_PER_WEEK

SECOND_NS = 10**9
MOSCOW_AHEAD_S = 3 * 3600  # of UTC: GLONASS's time of day
SHORTEST_FLIGHT_NS, LONGEST_FLIGHT_NS = 50 * 10**6, 160 * 10**6  # true ones are 57 to 140 ms
# Beyond these, the phone is searching for the signal, not tracking it.
WORST_TIME_SD_NS, WORST_RATE_SD_MPS = 500.0, 10.0
LONGEST_OFFSET_NS = SECOND_NS
FASTEST_RATE_MPS = 2e4  # orbits give 1 km/s, and a poor oscillator some more
CARRIER_TOLERANCE_HZ = 2e5  # under half of the spacing of GLONASS's channels

# Bits of State.
CODE_LOCK, SUBFRAME_SYNC, TOW_DECODED, MSEC_AMBIGUOUS = 1, 1 << 2, 1 << 3, 1 << 4
GLO_STRING_SYNC, GLO_TOD_DECODED, BDS_D2_SUBFRAME_SYNC = 1 << 6, 1 << 7, 1 << 9
GAL_E1BC_CODE_LOCK, GAL_E1C_2ND_CODE_LOCK, GAL_E1B_PAGE_SYNC = 1 << 10, 1 << 11, 1 << 12
TOW_KNOWN, GLO_TOD_KNOWN, SECOND_CODE_LOCK = 1 << 14, 1 << 15, 1 << 16
ANY_LOCK = CODE_LOCK | GAL_E1BC_CODE_LOCK | GAL_E1C_2ND_CODE_LOCK | SECOND_CODE_LOCK
# Bits of AccumulatedDeltaRangeState.
VALID, RESET, CYCLE_SLIP, HALF_CYCLE_RESOLVED, HALF_CYCLE_REPORTED = 1, 2, 4, 8, 16

# By ConstellationType: the system, and the Svid of its first and last satellite.
_CONSTELLATIONS = {
    1: (System.GPS, 1, 32),
    3: (System.GLONASS, 1, 32),
    4: (System.QZSS, 193, 202),
    5: (System.BEIDOU, 1, 63),
    6: (System.GALILEO, 1, 36),
}
_UNUSED_CONSTELLATIONS = {2: "SBAS", 7: "NavIC"}
# The signals that phones track, for logs from before Android 10, which name no code.
_USUAL_SIGNALS = {
    System.GPS: "1C 2L 5Q",
    System.GLONASS: "1C 2C",
    System.GALILEO: "1C 5Q 6C 7Q",
    System.BEIDOU: "1P 2I 5P 6I 7I",
    System.QZSS: "1C 2L 5Q",
}


def observe(raw: Raw, week_ns: Floats, leap_s: Ints, notes: Notes) -> tuple[Observations, Bools]:
    """Return the usable rows' observations, and which rows those are.

    Args:
        week_ns: each row's time of reception, in the GPS week.
        leap_s: GPS time minus UTC, for each row.
    """
    satellite = _satellites(raw)
    system = satellite // SATELLITES_PER_SYSTEM
    band, attribute, channel = _signals(raw, satellite)
    period_ns = _known_period_ns(raw.state, system)
    behind_s = np.select(
        [system == System.BEIDOU, system == System.GLONASS],
        [BEIDOU_OFFSET_S, leap_s - MOSCOW_AHEAD_S],
    )
    offset_ns = np.nan_to_num(raw.offset_ns)  # how long after its epoch the signal was measured
    flight_ns = week_ns - behind_s * float(SECOND_NS) - raw.sent_ns + offset_ns
    flight_ns = (flight_ns - SHORTEST_FLIGHT_NS) % period_ns + SHORTEST_FLIGHT_NS

    kept = np.ones(len(raw), bool)
    for reason, unusable in {
        **{
            f"{name} observations": raw.constellation == n
            for n, name in _UNUSED_CONSTELLATIONS.items()
        },
        "GLONASS observations without a slot number": (raw.constellation == 3) & (raw.svid > 90),
        "observations of unknown satellites or signals": (satellite == 0) | (band == 0),
        "signals that the phone had not locked on to": np.isnan(period_ns)
        | (raw.sent_sd_ns > WORST_TIME_SD_NS),
        "observations with an impossible range": ~(flight_ns < LONGEST_FLIGHT_NS)
        | (abs(offset_ns) > LONGEST_OFFSET_NS),
    }.items():
        notes.skip(reason, int((kept & unusable).sum()))
        kept &= ~unusable

    # Without a GLONASS channel this is NaN, and so are the phase and the Doppler.
    wavelength_m = SPEED_OF_LIGHT_MPS / frequency_hz(satellite, band, channel)
    is_poor = (raw.rate_sd_mps > WORST_RATE_SD_MPS) | (abs(raw.rate_mps) > FASTEST_RATE_MPS)
    rate_mps = np.where(is_poor, np.nan, raw.rate_mps)
    late_m = np.nan_to_num(rate_mps) * offset_ns / SECOND_NS
    phase_m = np.where((raw.phase_state & VALID > 0) & (raw.phase_m != 0), raw.phase_m, np.nan)
    has_phase = np.isfinite(phase_m)
    half_cycle = (
        raw.phase_state & (HALF_CYCLE_REPORTED | HALF_CYCLE_RESOLVED) == HALF_CYCLE_REPORTED
    )
    table = Observations(
        satellite=satellite,
        band=band,
        attribute=attribute,
        channel=channel,
        code_m=flight_ns * (SPEED_OF_LIGHT_MPS / SECOND_NS) - late_m,
        phase_cycles=(phase_m - late_m) / wavelength_m,
        doppler_hz=-rate_mps / wavelength_m,
        cn0_dbhz=raw.cn0_dbhz,
        slip=has_phase & (raw.phase_state & (RESET | CYCLE_SLIP) > 0),
        half_cycle=has_phase & half_cycle,
        lock_s=np.full(len(raw), np.nan),
        code_sd_m=raw.sent_sd_ns * (SPEED_OF_LIGHT_MPS / SECOND_NS),
        phase_sd_cycles=np.where(has_phase, raw.phase_sd_m / wavelength_m, np.nan),
        doppler_sd_hz=np.where(np.isnan(rate_mps), np.nan, raw.rate_sd_mps / wavelength_m),
    )
    return table.take(kept), kept


def _satellites(raw: Raw) -> Ints:
    """Return each row's satellite id, or 0."""
    satellite = np.zeros(len(raw), int)
    for constellation, (system, first, last) in _CONSTELLATIONS.items():
        rows = (raw.constellation == constellation) & (raw.svid >= first) & (raw.svid <= last)
        satellite[rows] = system * SATELLITES_PER_SYSTEM + raw.svid[rows] - first + 1
    return satellite


def _signals(raw: Raw, satellite: Ints) -> tuple[Ints, Ints, Ints]:
    """Return band (0 if unknown), tracking letter and channel. No carrier means the first band."""
    system = satellite // SATELLITES_PER_SYSTEM
    band, attribute = np.zeros((2, len(raw)), int)
    channel = np.full(len(raw), UNKNOWN_CHANNEL)
    for each, signals in _USUAL_SIGNALS.items():
        channels = np.arange(LOWEST_CHANNEL, HIGHEST_CHANNEL + 1) if each == System.GLONASS else [0]
        for digit, letter in map(tuple, signals.split()):
            carriers_hz = frequency_hz(each * SATELLITES_PER_SYSTEM, int(digit), channels)
            matches = abs(raw.carrier_hz[:, None] - carriers_hz) < CARRIER_TOLERANCE_HZ
            told = (system == each) & matches.any(axis=1)
            implied = (system == each) & ~(raw.carrier_hz > 0) & (int(digit) == FIRST_BAND[each])
            band[told | implied], attribute[told | implied] = int(digit), ord(letter)
            if each == System.GLONASS:
                channel[told] = LOWEST_CHANNEL + matches[told].argmax(axis=1)
    named = raw.code_type.astype("S2").view(np.uint8).reshape(-1, 2)  # one letter, or UNKNOWN
    is_named = (named[:, 0] >= ord("A")) & (named[:, 0] <= ord("Z")) & (named[:, 1] == 0)
    attribute = np.where(is_named, named[:, 0], attribute)
    # B2a's data and pilot are D and P in RINEX. Some phones name them as they do L5's.
    is_b2a = (system == System.BEIDOU) & (band == 5)
    for theirs, ours in ("ID", "QP"):
        attribute[is_b2a & (attribute == ord(theirs))] = ord(ours)
    return band, attribute, channel


def _known_period_ns(state: Ints, system: Ints) -> Floats:
    """Return within what period the time of sending is known; NaN if a flight could be longer."""
    glonass, galileo = system == System.GLONASS, system == System.GALILEO
    periods_s = [
        (True, MSEC_AMBIGUOUS, np.nan),
        (glonass, GLO_TOD_DECODED | GLO_TOD_KNOWN, SECONDS_PER_DAY),
        (glonass, GLO_STRING_SYNC, 2.0),
        (~glonass, TOW_DECODED | TOW_KNOWN, SECONDS_PER_WEEK),
        (system == System.BEIDOU, BDS_D2_SUBFRAME_SYNC, 0.6),
        (galileo, GAL_E1B_PAGE_SYNC, 2.0),
        (galileo, GAL_E1C_2ND_CODE_LOCK, 0.1),  # enough, as its flights span under 60 ms
        (~glonass & ~galileo, SUBFRAME_SYNC, 6.0),
    ]
    period_ns = np.select(
        [rows & (state & bits > 0) for rows, bits, _ in periods_s],
        [np.round(period_s * float(SECOND_NS)) for *_, period_s in periods_s],
        np.nan,
    )
    return np.where(state & ANY_LOCK > 0, period_ns, np.nan)
