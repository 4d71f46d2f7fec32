"""Finds the epochs at which a receiver's code, phase and Doppler stop sharing one smooth clock."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.grouped import medians
from bce_ros.estimation.tuning import Tuning
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS

MILLISECOND_M = SPEED_OF_LIGHT_MPS / 1000  # receivers step their clocks by multiples of this


def whole_milliseconds_m(jump_m: Floats) -> Floats:
    """Return the nearest deliberate clock step."""
    return MILLISECOND_M * np.round(jump_m / MILLISECOND_M)


def clock_jumps_m(
    epoch: Ints, code_m: Floats, phase_m: Floats, doppler_m: Floats, tuning: Tuning
) -> Floats:
    """Return how far each epoch's clocks jumped, beyond whole milliseconds, (epochs, 2).

    The arguments are each signal's change of range since the last epoch, or NaN. The columns are
    the phase's clock against the Doppler's, and the code's against the phase's. A jump that the
    signals do not agree on is zero.
    """
    changes_m = np.column_stack([phase_m - doppler_m, code_m - doppler_m, code_m - phase_m]).ravel()
    changes_m -= whole_milliseconds_m(changes_m)
    group, groups = (3 * epoch[:, None] + np.arange(3)).ravel(), 3 * int(epoch[-1] + 1)
    common_m = medians(changes_m, group, groups)
    spread_m = medians(np.abs(changes_m - common_m[group]), group, groups).reshape(-1, 3)
    count = np.bincount(group, np.isfinite(changes_m), groups).reshape(-1, 3)
    error_m = (2 * spread_m + tuning.clock_jump_floor_m) / np.sqrt(np.maximum(count, 1))
    common_m = common_m.reshape(-1, 3)
    jump_m = np.where(np.abs(common_m) > tuning.clock_jump_sds * error_m, common_m, 0.0)
    phase_jump_m = np.where(count[:, 0] > 0, jump_m[:, 0], jump_m[:, 1])
    return np.column_stack([phase_jump_m, jump_m[:, 2] * (count[:, 2] > 2)])
