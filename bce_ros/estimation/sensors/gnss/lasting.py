"""The errors of the codes that last for many minutes, so that no averaging removes them.

Each is a Gauss-Markov state. A satellite's two have unit variance, and come and go with it. Their
slopes in a row are their sizes, which are learned.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from bce_ros.arrays import Ints
from bce_ros.estimation.graph.hyperparameters import Evidence, Hyperparameters
from bce_ros.estimation.graph.rows import Term
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.sensors.gnss.signals import Signals
from bce_ros.estimation.states.blocks import Block, Need
from bce_ros.estimation.states.layout import Layout
from bce_ros.gnss.validity import SATELLITE_IDS

LIFE_S = 1800.0  # about that of an ephemeris, and of the ionosphere's larger waves
LINGER_S = 120.0  # after a satellite was last seen. Longer costs time.
FIRST_BAND_M = 0.2  # the wavelengths of L1, G1, E1 and B1 are below this, and all others above

# The share by which the broadcast model is off: overhead, and per 1000 km east and north. Wider
# values let one band trade it against the position.
IONOSPHERE = Block("ionosphere", (0.6, 0.2, 0.2), slow=True, life_s=2 * LIFE_S)
# The first is alike on all of a satellite's bands. The second grows with the wavelength's square,
# so two bands tell them apart. A satellite with one band has only the first, which stands for both.
ORBIT = Block("orbit and clock", (1.0,), slow=True, life_s=LIFE_S, linger_s=LINGER_S)
OWN_IONOSPHERE = Block("own ionosphere", (1.0,), slow=True, life_s=LIFE_S, linger_s=LINGER_S)
# East, north and up, between a base station's frame and the satellites': the error of its given
# position, or another datum. It is there from the first corrections on.
DATUM = Block("datum", (0.55, 0.55, 1.25), slow=True, life_s=600.0, linger_s=LIFE_S)

# The sizes' names and priors: over what the ephemeris promises, and over the modelled delay.
SIZES = {ORBIT: ("orbit_error_scale", 1.0), OWN_IONOSPHERE: ("ionosphere_error_share", 0.05)}
PRIOR_SATELLITE_S = 900.0  # of well determined errors, that each prior is worth


@lru_cache(maxsize=1)
def sizes(learned: Hyperparameters) -> Mapping[str, float]:
    """Return the `SIZES` as they have been learned."""
    return {
        name: math.sqrt(learned.value(name, prior**2, PRIOR_SATELLITE_S))
        for name, prior in SIZES.values()
    }


def needs(signals: Signals) -> list[Need]:
    """Return the blocks of these signals."""
    satellite, has_two = signals.satellite, np.zeros(SATELLITE_IDS, dtype=bool)
    has_two[satellite[signals.wavelength_m > FIRST_BAND_M]] = True
    told = has_two[satellite]
    return [
        Need(IONOSPHERE),
        Need(ORBIT, satellite, signals.epoch),
        Need(OWN_IONOSPHERE, satellite[told], signals.epoch[told]),
    ]


def terms(span: Span, signals: Signals, use: Ints, layout: Layout) -> Iterator[Term]:
    """Yield what those of the blocks that the graph has add to these signals' codes."""
    if ORBIT in layout:
        satellite, ionosphere = signals.satellite[use], signals.ionosphere.take(use, axis=0)
        orbit, share = sizes(span.hyperparameters).values()
        yield layout.own(IONOSPHERE), ionosphere
        own, delay_m = layout.own(OWN_IONOSPHERE, satellite), share * ionosphere[:, 0]
        yield own, delay_m
        size_m = np.hypot(orbit * signals.orbit_sd_m[use], delay_m * (own[:, 0] < 0))
        yield layout.own(ORBIT, satellite), size_m
    if DATUM in layout:
        azimuth_rad, elevation_rad = signals.azimuth_rad[use], signals.elevation_rad[use]
        flat = np.cos(elevation_rad)
        towards = flat * np.sin(azimuth_rad), flat * np.cos(azimuth_rad), np.sin(elevation_rad)
        yield layout.own(DATUM), -np.column_stack(towards)


def evidence(now: Trajectory, openness: float) -> Iterator[Evidence]:
    """Yield the squared sizes by MacKay's update, which EM would reach in many more rounds.

    It sets the states' squares against the share of their variance that the data has removed.
    In a street the states also take up lasting reflections, so it counts by the sky's `openness`.
    """
    layout, span = now.states.layout, now.span
    if ORBIT not in layout or openness <= 0:
        return
    covariances = now.posterior.slow_covariances()
    for block, (name, size) in zip(SIZES, sizes(span.hyperparameters).items(), strict=True):
        if block not in layout:
            continue
        squares, known, columns = 0.0, 0.0, layout[block] - layout.fast
        for values, (place, covariance) in zip(now.states.slow, covariances, strict=True):
            own = columns[place[columns] >= 0]
            squares += values[own] @ values[own]
            known += (1 - covariance.diagonal()[place[own]]).sum()
        if known > 0:
            weight = openness * known / len(covariances) * float(span.time_s[-1] - span.time_s[0])
            yield Evidence(name, size**2 * squares / known, weight)
