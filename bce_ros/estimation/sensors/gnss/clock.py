"""The receiver's clocks, in metres of light travel, and its biases between kinds of signal.

Code, phase and Doppler should share one clock, but on phones they do not. So there are four states.
Receivers may also step their clocks by whole milliseconds, and phones by ticks of 100 ns. Smaller
walks let a clock stand in for a satellite for longer.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bce_ros._native import dots, medians
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.hyperparameters import Evidence
from bce_ros.estimation.graph.rows import Fixed, Rows, Term
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.gnss.grouped import fill_gaps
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

# A step has three rows that expect zero: the phase's clock runs as the mean drift says, the code's
# as the phase's and the skew, and the drift stays. These pick them.
_PHASE, _CODE, _DRIFT = np.eye(3)
_CLOCKS = Need(CLOCK), Need(PHASE_STEP), Need(DRIFT), Need(SKEW)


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


def guess(span: Span, tracked: Tracked, states: States, reference: int) -> None:
    """Take the clocks and any new bias from what the position leaves of the signals."""
    signals = tracked.signals
    layout = states.layout
    epoch = tracked.signals.epoch
    links = tracked.links
    if not math.isnan(states[CLOCK].sum()):
        return

    def fill(block: Block, values: Floats) -> None:
        known = states[block][:, 0]
        np.copyto(known, values, where=np.isnan(known))
        if math.isnan(known.sum()):
            known[:] = fill_gaps(known, span.time_s)

    ahead_m = dots(signals.direction, states[POSITION].take(epoch, axis=0))
    code_m, phase_m = signals.code_m + ahead_m, signals.phase_m + ahead_m
    if BIAS in layout:
        kinds, biases_m = layout.labels[BIAS], np.append(states[BIAS][0], 0.0)
        at = np.where(signals.kind == reference, len(kinds), kinds.searchsorted(signals.kind))
        if math.isnan(biases_m.sum()):
            clock_m = medians(code_m - biases_m[at], epoch, len(span))[epoch]
            biases_m = np.where(
                np.isnan(biases_m), medians(code_m - clock_m, at, len(biases_m)), biases_m
            )
            states[BIAS] = biases_m[:-1]
        code_m -= biases_m[at]
    fill(CLOCK, medians(code_m, epoch, len(span)))
    fill(DRIFT, medians(signals.rate_mps, epoch, len(span)))
    step_m = medians(
        np.where(links.on_arc, phase_m - phase_m[links.earlier], np.nan), epoch, len(span)
    )
    step_m[1:] = np.where(np.isnan(step_m[1:]), states[DRIFT][1:, 0] * span.step_s, step_m[1:])
    fill(PHASE_STEP, step_m)


def rows(span: Span, signals: Signals, states: States) -> Rows:
    """Return how the clocks run from one epoch to the next."""
    layout, step_s, drift_walk = states.layout, span.step_s[:, None], drift_walk_mps(span)
    jumps_m, ticks_m = _jumps_m(span, signals)
    half_s = _PHASE * (step_s / 2)
    variance = np.square([PHASE_WALK_M, CODE_WALK_M, drift_walk]) * step_s
    variance += (drift_walk * half_s) ** 2 * step_s / 3 + jumps_m**2
    terms: list[Term] = [
        (layout.own(PHASE_STEP), _PHASE - _CODE),
        (layout.previous(CLOCK), -_CODE),
        (layout.own(CLOCK), _CODE),
        (layout.own(SKEW), -_CODE * step_s),
        (layout.previous(DRIFT), -_DRIFT - half_s),
        (layout.own(DRIFT), _DRIFT - half_s),
    ]
    made = Rows.linear(states, span.later, ticks_m, terms, Fixed.student(1 / variance))
    made.residuals -= MILLISECOND_M * np.rint(made.residuals / MILLISECOND_M)
    return made


def _jumps_m(span: Span, signals: Signals) -> tuple[Floats, Floats]:
    """Return for each step's rows the sizes of the clocks' jumps, and the ticks that they know."""
    seen = signals.epoch.searchsorted(np.arange(len(span)), "right")  # signals, up to each epoch
    sums_m, known = np.zeros((len(span), 3)), seen > 0
    sums_m[known] = signals.clock_jumped_m[seen[known] - 1]
    jumps_m = sums_m[1:] - sums_m[:-1]
    ticks_m = jumps_m[:, 2:] * _PHASE
    # A span that begins in a tunnel does not know how many of the ticks came before it.
    is_known = known[:-1, None]
    return jumps_m * (_PHASE + _CODE) + np.abs(ticks_m) * ~is_known, ticks_m * is_known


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
