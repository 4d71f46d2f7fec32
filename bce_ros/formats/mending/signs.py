"""Doppler and phase that were written with the opposite sign.

The code has no sign to get wrong. Its change over a few seconds gives each range's rate to some
metres per second, and those rates reach 800, so it shows which way the other two run.
`native/signs.hpp` compares two epochs.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bce_ros._native import sign_votes
from bce_ros.arrays import Ints
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.gnss.observations import Epoch, Observations
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, SYSTEM_LETTERS, System
from bce_ros.gnss.signals import BANDS, frequency_hz

PAIRS = 6  # of epochs, compared in each block
SHORTEST_STEP_S, LONGEST_STEP_S = 0.9, 301.0  # the code's noise against the rate's curvature
LEAST_VOTES, MAJORITY = 3, 0.9
KINDS = {"Doppler": "doppler_hz", "phase": "phase_cycles"}

_GROUPS = len(System) * BANDS
_SYSTEM, _BAND = np.divmod(np.arange(_GROUPS), BANDS)
# The middle one of GLONASS's channels is near enough for all.
_WAVELENGTH_M = SPEED_OF_LIGHT_MPS / frequency_hz(_SYSTEM * SATELLITES_PER_SYSTEM + 1, _BAND, 0)


class Signs:
    """Tests each band of each system anew in every block of epochs, and turns the wrong ones."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._known = {kind: np.zeros(_GROUPS, int) for kind in KINDS}  # 1, -1 or undecided

    def __call__(self, epochs: Sequence[Epoch]) -> Sequence[Epoch]:
        """Return a block of epochs with the signs of RINEX."""
        votes = np.zeros((len(KINDS), 2, _GROUPS))
        for first, second in self._pairs(epochs):
            a, b = epochs[first], epochs[second]
            new = sign_votes(a.observations, b.observations, b.time_s - a.time_s, _WAVELENGTH_M)
            votes += (new.doppler_right, new.doppler_wrong), (new.phase_right, new.phase_wrong)
        for (kind, field), (right, wrong) in zip(KINDS.items(), votes, strict=True):
            known, total = self._known[kind], right + wrong
            decided = (total >= LEAST_VOTES) & (np.maximum(right, wrong) >= MAJORITY * total)
            known[decided] = np.sign(right - wrong)[decided]
            if (known < 0).any():
                self._warn(f"the {kind} of {_names(known)} has the wrong sign; reversed")
                sign = _extended(known)
                epochs = [_signed(epoch, field, sign) for epoch in epochs]
        return epochs

    def _pairs(self, epochs: Sequence[Epoch]) -> set[tuple[int, int]]:
        """Choose epochs to compare: some throughout, and more for each band yet undecided."""
        times_s = np.array([epoch.time_s for epoch in epochs])
        later = np.searchsorted(times_s, times_s + SHORTEST_STEP_S).clip(max=len(epochs) - 1)
        step_s = times_s[later] - times_s
        usable = (step_s >= SHORTEST_STEP_S) & (step_s <= LONGEST_STEP_S)
        choices = [usable]
        table = Observations.concatenate([epoch.observations for epoch in epochs])
        index = np.repeat(np.arange(len(epochs)), [len(epoch.observations) for epoch in epochs])
        for kind, field in KINDS.items():
            given = np.isfinite(getattr(table, field))
            has = np.zeros((_GROUPS, len(epochs)), bool)
            has[_groups(table)[given], index[given]] = True
            has = has[(self._known[kind] == 0) & has.any(axis=1)]
            choices += list(has & has[:, later] & usable)
        spread = (rows[:: max(1, len(rows) // PAIRS)] for rows in map(np.flatnonzero, choices))
        return {(first, int(later[first])) for rows in spread for first in rows.tolist()}


def _extended(known: Ints) -> Ints:
    """Where a band shows nothing, as a geostationary satellite's, it follows its system or all."""
    by_system = known.reshape(len(System), BANDS)
    of_all = -1 if known.max() <= 0 else 1
    of_system = np.where(by_system.any(axis=1), np.where(by_system.max(axis=1) > 0, 1, -1), of_all)
    return np.where(known, known, of_system.repeat(BANDS))


def _groups(table: Observations) -> Ints:
    return table.satellite // SATELLITES_PER_SYSTEM * BANDS + table.band


def _signed(epoch: Epoch, field: str, sign: Ints) -> Epoch:
    table = epoch.observations
    values = getattr(table, field) * sign[_groups(table)]
    return replace(epoch, observations=replace(table, **{field: values}))


def _names(known: Ints) -> str:
    if known.max() <= 0:
        return "every system"
    wrong = np.flatnonzero(known < 0)
    return ", ".join(f"{SYSTEM_LETTERS[each // BANDS]} band {each % BANDS}" for each in wrong)
