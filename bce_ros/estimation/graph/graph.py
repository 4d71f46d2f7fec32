"""The factor graph over a span of epochs, as a problem for the BCE loop."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from bce_ros._native import Factors, weighted_squares
from bce_ros.arrays import Floats
from bce_ros.estimation.graph.chain import Chain
from bce_ros.estimation.graph.group import Group, grouped
from bce_ros.estimation.graph.measurement import Measurement
from bce_ros.estimation.graph.posterior import Posterior
from bce_ros.estimation.graph.rows import Fixed, Rows, Weighted
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout, Prior
from bce_ros.frozen import frozen
from bce_ros.noise.interface import Noise, Residuals
from bce_ros.noise.loop import Solved


@frozen
class Trajectory:
    """The states of a span, the rows about them, and the step that led to them, if any."""

    states: Floats  # (epochs, D)
    settled: bool  # whether observations have moved every state, or some are still a guess
    groups: Mapping[str, Group]  # the rows whose noise is learned
    fixed: Sequence[tuple[Rows, Fixed]]  # and the others
    step: Posterior | None = None

    @property
    def posterior(self) -> Posterior:
        """The Gaussian over the step that led here."""
        assert self.step, "the graph has not been solved"
        return self.step

    def marginalised(self, epoch: int) -> Prior:
        """Return what the observations up to that epoch say of its state."""
        whole = self.posterior
        assert whole.head, "a later solve has let it go"
        past = whole.head(epoch + 1)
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
        keep, variance = layout.wander(span.step_s)
        self._wander = layout.wandering, keep, 1 / variance
        self._nonlinear = [kind for kind in kinds if not kind.linear]
        self._linear_rows = self._rows([kind for kind in kinds if kind.linear], states)
        self.start = self._at(states, settled, {}, None, None)

    def resumed(self, earlier: Mapping[str, Residuals]) -> Solved[Trajectory]:
        """Return the start, with the doubts of like rows' residuals at the same states."""
        residuals = dict(self.start.residuals)
        for name, group in residuals.items():
            old = earlier.get(name)
            if old and old.held_out is not None and old.values.shape == group.values.shape:
                held_out = group.values + old.held_out - old.values
                residuals[name] = replace(group, held_out=held_out, doubt=old.doubt)
        return replace(self.start, residuals=residuals)

    def linearise(self, noise: Mapping[str, Noise], at: Solved[Trajectory]) -> Chain:
        """Return the normal equations of a step from the given states. A group may be left out."""
        trajectory, size, weighted = at.state, self.layout.size, list[Weighted]()
        for rows, fixed in trajectory.fixed:
            errors = rows.equations.residuals(trajectory.states)
            robust = fixed.robust if trajectory.settled else None
            precision = robust(errors) if robust else fixed.precision
            weighted.append((rows.equations, errors, precision, None, None))
        for name, each in noise.items():
            weighted += trajectory.groups[name].weighted(at.residuals[name].values, each)
        states, prior, wander = trajectory.states, self._prior, self._wander

        def fill(factors: Factors) -> None:
            if factors.first == 0:
                factors.hessian[0, size:, size:] = prior.information
                factors.gradient[0, size:] = prior.information @ (prior.mean - states[0])
            factors.add_wander(states, *wander)
            for equations, values, information, mean, share in weighted:
                equations.add_to(factors, values, information, mean, share)

        return Chain(len(states), size, fill)

    def solve(self, noise: Mapping[str, Noise], start: Solved[Trajectory]) -> Solved[Trajectory]:
        """Return the optimum under this noise, which one step reaches where all rows are linear.

        The start's own covariances are let go, so that a long recording never holds two sets.
        """
        if start.state.step:
            start.state.posterior.forget()
        posterior = self.linearise(noise, start).eliminate()
        states = start.state.states + posterior.step
        return self._at(states, bool(noise), noise, posterior, start.state)

    def _at(
        self,
        states: Floats,
        settled: bool,
        noise: Mapping[str, Noise],
        step: Posterior | None,
        previous: Trajectory | None,
    ) -> Solved[Trajectory]:
        if previous and not self._nonlinear:
            groups, fixed = previous.groups, previous.fixed
        else:
            every = self._linear_rows + self._rows(self._nonlinear, states)
            groups = grouped(every, self.span.settings.prior_scale, self.span.tuning.left_out)
            fixed = [(r, r.noise) for r in every if isinstance(r.noise, Fixed) and len(r)]
        residuals = {name: group.residuals(group.values(states)) for name, group in groups.items()}
        error = sum(
            weighted_squares(residuals[name].values, each.mean, each.information) / 2
            for name, each in noise.items()
        )
        return Solved(Trajectory(states, settled, groups, fixed, step), residuals, error)

    def _rows(self, kinds: Sequence[Measurement], states: Floats) -> list[Rows]:
        return [rows for kind in kinds for rows in kind.rows(self.span, self.layout, states)]
