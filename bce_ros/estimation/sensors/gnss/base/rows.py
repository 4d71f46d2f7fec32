"""The base station's rows: its own codes, and differenced phases with float or fixed ambiguities.

At its known position, its codes measure the satellites' lasting errors, and so correct the rover's.
The differences are free of those errors.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints, Table
from bce_ros.estimation.graph.rows import Fixed, Learned, Observable, Rows, Term
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.gnss import lasting
from bce_ros.estimation.sensors.gnss.base.arcs import WALK_M
from bce_ros.estimation.sensors.gnss.base.differences import Differences
from bce_ros.estimation.sensors.gnss.base.phases import FREE_SD_M, lower_medians
from bce_ros.estimation.sensors.gnss.signals import TRACKS, Signals
from bce_ros.estimation.states.blocks import Block, Need
from bce_ros.estimation.states.body import POSITION
from bce_ros.estimation.states.values import States
from bce_ros.frozen import frozen
from bce_ros.noise.anchored import Shape

# The two receivers' clocks and delays, for each group of signals.
CODE_CLOCK = Block("base code clock", (FREE_SD_M,), unlinked=True)
PHASE_CLOCK = Block("base phase clock", (FREE_SD_M,), unlinked=True)
# In metres beyond an arc's rough cycles. It also holds the phase's lasting errors.
AMBIGUITY = Block("float ambiguity", (30.0,), slow=True, walk=WALK_M, linger_s=0.0)
# Unlike receivers delay GLONASS's phases by this much a channel. Less suits only those of one make.
CHANNEL_SLOPE = Block("channel slope", (0.02,), slow=True, walk=1e-5, linger_s=600.0)

CODE_SD_M = 0.5  # of a signal from overhead
FIXED = -1  # in place of an arc's label

# Columns: one, weakness, elevation.
_SHAPE = Shape(
    odds=np.array([[0.0, 0, 0], [-2, 1.5, -0.5], [-4, 1.5, -0.5]]),
    spread=np.array([[-0.2, 0, 0], [1.1, 0, 0], [2.5, 0, 0]]),
    shift=np.zeros(3),
)
CODE, PHASE = Observable("base_code", "m", finest=0.05), Observable("base_phase", "m", _SHAPE)


@frozen
class Differenced(Table):
    """A code is the group's clock + the lasting errors.

    A phase is the group's clock - direction . position + its ambiguity.
    """

    time_s: Floats
    track: Ints
    direction: Floats  # (n, 3)
    observed_m: Floats
    sigma_m: Floats
    conditions: Floats  # (n, 2) weakness and elevation, each about 0 +- 1
    share: Floats  # of an independent observation, as a satellite's bands count as one
    group: Ints
    channel: Ints
    arc: Ints
    checked: Bools  # by others: it is neither its arc's first nor alone in its group

    @staticmethod
    def of(
        time_s: float,
        rows: Differences,
        near_m: Floats,
        values_m: Floats,
        sigma_m: Floats,
    ) -> Differenced:
        """Return one epoch's values, which are as seen from near the rover."""
        elevation = np.log(np.sin(rows.elevation_rad) / 0.7)
        return Differenced(
            np.full(len(rows), time_s),
            rows.track,
            rows.direction,
            values_m - lower_medians(values_m, rows.groups()) - rows.direction @ near_m,
            sigma_m,
            np.column_stack([np.minimum(np.maximum(rows.weakness_db, -5), 25) / 10, elevation]),
            1 / np.bincount(rows.satellite)[rows.satellite],
            rows.group,
            rows.channel,
            np.full(len(rows), FIXED),
            np.ones(len(rows), dtype=bool),
        )


def needs(span: Span, signals: Signals, codes: Differenced, phases: Differenced) -> Iterator[Need]:
    """Yield the blocks of these rows."""
    floating = phases.arc != FIXED
    yield from (
        *lasting.needs(signals),
        Need(lasting.DATUM),
        Need(CODE_CLOCK, codes.group),
        Need(PHASE_CLOCK, phases.group),
    )
    yield Need(CHANNEL_SLOPE, phases.group[phases.channel != 0])
    yield Need(AMBIGUITY, phases.arc[floating], span.time_s.searchsorted(phases.time_s[floating]))


def rows(
    span: Span, states: States, signals: Signals, codes: Differenced, phases: Differenced
) -> Iterator[Rows]:
    """Yield the codes' rows and the phases'. The `signals` are the rover's."""
    layout, epoch = states.layout, span.time_s.searchsorted(codes.time_s)
    use = (signals.epoch * TRACKS + signals.track).searchsorted(epoch * TRACKS + codes.track)
    terms: list[Term] = [
        (layout.own(CODE_CLOCK, codes.group), 1.0),
        *lasting.terms(span, signals, use, layout),
    ]
    # Each second counts in full, so that the satellites' errors cancel as in a difference.
    share = codes.share * np.minimum(np.append(np.inf, span.step_s), 1)[epoch]
    noise = Learned(CODE.name, codes.sigma_m[:, None], share=share)
    yield Rows.linear(states, epoch, codes.observed_m, terms, noise)
    # A phase that a state of its own fits exactly would teach the noise model that all are perfect.
    checked, unchecked = phases.take(phases.checked), phases.take(~phases.checked)
    sigma_m, leads = checked.sigma_m[:, None], bool((phases.arc == FIXED).all())
    noise = Learned(PHASE.name, sigma_m, checked.conditions, checked.share, leads=leads)
    yield _phase_rows(span, states, checked, noise)
    if len(unchecked):
        precision = unchecked.share / unchecked.sigma_m**2
        yield _phase_rows(span, states, unchecked, Fixed(precision[:, None]))


def _phase_rows(span: Span, states: States, phases: Differenced, noise: Learned | Fixed) -> Rows:
    layout, epoch = states.layout, span.time_s.searchsorted(phases.time_s)
    terms: list[Term] = [
        (layout.own(POSITION), -phases.direction),
        (layout.own(PHASE_CLOCK, phases.group), 1.0),
        (layout.own(AMBIGUITY, phases.arc), 1.0),
        (layout.own(CHANNEL_SLOPE, phases.group), 1.0 * phases.channel),
    ]
    return Rows.linear(states, epoch, phases.observed_m, terms, noise)
