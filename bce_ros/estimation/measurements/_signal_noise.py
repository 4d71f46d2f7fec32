"""What the noise of code, Doppler and phase depends on. This is no kind of measurement itself."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.rows import Learned
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout


def speeds_mps(layout: Layout, states: Floats) -> Floats:
    """Return each epoch's speed."""
    return np.sqrt((states[:, layout["velocity"]] ** 2).sum(axis=1))


def conditions(span: Span, use: Ints, speed_mps: Floats) -> Floats:
    """Return these signals' strength, elevation, lost lock and speed, each about 0 +- 1."""
    signals, table = span.signals, np.zeros((len(use), 4))
    if span.tuning.conditions:
        table[:, 0] = (signals.strength_db[use] + 5) / 10
        table[:, 1] = np.log(np.sin(np.maximum(signals.elevation_rad[use], 0.05)) / 0.7)
        table[:, 2] = ~(signals.arc_start_s < signals.time_s)[use]
        table[:, 3] = (np.log1p(np.minimum(speed_mps, 100)) - 1)[signals.epoch[use]]
    return table


def novelty(span: Span, speed_mps: Floats, memory: tuple[float, float]) -> Floats:
    """Return how much of an independent observation each signal is, given its error's memory.

    An error that correlates by r with the one before it is worth (1 - r) / (1 + r).
    """
    epoch, earlier = span.signals.epoch, span.earlier
    step_s = np.concatenate([[span.tuning.code_memory[1]], span.step_s])
    steps = step_s * (speed_mps / memory[0] + 1 / memory[1])
    elapsed = np.cumsum(steps)[epoch]
    return np.tanh(np.where(earlier >= 0, elapsed - elapsed[earlier], steps[epoch]) / 2)


def signal_noise(
    group: str, span: Span, use: Ints, sd: float, speed_mps: Floats, share: Floats
) -> Learned:
    """Return the noise of these signals' rows. `share` has a value for every signal of the span."""
    sigma = sd * span.signals.thermal_scale[use, None]
    # A satellite's bands take the same path, and count as one.
    return Learned(group, sigma, conditions(span, use, speed_mps), (share / span.bands)[use], use)
