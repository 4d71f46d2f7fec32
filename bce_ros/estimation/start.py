"""States for a solve to start from."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation import state as x
from bce_ros.estimation.clock_steps import whole_milliseconds_m
from bce_ros.estimation.grouped import fill_gaps, medians
from bce_ros.estimation.signals import FIRST_CHANNEL_BIAS, Signals, earlier_rows, on_same_arc

CLOCK_JUMP_M = 150.0  # all codes further than this from their prediction: the clock has jumped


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
    bias = layout.bias_columns(signals) * (layout.labels[layout.biases] < FIRST_CHANNEL_BIAS)
    row, column = np.nonzero(bias)
    biases_m = np.nan_to_num(medians((code_m - reference_m[epoch])[row], column, bias.shape[1]))
    states[:, layout.biases] = biases_m
    states[:, x.CLOCK] = fill_gaps(medians(code_m - bias @ biases_m, epoch, epochs), time_s)
    states[:, x.DRIFT] = fill_gaps(medians(signals.rate_mps, epoch, epochs), time_s)

    earlier, phase_m = earlier_rows(signals.track), signals.phase_m + ahead_m
    change_m = np.where(on_same_arc(signals, earlier), phase_m - phase_m[earlier], np.nan)
    step_m = medians(change_m, epoch, epochs)
    drifted_m = states[:, x.DRIFT] * np.diff(time_s, prepend=time_s[0])
    states[:, x.PHASE_STEP] = np.where(np.isnan(step_m), drifted_m, step_m)
    return states


def next_state(
    last: Floats, before: Signals, step_s: float, near_m: Floats, signals: Signals, layout: x.Layout
) -> Floats:
    """Return the last state moved on to a new epoch, with any clock jump and any new bias."""
    state = np.zeros(layout.size)
    state[: len(last)] = last
    state[x.POSITION] = near_m
    state[x.PHASE_STEP] = state[x.DRIFT] * step_s
    state[x.CLOCK] += state[x.PHASE_STEP] + state[x.CLOCK_SKEW] * step_s

    ahead_m, bias = signals.direction @ near_m, layout.bias_columns(signals)
    code_m = signals.code_m + ahead_m - bias @ state[layout.biases]
    labels = layout.labels[layout.biases]
    new = np.flatnonzero((layout.biases >= len(last)) & (labels < FIRST_CHANNEL_BIAS))
    known = ~bias[:, new].any(axis=1)
    if known.any():
        jump_m = _median(code_m[known]) - state[x.CLOCK]
        whole_m = whole_milliseconds_m(jump_m)
        state[x.CLOCK] += jump_m if abs(jump_m - whole_m) > CLOCK_JUMP_M else whole_m
    for column in new:
        state[layout.biases[column]] = _median(code_m[bias[:, column] > 0]) - state[x.CLOCK]

    now, then = np.nonzero(
        (signals.track[:, None] == before.track)
        & (signals.arc_start_s[:, None] == before.arc_start_s)
    )
    if len(now):
        earlier_m = before.phase_m + before.direction @ last[x.POSITION]
        state[x.PHASE_STEP] = _median((signals.phase_m + ahead_m)[now] - earlier_m[then])
    return state


def _median(values: Floats) -> Floats:
    return np.sort(values)[(len(values) - 1) // 2]
