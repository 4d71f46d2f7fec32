"""Turns the signals of u-blox's RXM-RAWX message into observations."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.gnss.observations import UNKNOWN_CHANNEL, Observations
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System

# One signal, as the receiver sends it.
SIGNAL = np.dtype(
    [
        ("pr_mes", "<f8"),
        ("cp_mes", "<f8"),
        ("do_mes", "<f4"),
        ("gnss_id", "u1"),
        ("sv_id", "u1"),
        ("sig_id", "u1"),
        ("freq_id", "u1"),
        ("locktime", "<u2"),
        ("cno", "u1"),
        ("pr_stdev", "u1"),
        ("cp_stdev", "u1"),
        ("do_stdev", "u1"),
        ("trk_stat", "u1"),
        ("reserved", "u1"),
    ]
)
Signals = NDArray[np.void]

CODE_VALID, PHASE_VALID, HALF_CYCLE_RESOLVED, HALF_CYCLE_SUBTRACTED = 1, 2, 4, 8  # trk_stat
SYSTEMS = {0: System.GPS, 2: System.GALILEO, 3: System.BEIDOU, 5: System.QZSS, 6: System.GLONASS}
MAX_SV_ID = 63  # a GLONASS satellite whose slot is not yet known has 255
CHANNEL_OFFSET = 7  # freq_id minus the GLONASS channel
MAX_FREQ_ID = 13

# The RINEX name of each sig_id.
_SIGNAL_NAMES = {
    System.GPS: {0: "1C", 3: "2L", 4: "2S", 6: "5I", 7: "5Q"},
    System.GALILEO: {0: "1C", 1: "1B", 3: "5I", 4: "5Q", 5: "7I", 6: "7Q", 8: "6B", 9: "6C"},
    System.BEIDOU: {
        **{0: "2I", 1: "2I", 2: "7I", 3: "7I", 4: "6I", 10: "6I"},
        **{5: "1P", 6: "1D", 7: "5P", 8: "5D"},
    },
    System.QZSS: {0: "1C", 1: "1Z", 4: "2S", 5: "2L", 8: "5I", 9: "5Q", 12: "1E"},
    System.GLONASS: {0: "1C", 2: "2C"},
}
_SIG_IDS = 16
# A phase noisier than this many steps of cp_stdev slips unannounced. The limits are RTKLIB-EX's,
# so that a log and its conversion to RINEX hold the same phases.
_MAX_PHASE_STEPS_ONE_BAND = 5
_MAX_PHASE_STEPS_MULTI_BAND = 14
_NO_PHASE_CYCLES = -0.5  # a zero with half a cycle subtracted
# The phases of BeiDou's geostationary satellites lack this against other makes', as RTKLIB finds.
_GEOSTATIONARY_CYCLES, _BEIDOU_MOVING = 0.5, np.arange(6, 59)
_LOCK_TOLERANCE_S = 0.05  # lock times advance by whole data bits, and clocks are stepped


def _signal_table() -> Ints:
    """Return (system, band, attribute) by gnss_id and sig_id, with band 0 where we know none."""
    table = np.zeros((256, 256, 3), np.uint8)
    for gnss_id, system in SYSTEMS.items():
        for sig_id, name in _SIGNAL_NAMES[system].items():
            table[gnss_id, sig_id] = system, int(name[0]), ord(name[1])
    return table


_SIGNAL_TABLE = _signal_table()


class SignalTracker:
    """Remembers each signal from epoch to epoch, to tell when its phase has slipped."""

    def __init__(self) -> None:
        shape = (len(System), MAX_SV_ID + 1, _SIG_IDS)
        self._seen_s = np.full(shape, -np.inf)
        self._lock_s = np.zeros(shape)
        self._subtracted = np.zeros(shape, bool)
        self._unreported = np.zeros(shape, bool)
        self._max_phase_steps = _MAX_PHASE_STEPS_ONE_BAND

    def observations(self, time_s: float, signals: Signals) -> Observations:
        """Return the signals of known satellites of the systems that we use."""
        names = _SIGNAL_TABLE[signals["gnss_id"], signals["sig_id"]].astype(np.int64)
        known = (names[:, 1] > 0) & (signals["sv_id"] >= 1) & (signals["sv_id"] <= MAX_SV_ID)
        signals, (system, band, attribute) = signals[known], names[known].T
        if (signals["sig_id"] > 1).any():
            self._max_phase_steps = _MAX_PHASE_STEPS_MULTI_BAND

        status, phase_steps = signals["trk_stat"], signals["cp_stdev"] & 0xF
        has_code = status & CODE_VALID > 0
        has_phase = (
            (status & PHASE_VALID > 0)
            & (phase_steps <= self._max_phase_steps)
            & (signals["cp_mes"] != _NO_PHASE_CYCLES)
        )
        has_channel = (system == System.GLONASS) & (signals["freq_id"] <= MAX_FREQ_ID)
        channel = signals["freq_id"].astype(np.int64) - CHANNEL_OFFSET
        lock_s = signals["locktime"] / 1000.0
        is_geostationary = (system == System.BEIDOU) & ~np.isin(signals["sv_id"], _BEIDOU_MOVING)
        short_cycles = _GEOSTATIONARY_CYCLES * is_geostationary
        with np.errstate(invalid="ignore"):  # damaged bits may spell a signalling NaN
            doppler_hz = signals["do_mes"].astype(float)
        return Observations(
            satellite=system * SATELLITES_PER_SYSTEM + signals["sv_id"],
            band=band,
            attribute=attribute,
            channel=np.where(has_channel, channel, UNKNOWN_CHANNEL),
            code_m=np.where(has_code, signals["pr_mes"], np.nan),
            phase_cycles=np.where(has_phase, signals["cp_mes"] + short_cycles, np.nan),
            doppler_hz=doppler_hz,
            cn0_dbhz=signals["cno"].astype(float),
            slip=self._slips(time_s, system, signals, lock_s, has_phase),
            half_cycle=has_phase & (status & HALF_CYCLE_RESOLVED == 0),
            lock_s=lock_s,
            code_sd_m=np.where(has_code, 0.01 * _power_of_two(signals["pr_stdev"]), np.nan),
            phase_sd_cycles=np.where(has_phase, phase_steps.astype(float) * 0.004, np.nan),
            doppler_sd_hz=0.002 * _power_of_two(signals["do_stdev"]),
        )

    def _slips(
        self, time_s: float, system: Ints, signals: Signals, lock_s: Floats, has_phase: Bools
    ) -> Bools:
        """Flag the first phase after each loss of lock or change of the half-cycle correction."""
        key = (system, signals["sv_id"], signals["sig_id"])
        subtracted = signals["trk_stat"] & HALF_CYCLE_SUBTRACTED > 0
        unseen_s = time_s - self._seen_s[key]
        slipped = (
            self._unreported[key]
            | (lock_s == 0)
            | (lock_s < self._lock_s[key])
            | (lock_s < unseen_s - _LOCK_TOLERANCE_S)
            | (subtracted != self._subtracted[key])
        )
        self._seen_s[key] = time_s
        self._lock_s[key] = lock_s
        self._subtracted[key] = subtracted
        self._unreported[key] = slipped & ~has_phase
        return slipped & has_phase


def _power_of_two(field: Ints) -> Floats:
    """Return two to the power of the low four bits; the others are reserved."""
    return np.exp2((field & 0xF).astype(float))
