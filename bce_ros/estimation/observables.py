"""The two observation models: which observations enter the graph, and their assumed noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation import state as x
from bce_ros.estimation.grouped import new_satellite
from bce_ros.estimation.rows import Rows
from bce_ros.estimation.signals import Signals, earlier_rows, has_carrier, on_same_arc

# The dimensions of each group of observations.
OBSERVABLES = {
    "code": ("code",),
    "doppler": ("doppler",),
    "phase_change": ("phase_change",),
    "code_and_phase": ("code", "phase"),
}
ASSUMED_SD = {"code": 2.0, "doppler": 0.1, "phase_change": 0.02}  # m or m/s, at 40 dB-Hz
PAPER_SD_M = (2.5, 0.025)  # code and phase (Watson et al. 2019)

# An error's correlation falls to 1/e over so many metres travelled, or seconds. Longer ones trust
# the code less against the motion, and give a wider covariance.
CODE_MEMORY = (15.0, 15.0)
DOPPLER_MEMORY = (5.0, 1.0)
CODE_ALONE_SHARE = 0.5  # where no carrier shows the motion, the code's changes must


@dataclass(frozen=True)
class Group:
    """Observations that share a noise model."""

    signal: Ints  # (n,) rows of the graph's signals
    rows: Rows
    sigma: Floats  # (n, d)
    conditions: Floats  # (n, 4)
    share: Floats  # (n,) how much of an independent observation each is


def _conditions(signals: Signals, speed_mps: Floats) -> Floats:
    """Return strength, elevation, lost lock and speed, each about 0 and varying by about 1."""
    return np.column_stack(
        [
            (signals.strength_db + 5) / 10,
            np.log(np.sin(np.maximum(signals.elevation_rad, 0.05)) / 0.7),
            ~(signals.arc_start_s < signals.time_s),
            np.log1p(np.minimum(speed_mps, 100))[signals.epoch] - 1,
        ]
    )


def _novelty(
    signals: Signals, earlier: Ints, step_s: Floats, speed_mps: Floats, memory: tuple[float, float]
) -> Floats:
    """Return (1 - r) / (1 + r), for an error with correlation r to that of its earlier row.

    That is the worth of one sample of a first-order Markov error, against an independent one.
    """
    steps = step_s * (speed_mps / memory[0] + 1 / memory[1])
    elapsed = np.cumsum(steps)[signals.epoch]
    return np.tanh(np.where(earlier >= 0, elapsed - elapsed[earlier], steps[signals.epoch]) / 2)


def differenced_groups(
    signals: Signals, first: int, time_s: Floats, states: Floats, layout: x.Layout
) -> dict[str, Group]:
    """Return code, Doppler and time-differenced phase of the signals from row `first` on."""
    speed_mps = np.sqrt((states[:, x.VELOCITY] ** 2).sum(axis=1))
    step_s = np.concatenate([[CODE_MEMORY[1]], np.diff(time_s)])
    conditions, scale = _conditions(signals, speed_mps), signals.thermal_scale[:, None]
    earlier = earlier_rows(signals.track)
    # A satellite's bands take the same path, and count as one.
    sighting = np.cumsum(new_satellite(signals.epoch, signals.satellite))
    bands = np.bincount(sighting)[sighting]

    def group(name: str, observed: Floats, share: Floats, *parts: tuple[Ints, Floats]) -> Group:
        use = first + np.flatnonzero(np.isfinite(observed[first:]))
        columns = np.concatenate([columns for columns, _ in parts])
        jacobian = np.concatenate([part for _, part in parts], axis=1)[use, None, :]
        rows = Rows(signals.epoch[use], len(states), columns, jacobian, observed[use, None])
        sigma = ASSUMED_SD[name] * scale[use]
        return Group(use, rows, sigma, conditions[use], (share / bands)[use])

    own = layout.size + np.arange(layout.size)
    away, ones = -signals.direction, np.ones((len(signals), 1))
    return {
        "code": group(
            "code",
            signals.code_m,
            np.maximum(
                _novelty(signals, earlier, step_s, speed_mps, CODE_MEMORY),
                CODE_ALONE_SHARE * ~has_carrier(signals, len(time_s))[signals.epoch],
            ),
            (own[x.POSITION], away),
            (own[[x.CLOCK]], ones),
            (own[x.ATMOSPHERE], signals.ionosphere),
            (own[layout.biases], layout.bias_columns(signals)),
        ),
        "doppler": group(
            "doppler",
            signals.rate_mps,
            _novelty(signals, earlier, step_s, speed_mps, DOPPLER_MEMORY),
            (own[x.VELOCITY], away),
            (own[[x.DRIFT]], ones),
        ),
        "phase_change": group(
            "phase_change",
            np.where(
                on_same_arc(signals, earlier), signals.phase_m - signals.phase_m[earlier], np.nan
            ),
            np.minimum(step_s, 1)[signals.epoch],
            (x.POSITION, signals.direction[earlier]),
            (x.ATMOSPHERE, signals.ionosphere[earlier]),
            (own[x.POSITION], away),
            (own[[x.PHASE_STEP]], ones),
            (own[x.ATMOSPHERE], -signals.ionosphere),
        ),
    }


def paper_groups(
    signals: Signals, first: int, time_s: Floats, states: Floats, layout: x.Layout
) -> dict[str, Group]:
    """Return the code and phase of the signals from row `first` on, as the paper models them."""
    speed_mps = np.sqrt((states[:, x.VELOCITY] ** 2).sum(axis=1))
    has_phase, groups = signals.slot >= 0, {}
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
        rows = Rows(part.epoch, len(time_s), layout.size + columns, jacobian, observed)
        sigma = np.tile(PAPER_SD_M[: observed.shape[1]], (len(use), 1))
        groups[name] = Group(use, rows, sigma, _conditions(part, speed_mps), np.ones(len(use)))
    return groups
