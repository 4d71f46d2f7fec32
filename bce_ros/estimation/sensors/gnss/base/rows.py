"""The base station's rows: differenced codes, and phases with float or fixed ambiguities.

The differences are free of the errors of orbits and atmosphere, so they see the true position.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bce_ros._native import dots
from bce_ros.arrays import Floats, Ints, Table
from bce_ros.estimation.graph.rows import Learned, Observable, Rows, Term
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.gnss.base.arcs import WALK_M
from bce_ros.estimation.sensors.gnss.base.differences import Differences
from bce_ros.estimation.sensors.gnss.base.phases import FREE_SD_M, lower_medians
from bce_ros.estimation.sensors.gnss.code import STANDALONE_ERROR
from bce_ros.estimation.states.blocks import Block, Need
from bce_ros.estimation.states.body import POSITION, VELOCITY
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

CODE_SD_M = 0.7  # of a strong signal from overhead
CODE_MEMORY_M, CODE_MEMORY_S = 10.0, 30.0  # over which a code's error lasts
FIXED = -1  # in place of an arc's label

# Columns: one, weakness, elevation.
_SHAPE = Shape(
    odds=np.array([[0.0, 0, 0], [-2, 1.5, -0.5], [-4, 1.5, -0.5]]),
    spread=np.array([[-0.2, 0, 0], [1.1, 0, 0], [2.5, 0, 0]]),
    shift=np.zeros(3),
)
CODE, PHASE = (
    Observable("base_code", "m", _SHAPE, finest=0.05),
    Observable("base_phase", "m", _SHAPE),
)


@frozen
class Differenced(Table):
    """observed_m = -direction . position + the group's clock + what a phase has beside"""

    time_s: Floats
    direction: Floats  # (n, 3)
    observed_m: Floats
    sigma_m: Floats
    conditions: Floats  # (n, 2) weakness and elevation, each about 0 +- 1
    share: Floats  # of an independent observation, as a satellite's bands count as one
    group: Ints
    channel: Ints
    arc: Ints

    @staticmethod
    def of(
        time_s: float,
        rows: Differences,
        near_m: Floats,
        values_m: Floats,
        sigma_m: Floats,
        share: float = 1.0,
    ) -> Differenced:
        """Return one epoch's values, which are as seen from near the rover."""
        elevation = np.log(np.sin(rows.elevation_rad) / 0.7)
        return Differenced(
            np.full(len(rows), time_s),
            rows.direction,
            values_m - lower_medians(values_m, rows.groups()) - rows.direction @ near_m,
            sigma_m,
            np.column_stack([np.minimum(np.maximum(rows.weakness_db, -5), 25) / 10, elevation]),
            share / np.bincount(rows.satellite)[rows.satellite],
            rows.group,
            rows.channel,
            np.full(len(rows), FIXED),
        )


def needs(span: Span, codes: Differenced, phases: Differenced) -> Iterator[Need]:
    """Yield the blocks of these rows."""
    floating = phases.arc != FIXED
    yield from (
        Need(STANDALONE_ERROR),
        Need(CODE_CLOCK, codes.group),
        Need(PHASE_CLOCK, phases.group),
    )
    yield Need(CHANNEL_SLOPE, phases.group[phases.channel != 0])
    yield Need(AMBIGUITY, phases.arc[floating], span.time_s.searchsorted(phases.time_s[floating]))


def rows(span: Span, states: States, codes: Differenced, phases: Differenced) -> Iterator[Rows]:
    """Yield the codes' rows and the phases'."""
    layout, velocity_mps = states.layout, states[VELOCITY]

    def made(kind: Observable, of: Differenced, terms: list[Term], novelty: Floats) -> Rows:
        epoch = span.time_s.searchsorted(of.time_s)
        share, leads = of.share * novelty[epoch], kind is PHASE and bool((of.arc == FIXED).all())
        noise = Learned(kind.name, of.sigma_m[:, None], of.conditions, share, leads=leads)
        return Rows.linear(
            states, epoch, of.observed_m, [(layout.own(POSITION), -of.direction), *terms], noise
        )

    # An error that lasts makes an observation that follows closely on the last one worth less.
    fading = np.sqrt(dots(velocity_mps, velocity_mps)) / CODE_MEMORY_M + 1 / CODE_MEMORY_S
    novelty = np.tanh(np.append(np.inf, span.step_s) * fading / 2)
    yield made(CODE, codes, [(layout.own(CODE_CLOCK, codes.group), 1.0)], novelty)
    terms: list[Term] = [
        (layout.own(PHASE_CLOCK, phases.group), 1.0),
        (layout.own(AMBIGUITY, phases.arc), 1.0),
        (layout.own(CHANNEL_SLOPE, phases.group), 1.0 * phases.channel),
    ]
    yield made(PHASE, phases, terms, np.ones(len(span)))
