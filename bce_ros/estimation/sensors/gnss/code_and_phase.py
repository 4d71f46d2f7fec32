"""The paper's observations: first-band code and phase, with one ambiguity for each arc.

A signal with a phase is one observation of two dimensions (Watson et al. 2019).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bce_ros.arrays import Ints
from bce_ros.estimation.graph.rows import Learned, Observable, Rows, Term
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.gnss import code, doppler, lasting
from bce_ros.estimation.sensors.gnss.signals import TRACKS, Signals
from bce_ros.estimation.sensors.gnss.tracked import Tracked
from bce_ros.estimation.states.blocks import Block, Need
from bce_ros.estimation.states.body import VELOCITY
from bce_ros.estimation.states.values import States

SD_M = 2.5, 0.025  # of code and phase, as in the paper
TROPOSPHERE = Block("troposphere", (0.3,), slow=True, life_s=lasting.IONOSPHERE.life_s)
# From the code at the start of an arc. A smaller sd trusts that code.
AMBIGUITY = Block("ambiguity", (100.0,), slow=True, linger_s=0.0)

GROUPS = "code", "code_and_phase"


def groups() -> dict[str, tuple[Observable, ...]]:
    """Return the two groups. A phase's mixture starts as the Doppler's, without its means."""
    (own,), (rate,) = code.NOISE.group(), doppler.NOISE.group()
    phase = Observable("phase", "m", replace(rate.shape, shift=np.zeros(3)))
    return dict(zip(GROUPS, [(own,), (own, phase)], strict=True))


def _arcs(signals: Signals, use: Ints) -> Ints:
    return np.rint(1000 * signals.arc_start_s[use]).astype(np.int64) * TRACKS + signals.track[use]


def needs(tracked: Tracked) -> tuple[Need, ...]:
    """Return the troposphere, and an ambiguity for as long as each arc lasts."""
    signals = tracked.signals
    use = np.flatnonzero(tracked.counted & np.isfinite(tracked.signals.shift_m))
    return Need(TROPOSPHERE), Need(AMBIGUITY, _arcs(signals, use), signals.epoch[use])


def rows(span: Span, tracked: Tracked, states: States) -> Iterator[Rows]:
    """Yield the codes that have no phase, and then the pairs."""
    signals = tracked.signals
    layout = states.layout
    has_phase = np.isfinite(tracked.signals.shift_m)
    for size, group in enumerate(GROUPS, 1):
        use = np.flatnonzero(tracked.counted & (has_phase == (size == 2)))
        shared = [
            *code.terms(span, signals, use, layout),
            (layout.own(TROPOSPHERE), signals.wet_mapping[use]),
        ]
        terms: list[Term] = [
            (at, np.stack([by] * size, 1) if isinstance(by, np.ndarray) else np.full(size, by))
            for at, by in shared
        ]
        if size == 2:
            terms.append((layout.own(AMBIGUITY, _arcs(signals, use)), np.array([0.0, 1.0])))
        observed = np.column_stack([signals.code_m, signals.phase_m + signals.shift_m])[use, :size]
        conditions = code.NOISE.learned(span, tracked, use, states[VELOCITY]).conditions
        noise = Learned(group, np.tile(SD_M[:size], (len(use), 1)), conditions, source=use)
        yield Rows.linear(states, signals.epoch[use], observed, terms, noise)
