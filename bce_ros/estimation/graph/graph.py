"""The factor graph over a span of epochs, as a problem for the BCE loop."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.graph.chain import Chain, Posterior
from bce_ros.estimation.graph.group import Group, grouped
from bce_ros.estimation.graph.measurement import Measurement
from bce_ros.estimation.graph.rows import Fixed, Rows, pair_up
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout, Prior
from bce_ros.noise.interface import Noise
from bce_ros.noise.loop import Solved


@dataclass(frozen=True)
class Trajectory:
    """The states of a span, the rows about them, and the linear system that gave them, if any."""

    states: Floats  # (epochs, D)
    settled: bool  # whether observations have moved every state, or some are still a guess
    groups: Mapping[str, Group]  # the rows whose noise is learned
    fixed: Sequence[tuple[Rows, Fixed]]  # and the others
    system: tuple[Chain, Posterior] | None = None

    @property
    def posterior(self) -> Posterior:
        """The Gaussian over the step that led here."""
        assert self.system, "the graph has not been solved"
        return self.system[1]

    def marginalised(self, epoch: int) -> Prior:
        """Return what the observations up to that epoch say of its state."""
        assert self.system, "the graph has not been solved"
        chain, whole = self.system
        past = chain.head(epoch + 1).eliminate()
        return Prior(self.states[epoch] - whole.step[epoch] + past.step[-1], past.last_information)


class Graph:
    """The rows of every kind of measurement over a span. `start` is where a solve begins."""

    def __init__(
        self,
        kinds: Sequence[Measurement],
        span: Span,
        layout: Layout,
        states: Floats,
        settled: bool,
        prior: Prior | None = None,
    ) -> None:
        assert span.continued == (prior is not None)
        self.span, self.layout = span, layout
        self._prior = layout.prior(states[0], prior)
        self._keep, variance = layout.wander(span.step_s)
        self._wander_precision = 1 / variance
        self._nonlinear = [kind for kind in kinds if not kind.linear]
        self._linear_rows = self._rows([kind for kind in kinds if kind.linear], states)
        self.start = self._at(states, settled, {}, None, None)

    def resumed(self, earlier: Solved[Trajectory]) -> Solved[Trajectory]:
        """Return the start, with the doubts of a solution of like rows at the same states."""
        residuals = dict(self.start.residuals)
        for name, group in residuals.items():
            old = earlier.residuals.get(name)
            if old and old.held_out is not None and old.values.shape == group.values.shape:
                held_out = group.values + old.held_out - old.values
                residuals[name] = replace(group, held_out=held_out, doubt=old.doubt)
        return replace(self.start, residuals=residuals)

    def linearise(self, noise: Mapping[str, Noise], at: Solved[Trajectory]) -> Chain:
        """Return the normal equations of a step from the given states. A group may be left out."""
        trajectory, size = at.state, self.layout.size
        pairs = pair_up(trajectory.states)
        chain = Chain(np.zeros((len(pairs), 2 * size, 2 * size)), np.zeros(pairs.shape))
        chain.hessian[0, size:, size:] = self._prior.information
        chain.gradient[0, size:] = self._prior.information @ (self._prior.mean - pairs[0, size:])
        self._add_wander(chain, pairs)
        for rows, fixed in trajectory.fixed:
            errors = rows.residuals(pairs)
            robust = fixed.robust if trajectory.settled else None
            rows.add_to(chain, errors, robust(errors) if robust else fixed.precision)
        for name, each in noise.items():
            trajectory.groups[name].add_to(chain, at.residuals[name].values, each)
        return chain

    def solve(self, noise: Mapping[str, Noise], start: Solved[Trajectory]) -> Solved[Trajectory]:
        """Return the optimum under this noise, which one step reaches where all rows are linear."""
        chain = self.linearise(noise, start)
        posterior = chain.eliminate()
        states = start.state.states + posterior.step
        return self._at(states, bool(noise), noise, (chain, posterior), start.state)

    def _at(
        self,
        states: Floats,
        settled: bool,
        noise: Mapping[str, Noise],
        system: tuple[Chain, Posterior] | None,
        previous: Trajectory | None,
    ) -> Solved[Trajectory]:
        if previous and not self._nonlinear:
            groups, fixed = previous.groups, previous.fixed
        else:
            every = self._linear_rows + self._rows(self._nonlinear, states)
            groups = grouped(every, self.span.settings.prior_scale, self.span.tuning.left_out)
            fixed = [(r, r.noise) for r in every if isinstance(r.noise, Fixed) and len(r)]
        pairs, error = pair_up(states), 0.0
        residuals = {name: group.residuals(pairs) for name, group in groups.items()}
        for name, each in noise.items():
            errors = residuals[name].values - each.mean
            error += float(np.einsum("ni,nij,nj->", errors, each.information, errors)) / 2
        return Solved(Trajectory(states, settled, groups, fixed, system), residuals, error)

    def _rows(self, kinds: Sequence[Measurement], states: Floats) -> list[Rows]:
        return [rows for kind in kinds for rows in kind.rows(self.span, self.layout, states)]

    def _add_wander(self, chain: Chain, pairs: Floats) -> None:
        """Add the states that wander on their own: state = keep * previous state + noise."""
        past, keep, precision = self.layout.wandering, self._keep, self._wander_precision
        own = past + self.layout.size
        pull = precision * (keep * pairs[1:, past] - pairs[1:, own])
        chain.gradient[1:, own] = pull
        chain.gradient[1:, past] = -keep * pull
        chain.hessian[1:, own, own] = precision
        chain.hessian[1:, past, past] = keep**2 * precision
        chain.hessian[1:, past, own] = chain.hessian[1:, own, past] = -keep * precision
