"""The two observation models: which observations enter the graph, and their assumed noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation import state as x
from bce_ros.estimation.rows import Rows
from bce_ros.estimation.signals import Signals, earlier_rows

# The dimensions of each group of observations.
OBSERVABLES = {
    "code": ("code",),
    "doppler": ("doppler",),
    "phase_change": ("phase_change",),
    "code_and_phase": ("code", "phase"),
}
PAPER_SD_M = (2.5, 0.025)  # code and phase (Watson et al. 2019)

SD = {"code": 2.0, "doppler": 0.1, "phase_change": 0.02}
LEN = 30.0
TIME = 60.0
DSH = 1.0
DLEN = 5.0
DTIME = 1.0
BSH = 1.0
MASK = [0, 1, 2, 3]
GLO = 1.0


@dataclass(frozen=True)
class Group:
    """Observations that share a noise model."""

    signal: Ints  # (n,) rows of the graph's signals
    rows: Rows
    sigma: Floats  # (n, d)
    conditions: Floats | None
    share: Floats  # (n,) how much of an independent observation each is


def conditions(signals: Signals, speed_mps: Floats, top) -> Floats:
    """Return what is known of each signal beforehand, each column scaled to vary by about 1."""
    return np.column_stack(
        [
            (signals.cn0_dbhz - top + 5) / 10,
            np.log(np.sin(np.maximum(signals.elevation_rad, 0.05)) / 0.7),
            1.0 - (signals.arc_start_s < signals.time_s),
            np.log1p(speed_mps[signals.epoch]) - 1,
            signals.satellite // 100 == 1,
        ]
    )[:, MASK]


def differenced_groups(
    signals: Signals, first: int, time_s: Floats, states: Floats, layout: x.Layout
) -> dict[str, Group]:
    """Return code, Doppler and time-differenced phase of the signals from row `first` on."""
    size, ones = layout.size, np.ones((len(signals), 1))
    speed = np.sqrt((states[:, x.VELOCITY] ** 2).sum(axis=1))
    known = conditions(signals, speed, layout.top)
    scale = 10 ** ((40 - signals.cn0_dbhz[:, None]) / 20)
    earlier = earlier_rows(signals.track)
    counted = np.arange(len(signals)) >= first

    def group(name: str, columns: list, parts: list[Floats], observed: Floats, share: Floats) -> Group:
        use = np.flatnonzero(counted & np.isfinite(observed))
        jacobian = np.hstack(parts)[use, None, :]
        rows = Rows(signals.epoch[use], len(states), np.hstack(columns), jacobian, observed[use, None])
        return Group(use, rows, SD[name] * scale[use], known[use], share[use])

    step_s = np.diff(time_s, prepend=time_s[0])
    apart = np.cumsum(step_s * (speed / LEN + 1 / TIME))[signals.epoch]
    own = np.diff(np.append(-1.0, np.cumsum(step_s * (speed / LEN + 1 / TIME))))[signals.epoch]
    share = np.tanh(np.where(earlier >= 0, apart - apart[earlier], own) / 2)
    _, inverse, counts = np.unique(signals.epoch * 1000 + signals.satellite, return_inverse=True, return_counts=True)
    bands = counts[inverse] ** -BSH
    share = share * bands
    rate_share = np.minimum(1, np.where(step_s > 0, step_s, 1) / DSH)[signals.epoch] * bands

    linked = (
        (earlier >= 0)
        & (signals.epoch[earlier] == signals.epoch - 1)
        & (signals.arc_start_s[earlier] == signals.arc_start_s)
    )
    change_m = np.where(linked, signals.phase_m - signals.phase_m[earlier], np.nan)
    towards = -signals.direction
    return {
        "code": group(
            "code",
            [size + x.POSITION, size + x.CLOCK, size + x.ATMOSPHERE, size + layout.biases],
            [towards, ones, signals.ionosphere, layout.bias_columns(signals)],
            signals.code_m,
            share,
        ),
        "doppler": group(
            "doppler", [size + x.VELOCITY, size + x.DRIFT], [towards, ones], signals.rate_mps, np.tanh(np.where(step_s > 0, step_s, 1) * (speed / DLEN + 1 / DTIME) / 2)[signals.epoch] * bands
        ),
        "phase_change": group(
            "phase_change",
            [x.POSITION, size + x.POSITION, size + x.PHASE_STEP],
            [signals.direction[earlier], towards, ones],
            change_m,
            rate_share,
        ),
    }


def paper_groups(signals: Signals, first: int, epochs: int, layout: x.Layout) -> dict[str, Group]:
    """Return the code and phase of the signals from row `first` on (the paper's equations 30-31)."""
    groups = {}
    has_phase = signals.slot >= 0
    for name, chosen in ("code", ~has_phase), ("code_and_phase", has_phase):
        use = first + np.flatnonzero(chosen[first:])
        part = signals.take(use)
        columns = np.hstack([x.POSITION, x.CLOCK, x.ATMOSPHERE[0], layout.biases])
        jacobian = np.column_stack(
            [-part.direction, np.ones(len(use)), part.wet_mapping, layout.bias_columns(part)]
        )[:, None, :]
        observed = part.code_m[:, None]
        if name == "code_and_phase":
            ambiguity = layout.ambiguity_columns(part)[:, None, :]
            jacobian = np.block([[jacobian, 0 * ambiguity], [jacobian, ambiguity]])
            columns = np.hstack([columns, layout.ambiguities])
            observed = np.column_stack([part.code_m, part.phase_m + part.shift_m])
        rows = Rows(part.epoch, epochs, layout.size + columns, jacobian, observed)
        sigma = np.tile(PAPER_SD_M[: observed.shape[1]], (len(use), 1))
        groups[name] = Group(use, rows, sigma, None, np.ones(len(use)))
    return groups
