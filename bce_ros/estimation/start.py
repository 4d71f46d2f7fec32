"""States for a solve to start from, taken from the observations alone."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation import state as x
from bce_ros.estimation.grouped import fill_gaps, medians
from bce_ros.estimation.signals import Signals, earlier_rows


def starting_states(
    time_s: Floats, position_m: Floats, signals: Signals, layout: x.Layout
) -> Floats:
    """Return states at rest at the given positions, with the clocks that their signals suggest."""
    epoch, epochs = signals.epoch, len(time_s)
    states = np.zeros((epochs, layout.size))
    states[:, x.POSITION] = position_m
    ahead_m = (signals.direction * position_m[epoch]).sum(axis=1)
    code_m = signals.code_m + ahead_m
    reference_m = medians(np.where(signals.kind == layout.reference, code_m, np.nan), epoch, epochs)
    bias = layout.bias_columns(signals)
    row, column = np.nonzero(bias)
    biases_m = np.nan_to_num(medians((code_m - reference_m[epoch])[row], column, bias.shape[1]))
    biases_m[np.array([k for k in layout.extras if k >= 0]) >= 1000] = 0
    states[:, layout.biases] = biases_m
    states[:, x.CLOCK] = fill_gaps(medians(code_m - bias @ biases_m, epoch, epochs), time_s)
    states[:, x.DRIFT] = fill_gaps(medians(signals.rate_mps, epoch, epochs), time_s)

    earlier, phase_m = earlier_rows(signals.track), signals.phase_m + ahead_m
    linked = (earlier >= 0) & (signals.arc_start_s == signals.arc_start_s[earlier])
    step_m = medians(np.where(linked, phase_m - phase_m[earlier], np.nan), epoch, epochs)
    drifted_m = states[:, x.DRIFT] * np.diff(time_s, prepend=time_s[0])
    states[:, x.PHASE_STEP] = np.where(np.isnan(step_m), drifted_m, step_m)
    return states
