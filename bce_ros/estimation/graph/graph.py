"""The factor graph over a span of epochs, as a problem for the BCE loop."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from bce_ros._native import weighted_squares
from bce_ros.arrays import Floats
from bce_ros.estimation.graph.chain import Chain
from bce_ros.estimation.graph.elimination import Normal
from bce_ros.estimation.graph.group import grouped
from bce_ros.estimation.graph.posterior import Segment
from bce_ros.estimation.graph.prior import carried
from bce_ros.estimation.graph.rows import Fixed, Rows, Weighted
from bce_ros.estimation.graph.sensor import Rig, Sensor
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Marginal, Trajectory
from bce_ros.estimation.states.blocks import Need
from bce_ros.estimation.states.layout import Layout, Roster
from bce_ros.estimation.states.values import States
from bce_ros.noise.interface import Noise
from bce_ros.noise.loop import Solved

STEADY_S = 4.9  # for so long the slow blocks may keep their values, which saves an elimination


class Graph:
    """The rows of every sensor over a span. `start` is where a solve begins."""

    def __init__(
        self,
        rig: Rig,
        span: Span,
        known: Sequence[States],
        settled: bool,
        roster: Roster | None = None,
        prior: Marginal | None = None,
    ) -> None:
        """Take what is `known` of the epochs' states, in any layouts. Sensors guess the rest."""
        assert span.continued == (prior is not None)
        self._rig, sensors = rig, rig.active
        needs = [need for sensor in sensors for need in sensor.needs(span)]
        layout = (roster or Roster()).layout(needs, span.time_s)
        states = States.joined(layout, span.segment, known)
        for sensor in sensors:
            sensor.guess(span, states)
        for values in states.fast, states.slow:
            values[np.isnan(values)] = 0
        steady = (
            prior and prior.states.layout is layout and span.time_s[-1] - prior.slow_s < STEADY_S
        )
        self._segments = _segments(span, layout, needs, prior.slow_s if prior and steady else None)
        self._nonlinear = [sensor for sensor in sensors if not sensor.linear]
        linear = _rows([sensor for sensor in sensors if sensor.linear], span, states)
        self._linear = list(linear)
        rows = linear | _rows(self._nonlinear, span, states)
        groups = grouped(rows, rig.settings.prior_scale, rig.tuning.left_out)
        first = carried(prior, states.at(0), self._segments[0])
        self.start = _solved(Trajectory(span, states, settled, rows, groups, first), {})

    def chain(self, noise: Mapping[str, Noise], at: Solved[Trajectory]) -> Chain:
        """Return the linear graph of a step from the given states. A group may be left out."""
        now, weighted = at.state, list[Weighted]()
        for rows, residuals in now.residuals.items():
            if isinstance(fixed := rows.noise, Fixed):
                robust = fixed.robust if now.settled else None
                precision = robust(residuals) if robust else fixed.precision
                weighted.append((rows.jacobian, residuals, precision, None, None))
        for name, each in noise.items():
            weighted += now.groups[name].weighted(at.residuals[name].values, each)
        return Chain(now.states, self._segments, now.prior, weighted)

    def solve(self, noise: Mapping[str, Noise], start: Solved[Trajectory]) -> Solved[Trajectory]:
        """Return the optimum under this noise, which one step reaches where all rows are linear.

        The start's own covariances are let go, so that a long recording never holds two sets.
        """
        before, rig = start.state, self._rig
        if before.solved:
            before.posterior.forget()
        chain = self.chain(noise, start)
        posterior = chain.eliminate()
        step, information, groups = posterior.step, before.prior.information, before.groups
        states = before.states.retracted(step)
        rows = {each: each.after(before.residuals[each], step) for each in self._linear}
        if self._nonlinear:
            rows |= _rows(self._nonlinear, before.span, states)
            groups = grouped(rows, rig.settings.prior_scale, rig.tuning.left_out)
        moved = step.vector(0)[self._segments[0].columns]
        prior = Normal(information, before.prior.gradient - information @ moved)
        now = Trajectory(before.span, states, bool(noise), rows, groups, prior, (chain, posterior))
        return _solved(now, noise)


def _rows(sensors: Iterable[Sensor], span: Span, states: States) -> dict[Rows, Floats]:
    return {rows: rows.residuals for sensor in sensors for rows in sensor.rows(span, states)}


def _solved(now: Trajectory, noise: Mapping[str, Noise]) -> Solved[Trajectory]:
    residuals = {
        name: each.residuals(each.values(now.residuals)) for name, each in now.groups.items()
    }
    error = sum(
        weighted_squares(residuals[name].values, each.mean, each.information) / 2
        for name, each in noise.items()
    )
    return Solved(now, residuals, error)


def _segments(
    span: Span, layout: Layout, needs: list[Need], first_s: float | None
) -> list[Segment]:
    """Return the segments. A prior's epoch is in none, as it has no rows."""
    first, fast = int(span.continued), layout.fast
    if not span.segment[-1]:  # the only one has all columns
        every = np.arange(layout.size)
        time_s = first_s or span.time_s.item(first)
        return [Segment(first, len(span), time_s, every, every[: layout.size - fast])]
    active = layout.active(needs, span.time_s, span.segment)
    edges, made = span.segment.searchsorted(np.arange(len(active) + 1)).tolist(), []
    for (first, end), own in zip(pairwise(edges), active, strict=True):
        first = max(first, int(span.continued))
        place = np.where(own[fast:], own[fast:].cumsum() - 1, -1)
        made.append(
            Segment(first, end, first_s or float(span.time_s[first]), own.nonzero()[0], place)
        )
    return made
