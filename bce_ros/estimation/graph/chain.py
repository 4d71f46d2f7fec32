"""A Gaussian factor graph over a chain of epochs, solved by GTSAM."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import gtsam
import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.errors import SingularGraphError

# Levenberg-Marquardt: the model is linear, so the step is damped only if it cannot be computed.
DAMPINGS = (0.0, 2e-7, 1e-5, 1e-3)
_BLOCK = np.array([-2, 1, 0])  # of two states, of which none, one or both are of the later epoch


@dataclass(frozen=True)
class Chain:
    """The normal equations of a step from the present states.

    Factor k joins epochs k - 1 and k, in that order, and holds all that was observed at k.
    Factor 0 has no earlier epoch, and its first half is ignored.
    """

    hessian: Floats  # (epochs, 2 D, 2 D)
    gradient: Floats  # (epochs, 2 D) of the log likelihood

    def head(self, epochs: int) -> Chain:
        """Return the chain of the first epochs alone."""
        return Chain(self.hessian[:epochs], self.gradient[:epochs])

    def eliminate(self) -> Posterior:
        """Return the solution, eliminating the oldest epoch first."""
        for damping in DAMPINGS:
            hessian = self.hessian
            if damping:
                hessian = hessian * (1 + damping * np.eye(hessian.shape[1]))
            try:
                posterior = _eliminate(hessian, self.gradient)
            except (RuntimeError, np.linalg.LinAlgError):
                continue
            if np.isfinite(posterior.step).all():
                return posterior
        raise SingularGraphError("the observations do not determine the states")


def _eliminate(hessian: Floats, gradient: Floats) -> Posterior:
    # GTSAM calls a system singular when its last two pivots differ much. Reversing each state puts
    # two position axes last, and those are alike.
    size, last = gradient.shape[1] // 2, len(gradient) - 1
    hessian, gradient = hessian[:, ::-1, ::-1], gradient[:, ::-1]
    own, cross, past = hessian[:, :size, :size], hessian[:, size:, :size], hessian[:, size:, size:]
    own_pull, past_pull = gradient[:, :size], gradient[:, size:]
    graph, ordering = gtsam.GaussianFactorGraph(), gtsam.Ordering()
    graph.add(gtsam.HessianFactor(0, own[0], own_pull[0], 0.0))
    factors = zip(past[1:], cross[1:], past_pull[1:], own[1:], own_pull[1:], strict=True)
    for k, blocks in enumerate(factors):
        graph.add(gtsam.HessianFactor(k, k + 1, *blocks, 0.0))
        ordering.push_back(k)

    # It also refuses a marginal far weaker than the links that led to it, which carrier phase
    # makes usual. So the last epoch is left out of the elimination.
    net, rest = gtsam.GaussianBayesNet(), graph
    if last:
        net, rest = graph.eliminatePartialSequential(ordering)
    information, pull = (np.array(part) for part in rest.hessian())
    np.linalg.cholesky(information)
    given = gtsam.VectorValues()
    given.insert(last, np.linalg.solve(information, pull))
    step = net.optimize(given).vector().reshape(-1, size)
    return Posterior(step[:, ::-1], information[::-1, ::-1], net)


@dataclass(frozen=True)
class Posterior:
    """The Gaussian over a chain's step."""

    step: Floats  # (epochs, D) its mean
    last_information: Floats  # (D, D) inverse of the last epoch's marginal covariance
    net: gtsam.GaussianBayesNet  # each earlier epoch given the next, with its state reversed

    @property
    def marginals(self) -> Floats:
        """Each epoch's covariance, (epochs, D, D)."""
        return self._covariances[:, 0, ::-1, ::-1]

    def covariance(self, columns: Ints, epochs: slice = slice(None)) -> Floats:
        """Return the covariance of these columns of (previous state, state), for these epochs."""
        blocks = self._covariances
        size = blocks.shape[2]
        is_now, at = np.divmod(columns, size)
        at = size - 1 - at
        # Where each entry lies in `blocks`, counted from its epoch's own block.
        place = np.where(is_now[:, None] > is_now, at * size + at[:, None], at[:, None] * size + at)
        place += _BLOCK[is_now[:, None] + is_now] * size**2
        return blocks.take(2 * size**2 * np.arange(len(blocks))[epochs, None, None] + place)

    @cached_property
    def _covariances(self) -> Floats:
        """Each epoch's covariance and that of the epoch before with it, reversed: (e, 2, D, D)."""
        epochs, size = self.step.shape
        root, link = np.empty((2, epochs - 1, size, size))
        for k in range(epochs - 1):
            conditional = self.net.at(k)
            root[k], link[k] = conditional.R(), conditional.S()
        inverse = _invert_upper(root)
        gain = -inverse @ link
        blocks = np.zeros((epochs, 2, size, size))
        own, cross = blocks[:, 0], blocks[:, 1]
        own[:-1] = inverse @ inverse.transpose(0, 2, 1)
        own[-1] = np.linalg.inv(self.last_information)[::-1, ::-1]
        for k in range(epochs - 1, 0, -1):
            own[k - 1] += np.dot(gain[k - 1], own[k], out=cross[k]).dot(gain[k - 1].T)
        return blocks


def _invert_upper(matrices: Floats) -> Floats:
    """Return the inverses of upper triangular matrices, ignoring what lies below the diagonal."""
    if len(matrices) < matrices.shape[1]:
        return np.linalg.inv(np.triu(matrices))
    # For many matrices, substituting into all at once is several times faster than LAPACK on each.
    inverse = np.zeros_like(matrices)
    for i in range(matrices.shape[1] - 1, -1, -1):
        inverse[:, i, i] = pivot = 1 / matrices[:, i, i]
        later = matrices[:, None, i, i + 1 :] @ inverse[:, i + 1 :, i + 1 :]
        inverse[:, i, i + 1 :] = -pivot[:, None] * later[:, 0]
    return inverse
