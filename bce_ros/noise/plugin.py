"""Batch covariance estimation for any GTSAM factor graph."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import gtsam
import numpy as np

from bce_ros.arrays import Floats
from bce_ros.errors import InputError, SettingsError
from bce_ros.noise.factors import AdaptedFactor
from bce_ros.noise.interface import Mixture, Noise, NoiseModel, Residuals
from bce_ros.noise.loop import Estimate, Solved, StopRule, estimate, rounds
from bce_ros.noise.variational import VariationalMixture

UNNAMED_GROUP = "factors"


@dataclass(frozen=True)
class Round:
    """One round of learning the noise and solving the graph with it."""

    error: float  # the whole graph's, under that round's noise
    mixtures: dict[str, Mixture | None]


@dataclass(frozen=True)
class AdaptedGraph:
    """What `adapt_graph` found."""

    values: gtsam.Values
    mixtures: dict[str, Mixture | None]  # by group; None if the model or the group gives none
    assignments: dict[int, int]  # each adapted factor's component, by index; 0 is trusted most
    history: list[Round]
    converged: bool
    graph: gtsam.NonlinearFactorGraph  # a new graph with the learned noise, for gtsam.Marginals


def adapt_graph(
    graph: gtsam.NonlinearFactorGraph,
    initial: gtsam.Values,
    groups: Mapping[str, Iterable[int]] | Iterable[int],
    *,
    model: NoiseModel | None = None,
    start: NoiseModel | None = None,
    max_rounds: int = 100,
    params: gtsam.LevenbergMarquardtParams | None = None,
) -> AdaptedGraph:
    """Optimise a graph while learning the noise of some of its factors from their residuals.

    `graph` and `initial` are left unchanged.

    Args:
        groups: indices of the factors to adapt, by the name of their group, or of one group.
            A group shares one mixture, so its residuals need the same dimension and units.
        model: how the noise is adapted; by default the paper's variational mixture.
        start: a model, such as `Dcs()`, that gives the first solution from `initial`.
            By default that comes from optimising the graph as it is.
        max_rounds: the most rounds of learning and solving.
        params: for Levenberg-Marquardt in each round.
    """
    if not isinstance(max_rounds, (int, np.integer)) or max_rounds < 1:
        raise SettingsError(f"max_rounds must be a whole number from 1, not {max_rounds!r}")
    for name, given in (("model", model), ("start", start)):
        if given is not None and (isinstance(given, type) or not hasattr(given, "assign")):
            raise SettingsError(f"{name} must be a noise model such as Dcs(), not {given!r}")
    _check_graph(graph, initial)
    indices = _checked_indices(graph, groups)
    problem = _GraphProblem(graph, initial, indices, params or gtsam.LevenbergMarquardtParams())
    stop = StopRule(max_rounds)
    if start is None:
        first = problem.optimise(graph, initial)
    else:
        unsolved = problem.evaluate(graph, initial)
        first = estimate(problem, unsolved, dict.fromkeys(indices, start), StopRule()).solved

    history: list[Round] = []
    models = dict.fromkeys(indices, model or VariationalMixture())
    for result in rounds(problem, first, models, stop):
        history.append(Round(result.solved.error, problem.mixtures(result)))
    assignments = {
        index: int(component)
        for name, members in indices.items()
        for index, component in zip(members, result.noise[name].component, strict=True)
    }
    return AdaptedGraph(
        result.solved.state,
        history[-1].mixtures,
        assignments,
        history,
        result.converged,
        problem.with_noise(result.noise),
    )


class _Group:
    """Factors that share a noise model.

    Noise models assume independent axes. A factor with a correlated covariance has its residual
    decorrelated, keeping each axis's standard deviation; for a diagonal one that changes nothing.
    """

    def __init__(self, name: str, factors: dict[int, AdaptedFactor]) -> None:
        sizes = sorted({len(factor.covariance) for factor in factors.values()})
        if len(sizes) > 1:
            raise InputError(f"group {name!r} mixes residuals of dimensions {sizes}; split it")
        self.factors = factors
        covariance = np.array([factor.covariance for factor in factors.values()])
        self._sigma = np.sqrt(np.einsum("nii->ni", covariance))
        rows, columns = self._sigma[:, :, None], self._sigma[:, None, :]
        spectrum, axes = np.linalg.eigh(covariance / rows / columns)
        inverse_root = axes / np.sqrt(spectrum)[:, None, :] @ axes.transpose(0, 2, 1)
        self._decorrelate = rows * inverse_root / columns
        self._recorrelate = np.linalg.inv(self._decorrelate)

    def residuals(self, values: gtsam.Values) -> Residuals:
        errors = np.array([factor.error(values) for factor in self.factors.values()])
        return Residuals(-np.einsum("nij,nj->ni", self._decorrelate, errors), self._sigma)

    def means_and_roots(self, noise: Noise) -> tuple[Floats, Floats]:
        """Return the noise of GTSAM's errors: means, and square roots of the information."""
        # Not Cholesky, because a model may give an observation no weight at all.
        rows, columns = self._sigma[:, :, None], self._sigma[:, None, :]
        spectrum, axes = np.linalg.eigh(noise.information * rows * columns)
        roots = np.sqrt(np.maximum(spectrum, 0))[:, :, None] * axes.transpose(0, 2, 1) / columns
        return -np.einsum("nij,nj->ni", self._recorrelate, noise.mean), roots @ self._decorrelate

    def in_own_axes(self, mixture: Mixture | None) -> Mixture | None:
        """Return the mixture with the factors' average assumed correlation put back."""
        if mixture is None:
            return None
        back = self._recorrelate.mean(axis=0)
        return Mixture(mixture.weights, mixture.means @ back.T, back @ mixture.covariances @ back.T)


class _GraphProblem:
    """A caller's graph as the BCE loop sees it."""

    def __init__(
        self,
        graph: gtsam.NonlinearFactorGraph,
        initial: gtsam.Values,
        indices: dict[str, list[int]],
        params: gtsam.LevenbergMarquardtParams,
    ) -> None:
        self._graph = graph
        self._params = params
        self._tangents = initial.zeroVectors()
        self._groups = {
            name: _Group(name, {index: AdaptedFactor(graph, index, initial) for index in members})
            for name, members in indices.items()
        }

    def solve(
        self, noise: Mapping[str, Noise], start: Solved[gtsam.Values]
    ) -> Solved[gtsam.Values]:
        return self.optimise(self.with_noise(noise), start.state)

    def optimise(
        self, graph: gtsam.NonlinearFactorGraph, values: gtsam.Values
    ) -> Solved[gtsam.Values]:
        optimiser = gtsam.LevenbergMarquardtOptimizer(graph, values, self._params)
        return self.evaluate(graph, gtsam.Values(optimiser.optimize()))

    def evaluate(
        self, graph: gtsam.NonlinearFactorGraph, values: gtsam.Values
    ) -> Solved[gtsam.Values]:
        residuals = {name: group.residuals(values) for name, group in self._groups.items()}
        return Solved(values, residuals, graph.error(values))

    def with_noise(self, noise: Mapping[str, Noise]) -> gtsam.NonlinearFactorGraph:
        graph = gtsam.NonlinearFactorGraph(self._graph)
        for name, group in self._groups.items():
            means, roots = group.means_and_roots(noise[name])
            for (index, factor), mean, root in zip(
                group.factors.items(), means, roots, strict=True
            ):
                graph.replace(index, factor.with_noise(mean, root, self._tangents.dim))
        return graph

    def mixtures(self, result: Estimate[gtsam.Values]) -> dict[str, Mixture | None]:
        return {
            name: group.in_own_axes(result.models[name].mixture(result.solved.residuals[name]))
            for name, group in self._groups.items()
        }


def _check_graph(graph: gtsam.NonlinearFactorGraph, initial: gtsam.Values) -> None:
    if not isinstance(graph, gtsam.NonlinearFactorGraph):
        raise InputError(f"graph must be a gtsam.NonlinearFactorGraph, not {type(graph).__name__}")
    if not isinstance(initial, gtsam.Values):
        raise InputError(f"initial must be a gtsam.Values, not {type(initial).__name__}")
    for index in filter(graph.exists, range(graph.size())):
        factor = graph.at(index)
        for key in factor.keys():  # noqa: SIM118 (a factor is no dictionary)
            if not initial.exists(key):
                name = gtsam.DefaultKeyFormatter(key)
                raise InputError(f"factor {index} needs the variable {name}, which initial lacks")
        try:
            error = factor.error(initial)
        except RuntimeError as cause:
            reason = " ".join(str(cause).split())
            raise InputError(f"factor {index} fails at the initial values: {reason}") from cause
        if not np.isfinite(error):
            raise InputError(f"factor {index} has no finite error at the initial values")


def _checked_indices(
    graph: gtsam.NonlinearFactorGraph, groups: Mapping[str, Iterable[int]] | Iterable[int]
) -> dict[str, list[int]]:
    named = groups if isinstance(groups, Mapping) else {UNNAMED_GROUP: groups}
    if not named:
        raise InputError("groups names no factors to adapt")
    owners: dict[int, str] = {}
    indices: dict[str, list[int]] = {name: [] for name in named}
    for name, members in named.items():
        if not isinstance(members, Iterable):
            raise InputError(f"group {name!r} must list factor indices, not be {members!r}")
        for index in members:
            if not isinstance(index, (int, np.integer)) or isinstance(index, bool):
                kind = type(index).__name__
                raise InputError(f"group {name!r} must list factor indices, but holds a {kind}")
            if not (0 <= index < graph.size() and graph.exists(index)):
                raise InputError(f"group {name!r} lists factor {index}, which the graph lacks")
            if (owner := owners.get(int(index))) is not None:
                raise InputError(f"factor {index} is listed twice: {owner!r} and {name!r}")
            owners[int(index)] = name
            indices[name].append(int(index))
        if not indices[name]:
            raise InputError(f"group {name!r} lists no factors")
    return indices
