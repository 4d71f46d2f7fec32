"""Batch covariance estimation (Watson et al. 2019, figure 4)."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Generic, Protocol, TypeVar

from bce_ros.frozen import frozen
from bce_ros.noise.interface import Noise, NoiseModel, Residuals

State = TypeVar("State")


@frozen
class Solved(Generic[State]):
    """A graph's optimum under one noise."""

    state: State
    residuals: Mapping[str, Residuals]  # by group
    error: float  # half the sum of squared residuals, each whitened by that noise


class Problem(Protocol[State]):
    """A graph whose observations come in named groups."""

    def solve(self, noise: Mapping[str, Noise], start: Solved[State]) -> Solved[State]:
        """Return the optimum when each observation has the given noise."""


@frozen
class StopRule:
    """Stop when the total error changes by less than a share of itself, or after `max_rounds`."""

    max_rounds: int = 100
    tolerance: float = 1e-4

    def converged(self, previous: Solved[State], current: Solved[State]) -> bool:
        """Return whether another round is pointless."""
        return abs(previous.error - current.error) <= self.tolerance * previous.error


@frozen
class Estimate(Generic[State]):
    """A solution with the models and the noise that gave it."""

    solved: Solved[State]
    models: Mapping[str, NoiseModel]
    noise: Mapping[str, Noise]
    converged: bool


def fit(models: Mapping[str, NoiseModel], solved: Solved[State]) -> dict[str, NoiseModel]:
    """Return every group's model, after it has learned from its residuals."""
    return {name: models[name].fit(group) for name, group in solved.residuals.items()}


def assign(
    models: Mapping[str, NoiseModel], solved: Solved[State], previous: Mapping[str, Noise]
) -> dict[str, Noise]:
    """Return the noise of every group's observations, given the noise that led to `solved`."""
    groups = solved.residuals.items()
    return {name: models[name].assign(group, previous.get(name)) for name, group in groups}


def estimate(
    problem: Problem[State],
    solved: Solved[State],
    models: Mapping[str, NoiseModel],
    stop: StopRule,
    on_round: Callable[[Estimate[State]], None] | None = None,
) -> Estimate[State]:
    """Alternate between learning the noise from the residuals and solving the graph with it."""
    result = Estimate(solved, models, {}, converged=False)
    for _ in range(stop.max_rounds):
        previous = result.solved
        models = fit(models, previous)
        noise = assign(models, previous, result.noise)
        del result  # a long recording's noise is large
        solved = problem.solve(noise, start=previous)
        result = Estimate(solved, models, noise, stop.converged(previous, solved))
        if on_round:
            on_round(result)
        if result.converged:
            break
    return result
