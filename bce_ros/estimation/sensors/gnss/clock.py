"""The receiver's clocks, in metres of light travel, and its biases between kinds of signal.

Code, phase and Doppler should share one clock, but on phones they do not. So there are four states.
Receivers may also step their clocks by whole milliseconds, and phones by ticks of 100 ns. Smaller
walks let a clock stand in for a satellite for longer.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bce_ros._native import clock_equations, guessed_clocks
from bce_ros.arrays import Ints
from bce_ros.estimation.graph.hyperparameters import Evidence
from bce_ros.estimation.graph.rows import Fixed, Rows, Term
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.gnss.signals import Signals
from bce_ros.estimation.sensors.gnss.tracked import Tracked
from bce_ros.estimation.states.blocks import UNKNOWN, Block, Need
from bce_ros.estimation.states.body import POSITION
from bce_ros.estimation.states.layout import Layout
from bce_ros.estimation.states.values import States
from bce_ros.gnss.constants import MILLISECOND_M
from bce_ros.gnss.observations import UNKNOWN_CHANNEL

CLOCK = Block("clock", (UNKNOWN,))  # the error of the code's clock
PHASE_STEP = Block("phase step", (UNKNOWN,), per_step=True)  # of the phase's, since the last epoch
DRIFT = Block("drift", (UNKNOWN,))  # how fast the Doppler's clock runs
# How much faster the code's clock runs than the phase's. Phones reach this sd.
SKEW = Block("skew", (30.0,), slow=True, walk=0.0045)
# Of each system's band against the clock's. A smaller sd helps with few satellites, but some phones
# reach kilometres. A GLONASS channel has a further bias, which would absorb reflections if wider.
BIAS = Block("bias", (18.0,), slow=True, walk=0.01, unusual=100.0)
CHANNEL_BIAS = Block("channel bias", (2.0,), slow=True, walk=BIAS.walk)

PHASE_WALK_M, CODE_WALK_M = 0.15, 0.3  # per root second; the code's is against the phase's
# The drift's random walk is learned. At first it is loose enough for a steered clock, with a prior
# that is worth so many seconds.
DRIFT_WALK_MPS, DRIFT_PRIOR_S = 0.5, 3.0
DRIFT_WALKS_MPS = 0.06, 1.5  # the least and the most
DRIFT_LAG_S = 10.0  # over which it is measured. Shorter mistakes noise for it.
DRIFT_CAUTION = 1.8  # on what is measured, as clocks also ramp and lurch

_CLOCKS = Need(CLOCK), Need(PHASE_STEP), Need(DRIFT), Need(SKEW)
_NO_BIASES = np.zeros(0, dtype=np.int64), np.zeros(0)


def needs(signals: Signals, reference: int) -> tuple[Need, ...]:
    """Return the clocks and the biases. The `reference` kind of signal defines the clock."""
    channels = signals.channel[signals.channel != UNKNOWN_CHANNEL]
    return (
        *_CLOCKS,
        Need(BIAS, signals.kind[signals.kind != reference]),
        Need(CHANNEL_BIAS, channels),
    )


def bias_terms(signals: Signals, use: Ints, layout: Layout) -> list[Term]:
    """Return the biases in these signals' codes: by system and band, and by GLONASS channel."""
    return [
        (layout.own(BIAS, signals.kind[use]), 1.0),
        (layout.own(CHANNEL_BIAS, signals.channel[use]), 1.0),
    ]


def guess(span: Span, tracked: Tracked, states: States) -> None:
    """Take the clocks and any new bias from what the position leaves of the signals."""
    if not math.isnan(sum(states[CLOCK][:, 0].tolist())):
        return
    layout, signals, links = states.layout, tracked.signals, tracked.links
    at = layout.both((CLOCK, DRIFT, PHASE_STEP), ())
    kinds, known_m = (layout.labels[BIAS], states[BIAS][0]) if BIAS in layout else _NO_BIASES
    states.fast[:, at], biases_m = guessed_clocks(
        signals, links, span.time_s, states[POSITION], states.fast.take(at, 1), kinds, known_m
    )
    if math.isnan(sum(known_m.tolist())):
        states[BIAS] = biases_m


def rows(span: Span, signals: Signals, states: States) -> Rows:
    """Return how the clocks run from one epoch to the next."""
    found = clock_equations(signals, span.step_s, PHASE_WALK_M, CODE_WALK_M, drift_walk_mps(span))
    terms = [(states.layout.both((CLOCK, DRIFT), (CLOCK, DRIFT, PHASE_STEP, SKEW)), found.slopes)]
    made = Rows.linear(states, span.later, found.observed, terms, Fixed.student(found.precision))
    made.residuals -= MILLISECOND_M * np.rint(made.residuals / MILLISECOND_M)
    return made


def evidence(span: Span, states: States) -> Iterator[Evidence]:
    """Yield the drift's walk. Over a few seconds it outgrows the noise of the drift's estimate."""
    drift_mps, time_s = states[DRIFT][:, 0], span.time_s
    later = time_s.searchsorted(time_s + DRIFT_LAG_S)
    if len(first := np.flatnonzero(later < len(span))):
        walked = (drift_mps[later[first]] - drift_mps[first]) ** 2 / (
            time_s[later[first]] - time_s[first]
        )
        mean = float(np.minimum(walked, DRIFT_WALKS_MPS[1] ** 2).mean())
        yield Evidence("drift", mean, time_s[first[-1]] - time_s[0])


def drift_walk_mps(span: Span) -> float:
    """Return the random walk of this receiver's clock drift, per root second."""
    walked = span.hyperparameters.value(
        "drift", (DRIFT_WALK_MPS / DRIFT_CAUTION) ** 2, DRIFT_PRIOR_S
    )
    return min(max(DRIFT_CAUTION * math.sqrt(walked), DRIFT_WALKS_MPS[0]), DRIFT_WALKS_MPS[1])
