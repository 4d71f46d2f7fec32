"""Turns an epoch's cells into observations: cycles and hertz, and where the phase has slipped."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.formats.notes import Notes
from bce_ros.formats.rtcm.clues import Clues
from bce_ros.formats.rtcm.header import LEGACY, Cells
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.gnss.observations import UNKNOWN_CHANNEL, Observations
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System
from bce_ros.gnss.signals import BANDS, frequency_hz, is_channel
from bce_ros.gnss.validity import SATELLITE_IDS

_LETTERS = 26
_LOCK_TOLERANCE_S = 0.05  # lock times are rounded down, and clocks are stepped
_SAME_CLOCK_M = 10.0  # one kind of message may smooth its codes and another not
# Below this level an MSM's lock time may be up to twice what it says, and its last has no limit.
_FINE_LOCK_LEVEL, _LAST_COARSE_LOCK_S = 6, 524.0
_LEGACY_WRAP_CYCLES = 1500  # by which a sender brings the phase back near the code
_MEMORY = np.dtype([("seen_s", float), ("lock_s", float), ("level", int), ("lead_cycles", float)])


class SignalTracker:
    """Remembers each signal of one station from epoch to epoch."""

    def __init__(self, notes: Notes) -> None:
        self.disagreement_m = 0.0  # on one code, between two kinds of message on other clocks
        self._notes = notes
        self._channels = np.full(SATELLITE_IDS, UNKNOWN_CHANNEL)
        self.forget()

    def forget(self) -> None:
        """Take every signal for a new one, as another station sends them."""
        self._memory = np.zeros(SATELLITE_IDS * BANDS * _LETTERS, _MEMORY)  # as of the last phase
        self._best_level = np.zeros(len(System), int)
        self._epochs = np.zeros((len(System), 2), int)  # with legacy messages, and with MSM

    def note_channel(self, satellite: int, channel: int) -> None:
        """Learn a GLONASS channel from an ephemeris."""
        self._channels[satellite] = channel

    def observations(self, time_s: float, cells: Cells, clues: Clues) -> Observations:
        """Return the signals that we know, each from the finest message that has it."""
        measured = np.isfinite(cells.code_m) | np.isfinite(cells.phase_m)
        unknown = int((measured & (cells.band == 0)).sum())
        self._notes.skip("signals of other systems or of unknown kinds", unknown)
        rows = np.flatnonzero(measured & (cells.band > 0) & self._usual(cells))
        rows = rows[np.argsort(-self._ranks(cells)[rows], kind="stable")]
        keys = (cells.satellite * BANDS + cells.band) * _LETTERS + cells.attribute - ord("A")
        keys, first, which = np.unique(keys[rows], return_index=True, return_inverse=True)
        gaps_m = abs(cells.code_m[rows] - cells.code_m[rows[first]][which])
        self.disagreement_m = float(gaps_m[gaps_m > _SAME_CLOCK_M].max(initial=self.disagreement_m))
        cells = cells.take(rows[first])

        channel = self._channel(cells, clues)
        cycles_per_m = frequency_hz(cells.satellite, cells.band, channel) / SPEED_OF_LIGHT_MPS
        lost = int((np.isfinite(cells.phase_m) & np.isnan(cycles_per_m)).sum())
        self._notes.skip("GLONASS phases whose frequency channel is not known", lost)
        phase_cycles, slip, lock_s = self._follow(time_s, keys, cells, cycles_per_m)
        return Observations(
            satellite=cells.satellite,
            band=cells.band,
            attribute=cells.attribute,
            channel=channel,
            code_m=cells.code_m,
            phase_cycles=phase_cycles,
            doppler_hz=-cells.rate_mps * cycles_per_m,
            cn0_dbhz=np.where(cells.cn0_dbhz > 0, cells.cn0_dbhz, np.nan),
            slip=slip,
            half_cycle=cells.half_cycle & np.isfinite(phase_cycles),
            lock_s=lock_s,
            code_sd_m=np.full(len(cells), np.nan),
            phase_sd_cycles=np.full(len(cells), np.nan),
            doppler_sd_hz=np.full(len(cells), np.nan),
        )

    def _ranks(self, cells: Cells) -> Ints:
        """Return which cells to prefer: the finest, but legacy ones where MSM come much less often.

        Their phases differ by whole cycles, so each change between the two would end an arc.
        """
        system, is_msm = cells.satellite // SATELLITES_PER_SYSTEM, cells.level != LEGACY
        self._epochs[system, is_msm.astype(int)] += 1  # once, however often an index is repeated
        legacy, msm = self._epochs[system].T
        return np.where(is_msm & (2 * legacy > 3 * msm), LEGACY - 1, cells.level)

    def _usual(self, cells: Cells) -> Bools:
        """Return which cells are of a system that has not lost its finest message.

        A sender's MSM 7 and MSM 6 may be on clocks 100 km apart. Then a coarser message does not
        stand in for a lost one, beside the finer ones of other systems.
        """
        system, level = cells.satellite // SATELLITES_PER_SYSTEM, np.zeros(len(System), int)
        np.maximum.at(level, system, cells.level)
        self._best_level = np.maximum(self._best_level, level)
        usual = (level >= np.minimum(self._best_level, level.max()))[system]
        usual |= not self.disagreement_m
        reason = "signals of a coarser RTCM message than their system's usual one"
        self._notes.skip(reason, int((~usual).sum()))
        return usual

    def _channel(self, cells: Cells, clues: Clues) -> Ints:
        """MSM 4 and 6 name no GLONASS channels, so take them from wherever they are known."""
        named = is_channel(cells.channel)
        self._channels[cells.satellite[named]] = cells.channel[named]
        channel = self._channels[cells.satellite]
        is_glonass = cells.satellite // SATELLITES_PER_SYSTEM == System.GLONASS
        if (missing := is_glonass & ~is_channel(channel)).any():
            known = clues.channels()
            channel[missing] = [known.get(n, UNKNOWN_CHANNEL) for n in cells.satellite[missing]]
        return np.where(is_channel(channel), channel, UNKNOWN_CHANNEL)

    def _follow(
        self, time_s: float, keys: Ints, cells: Cells, cycles_per_m: Floats
    ) -> tuple[Floats, Bools, Floats]:
        """Return the phases, which may have slipped since their last one, and their lock times."""
        before = self._memory[keys]
        phase_cycles = cells.phase_m * cycles_per_m
        has_phase, is_legacy = np.isfinite(phase_cycles), cells.level == LEGACY
        lead_cycles = np.where(is_legacy, phase_cycles - cells.rough_m * cycles_per_m, 0.0)
        wraps = np.round((before["lead_cycles"] - lead_cycles) / _LEGACY_WRAP_CYCLES)
        wrapped_cycles = (
            np.where(is_legacy & (before["seen_s"] > 0), wraps, 0) * _LEGACY_WRAP_CYCLES
        )
        changed, was_legacy = cells.level != before["level"], before["level"] == LEGACY
        is_coarse = ~is_legacy & (cells.level < _FINE_LOCK_LEVEL)
        longest_s = np.where(cells.lock_s < _LAST_COARSE_LOCK_S, 2 * cells.lock_s, np.inf)
        has_fallen = np.where(
            is_coarse, longest_s <= before["lock_s"], cells.lock_s < before["lock_s"]
        )
        # After a gap the lock time may have grown again, so it must also span the gap.
        slip = (
            (cells.lock_s == 0)
            | (cells.lock_s < time_s - before["seen_s"] - _LOCK_TOLERANCE_S)
            | has_fallen
            | changed & (is_legacy | was_legacy | bool(self.disagreement_m))
        )
        lock_s = np.where(slip, cells.lock_s, np.maximum(cells.lock_s, before["lock_s"]))
        before["seen_s"], before["lock_s"], before["level"] = time_s, lock_s, cells.level
        before["lead_cycles"] = lead_cycles + wrapped_cycles
        self._memory[keys[has_phase]] = before[has_phase]
        return phase_cycles + wrapped_cycles, slip & has_phase, lock_s
