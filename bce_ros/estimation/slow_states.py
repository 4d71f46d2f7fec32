"""The states that wander on their own: clock skew, atmosphere, biases and ambiguities."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation import state as x
from bce_ros.estimation.chain import Chain
from bce_ros.estimation.signals import FIRST_CHANNEL_BIAS, Signals

# What the broadcast model leaves of the ionosphere, at the zenith and per 1000 km. Wider values let
# a one-band receiver trade it against its position.
IONOSPHERE_SD_M = (1.5, 0.7, 0.7)
TROPOSPHERE_SD_M = 0.3
ATMOSPHERE_LIFE_S = 3600.0
USUAL_BIAS_SD_M, UNUSUAL_BIAS_M = 15.0, 100.0  # between systems and bands; some phones reach km
CHANNEL_BIAS_SD_M = 3.0  # GLONASS codes differ by frequency, and by metres
AMBIGUITY_SD_M = 100.0  # from the code at the start of the arc
UNKNOWN_SD_M = 1e3
UNKNOWN_SPEED_MPS = 30.0
# Random walks, per root second.
BIAS_WALK_M = 0.01
SKEW_WALK_MPS = 0.003
# An arc's ambiguity is carried from epoch to epoch, which keeps the graph a chain. This ties its
# copies far tighter than any phase is measured.
AMBIGUITY_TIE_M = 2e-4


def first_prior(state: Floats, layout: x.Layout) -> x.Prior:
    """Return what is known before any observation, given the state that a solve starts from."""
    sd = np.full(layout.size, UNKNOWN_SD_M)
    sd[x.VELOCITY] = sd[x.CLOCK_SKEW] = UNKNOWN_SPEED_MPS
    sd[x.ATMOSPHERE] = _atmosphere_sd_m(layout)
    sd[layout.biases[np.abs(state[layout.biases]) < UNUSUAL_BIAS_M]] = USUAL_BIAS_SD_M
    sd[layout.labels >= FIRST_CHANNEL_BIAS] = CHANNEL_BIAS_SD_M
    sd[layout.ambiguities] = AMBIGUITY_SD_M
    mean = np.where(sd == UNKNOWN_SD_M, state, 0.0)
    return x.Prior(mean, np.diag(sd**-2))


def _atmosphere_sd_m(layout: x.Layout) -> Floats:
    return np.array(TROPOSPHERE_SD_M if layout.paper else IONOSPHERE_SD_M)


class SlowStates:
    """The factors state = keep * previous state + noise."""

    def __init__(self, time_s: Floats, signals: Signals, layout: x.Layout) -> None:
        step_s = np.diff(time_s)[:, None]
        keep = np.ones((len(step_s), layout.size))
        variance = keep * BIAS_WALK_M**2 * step_s
        variance[:, [x.CLOCK_SKEW]] = SKEW_WALK_MPS**2 * step_s
        keep[:, x.ATMOSPHERE] = kept = np.exp(-step_s / ATMOSPHERE_LIFE_S)
        variance[:, x.ATMOSPHERE] = _atmosphere_sd_m(layout) ** 2 * (1 - kept**2)
        if layout.paper:
            goes_on = (signals.epoch > 0) & (signals.arc_start_s <= time_s[signals.epoch - 1])
            row, column = np.nonzero(layout.ambiguity_columns(signals) * goes_on[:, None])
            held = np.zeros((len(step_s), len(layout.ambiguities)))
            held[signals.epoch[row] - 1, column] = 1
            keep[:, layout.ambiguities] = held
            variance[:, layout.ambiguities] = np.where(held, AMBIGUITY_TIE_M, AMBIGUITY_SD_M) ** 2
        self._keep, self._precision = keep[:, x.SLOW :], 1 / variance[:, x.SLOW :]

    def add_to(self, chain: Chain, pairs: Floats) -> None:
        """Add the normal equations at these `pair_up` states."""
        size = pairs.shape[1] // 2
        past, own = slice(x.SLOW, size), slice(size + x.SLOW, None)
        keep, precision = self._keep, self._precision
        pull = precision * (keep * pairs[1:, past] - pairs[1:, own])
        chain.gradient[1:, own] += pull
        chain.gradient[1:, past] -= keep * pull
        for rows, columns, values in (
            (own, own, precision),
            (past, past, keep**2 * precision),
            (past, own, -keep * precision),
            (own, past, -keep * precision),
        ):
            np.einsum("eii->ei", chain.hessian[1:, rows, columns])[:] += values
