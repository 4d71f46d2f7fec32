"""Leaves out a whole kind of observation while it is noise: Doppler, phase, or a system's code.

Between two epochs, a signal's code, phase and Doppler tell of the same change of range, wherever
the antenna is. A mixture can absorb errors tens of times the usual. Worse ones would spoil the
search for slips and clock steps first, so they are found here, by the odd one out of the three.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.frontend.signals import earlier_rows
from bce_ros.estimation.grouped import medians
from bce_ros.estimation.tuning import Tuning
from bce_ros.gnss.ranges import Ranges
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, SYSTEM_NAMES, System

KINDS = ("Doppler", "phase", *(f"{name} code" for name in SYSTEM_NAMES))
UNSURE = 0.9  # a vote that counts only together with those of the next epochs
FEWEST = 3  # signals, for a spread to mean anything


class Screen:
    """Takes epochs in their order, one at a time or all at once."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._last: Ranges | None = None
        self._doubt = np.zeros(len(KINDS))  # the share of the recent epochs that were against each
        self.left_out: Counter[str] = Counter()  # at how many epochs of the last call

    def passed(self, ranges: Ranges) -> Ranges:
        """Return the ranges without what is useless."""
        self.left_out = Counter()
        if not len(ranges):
            return ranges
        both, first = ranges, 0
        if self._last is not None:
            both, first = (
                Ranges.concatenate([self._last, replace(ranges, epoch=ranges.epoch + 1)]),
                1,
            )
        newest = ranges.take(ranges.epoch == ranges.epoch[-1])
        self._last = replace(newest, epoch=0 * newest.epoch)
        votes = self._votes(both)[first:]
        useless = np.zeros(votes.shape, dtype=bool)
        if (votes > 0).any() or self._doubt.max() > 0.01:
            for k, vote in enumerate(votes):
                self._doubt += self._tuning.screen_rate * np.nan_to_num(vote - self._doubt)
                useless[k] = (vote == 1) | (self._doubt > 0.5)
        if not first and len(useless) > 1:
            useless[0] = useless[1]
        if not useless.any():
            return ranges

        system = ranges.satellite // SATELLITES_PER_SYSTEM
        present = np.zeros_like(useless)
        present[ranges.epoch, 2 + system] = True
        for column, values in enumerate((ranges.rate_mps, ranges.phase_m)):
            present[ranges.epoch[np.isfinite(values)], column] = True
        useless &= present
        self.left_out = +Counter(dict(zip(KINDS, useless.sum(axis=0).tolist(), strict=True)))
        return replace(
            ranges,
            rate_mps=np.where(useless[ranges.epoch, 0], np.nan, ranges.rate_mps),
            phase_m=np.where(useless[ranges.epoch, 1], np.nan, ranges.phase_m),
        ).take(~useless[ranges.epoch, 2 + system])

    def _votes(self, ranges: Ranges) -> Floats:
        """Return for each epoch and kind how surely it is noise, from 0 to 1, or NaN."""
        tuning, epoch, epochs = self._tuning, ranges.epoch, int(ranges.epoch[-1]) + 1
        earlier = earlier_rows(ranges.satellite * 10 + ranges.band)
        step_s = ranges.time_s - ranges.time_s[earlier]
        step_s[(earlier < 0) | (epoch[earlier] != epoch - 1) | (step_s <= 0)] = np.nan
        seconds = np.maximum(step_s, 1)
        code = (ranges.code_m - ranges.code_m[earlier]) / seconds
        phase = (ranges.phase_m - ranges.phase_m[earlier]) / seconds
        phase[ranges.slip | (ranges.lock_s < ranges.lock_s[earlier])] = np.nan
        doppler = (ranges.rate_mps + ranges.rate_mps[earlier]) / 2 * step_s / seconds
        jitter = (ranges.rate_mps - ranges.rate_mps[earlier]) / seconds
        # A vehicle's own manoeuvre parts Doppler and phase by more over a longer step.
        changes = [jitter, (phase - doppler) / seconds, code - doppler, code - phase]
        group = np.concatenate([4 * epoch + k for k in range(4)])
        spread, _ = _spreads(np.concatenate(changes), group, 4 * epochs)
        jitters, apart, from_doppler, from_phase = spread.reshape(-1, 4).T

        at_odds, agreed = apart > tuning.useless_carrier_mps, apart <= tuning.useless_carrier_mps
        carrier = np.where(
            np.isnan(doppler) | (jitters > tuning.useless_carrier_mps)[epoch], phase, doppler
        )
        systems = len(System)
        by_system = epoch * systems + ranges.satellite // SATELLITES_PER_SYSTEM
        spread, centre = (
            a.reshape(-1, systems) for a in _spreads(code - carrier, by_system, epochs * systems)
        )
        best = np.where(np.isnan(spread), np.inf, spread).argmin(axis=1)
        least, clock = spread[np.arange(epochs), best], centre[np.arange(epochs), best]
        off = medians(np.abs(code - carrier - clock[epoch]), by_system, epochs * systems).reshape(
            -1, systems
        )
        no_code_fits = least > tuning.useless_code_mps

        bad_doppler = (jitters > tuning.useless_carrier_mps) | (
            at_odds & (from_doppler > 2 * from_phase)
        )
        bad_doppler |= no_code_fits & ~agreed & (from_doppler > tuning.useless_code_mps)
        bad_phase = (at_odds & ~bad_doppler) | (
            no_code_fits & ~agreed & (from_phase > tuning.useless_code_mps)
        )
        bad_code = (
            off > np.maximum(tuning.useless_code_mps, tuning.useless_code_ratio * least)[:, None]
        )
        # One or two signals may both be reflected, so it takes several such epochs.
        code_votes = np.where(
            np.isnan(off), np.nan, bad_code * np.where(np.isnan(spread), UNSURE, 1)
        )
        blatant = jitters > tuning.blatant_ratio * tuning.useless_carrier_mps
        return np.column_stack(
            [
                np.where(np.isnan(jitters), np.nan, bad_doppler * np.where(blatant, 1, UNSURE)),
                np.where(np.isnan(from_phase), np.nan, bad_phase),
                code_votes,
            ]
        )


def _spreads(values: Floats, group: Ints, groups: int) -> tuple[Floats, Floats]:
    """Return each group's median distance from its median, NaN for too few, and that median."""
    centre = medians(values, group, groups)
    spread = medians(np.abs(values - centre[group]), group, groups)
    spread[np.bincount(group, np.isfinite(values), groups) < FEWEST] = np.nan
    return spread, centre
