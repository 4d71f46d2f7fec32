"""Batch covariance estimation (Watson et al. 2019, figure 4)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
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


def assign(
    models: Mapping[str, NoiseModel], solved: Solved[State], previous: Mapping[str, Noise]
) -> dict[str, Noise]:
    """Return the noise of every group's observations, given the noise that led to `solved`."""
    groups = solved.residuals.items()
    return {name: models[name].assign(group, previous.get(name)) for name, group in groups}


def rounds(
    problem: Problem[State], solved: Solved[State], models: Mapping[str, NoiseModel], stop: StopRule
) -> Iterator[Estimate[State]]:
    """Alternate between learning the noise from the residuals and solving the graph with it."""
    noise: dict[str, Noise] = {}
    for _ in range(stop.max_rounds):
        models = {name: models[name].fit(group) for name, group in solved.residuals.items()}
        noise = assign(models, solved, noise)
        previous, solved = solved, problem.solve(noise, start=solved)
        yield Estimate(solved, models, noise, converged := stop.converged(previous, solved))
        if converged:
            return


def estimate(
    problem: Problem[State], solved: Solved[State], models: Mapping[str, NoiseModel], stop: StopRule
) -> Estimate[State]:
    """Return the last of the `rounds`."""
    last = Estimate(solved, models, {}, converged=False)
    for last in rounds(problem, solved, models, stop):  # noqa: B007
        pass
    return last
