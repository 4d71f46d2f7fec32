"""Ways to make a recording worse: noise, fewer satellites, and tunnels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bce_ros.arrays import Bools, Floats
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.odometry import Odometry
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System

# Each observable's column, and the range of its real values, from which noise is drawn.
OBSERVABLES = {
    "doppler": ("doppler_hz", -4e3, 4e3),
    "phase": ("phase_cycles", 1.0e8, 1.4e8),
    "code": ("code_m", 2.0e7, 2.6e7),
}
TUNNEL_S, SHORTEST_TUNNEL_M = 30.0, 100.0
CUT_S, CUT_EVERY_S = 15.0, 60.0
OPEN_S = 90.0  # before each tunnel
USUAL_GAP_S = 2.5  # a longer one between epochs is an outage of the recording's own


def with_noise(
    epochs: Sequence[Epoch], observable: str, system: int | None = None, seed: int = 0
) -> list[Epoch]:
    """Replace one of `OBSERVABLES`, of one system or of all, by uniform noise."""
    column, low, high = OBSERVABLES[observable]
    random = np.random.default_rng(seed)
    return [
        _replaced(epoch, column, system, random.uniform(low, high, len(epoch.observations)))
        for epoch in epochs
    ]


def without(epochs: Sequence[Epoch], observable: str, system: int | None = None) -> list[Epoch]:
    """Remove the values that `with_noise` replaces."""
    return [_replaced(epoch, OBSERVABLES[observable][0], system, np.nan) for epoch in epochs]


def second_system(epochs: Sequence[Epoch]) -> int:
    """Return the system with the second most signals: it matters, and the rest can do without."""
    satellites = np.concatenate([epoch.observations.satellite for epoch in epochs])
    counts = np.bincount(satellites // SATELLITES_PER_SYSTEM, minlength=len(System))
    return int(np.argsort(-counts, kind="stable")[1])


def thinned(epochs: Sequence[Epoch]) -> list[Epoch]:
    """Remove every fourth satellite."""
    return [
        replace(epoch, observations=epoch.observations.take(epoch.observations.satellite % 4 != 1))
        for epoch in epochs
    ]


def tunnel_starts(times_s: Floats, odometry: Sequence[Odometry]) -> Floats:
    """Return when tunnels begin among the epochs' times, wherever the robot moves far enough."""
    steps_m = np.linalg.norm(np.diff([sample.position_m for sample in odometry], axis=0), axis=1)
    sampled_s, driven_m = [sample.time_s for sample in odometry], np.append(0, steps_m.cumsum())
    # Midway between epochs, so that the receiver's clock error moves no fix across the edge.
    places_s = ((times_s[:-1] + times_s[1:]) / 2)[np.diff(times_s) <= USUAL_GAP_S]
    entry_m, exit_m = (np.interp(places_s + s, sampled_s, driven_m) for s in (0, TUNNEL_S))
    suitable = (exit_m - entry_m >= SHORTEST_TUNNEL_M) & (places_s + TUNNEL_S < times_s[-1])
    starts_s, open_since_s = [], times_s[0]
    for place_s in places_s[suitable]:
        if place_s >= open_since_s + OPEN_S:
            starts_s.append(place_s)
            open_since_s = place_s + TUNNEL_S
    return np.array(starts_s)


def with_tunnels(epochs: Sequence[Epoch], starts_s: Floats) -> list[Epoch]:
    """Remove all epochs for `TUNNEL_S` from each start."""
    return [
        epoch
        for epoch in epochs
        if not any(0 <= epoch.time_s - start_s < TUNNEL_S for start_s in starts_s)
    ]


def with_cuts(epochs: Sequence[Epoch]) -> list[Epoch]:
    """Remove the last `CUT_S` of every `CUT_EVERY_S`."""
    return [e for e in epochs if (e.time_s - epochs[0].time_s) % CUT_EVERY_S < CUT_EVERY_S - CUT_S]


def _replaced(epoch: Epoch, column: str, system: int | None, values: Floats | float) -> Epoch:
    signals = epoch.observations
    measured = getattr(signals, column)
    chosen: Bools = np.isfinite(measured)
    if system is not None:
        chosen &= signals.satellite // SATELLITES_PER_SYSTEM == system
    changed = vars(signals) | {column: np.where(chosen, values, measured)}
    return replace(epoch, observations=type(signals)(**changed))
