"""A Gaussian factor graph over a chain of epochs, solved by GTSAM."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import gtsam
import numpy as np

from bce_ros.arrays import Floats


class SingularGraphError(ArithmeticError):
    """The observations and the priors do not determine the states."""


@dataclass(frozen=True)
class Chain:
    """The normal equations of a step from the present states.

    Factor k joins epochs k - 1 and k, in that order, and holds all that was observed at k.
    Factor 0 has no earlier epoch, and its first half is ignored.
    """

    hessian: Floats  # (epochs, 2 D, 2 D)
    gradient: Floats  # (epochs, 2 D) of the log likelihood

    def eliminate(self) -> Posterior:
        """Return the solution, eliminating the oldest epoch first."""
        size = self.gradient.shape[1] // 2
        # GTSAM calls a system singular when its last two pivots differ much. Reversing each state
        # puts two position axes last, and those are alike.
        hessian, gradient = self.hessian[:, ::-1, ::-1].copy(), self.gradient[:, ::-1]
        own, cross, past = hessian[:, :size, :size], hessian[:, size:, :size], hessian[:, size:, size:]
        own_g, past_g = gradient[:, :size].copy(), gradient[:, size:].copy()
        graph, ordering = gtsam.GaussianFactorGraph(), gtsam.Ordering()
        graph.add(gtsam.HessianFactor(0, own[0], own_g[0], 0.0))
        ordering.push_back(0)
        for k in range(1, len(own)):
            graph.add(
                gtsam.HessianFactor(k - 1, k, past[k], cross[k], past_g[k], own[k], own_g[k], 0.0)
            )
            ordering.push_back(k)
        try:
            net = graph.eliminateSequential(ordering)
            step = net.optimize().vector().reshape(-1, size)[:, ::-1]
        except RuntimeError as error:
            raise SingularGraphError(str(error)) from error
        if not np.isfinite(step).all():
            raise SingularGraphError("the step is not finite")
        return Posterior(step, net)


@dataclass(frozen=True)
class Posterior:
    """The Gaussian over a chain's step."""

    step: Floats  # (epochs, D) its mean
    net: gtsam.GaussianBayesNet  # each epoch given the next, with its state reversed

    def last_information(self) -> Floats:
        """Return the inverse of the last epoch's marginal covariance, (D, D)."""
        root = np.triu(self.net.at(len(self.step) - 1).R())
        return (root.T @ root)[::-1, ::-1]

    @cached_property
    def covariances(self) -> tuple[Floats, Floats]:
        """Each epoch's marginal covariance, and that of the epoch before with it, (epochs, D, D)."""
        conditionals = [self.net.at(k) for k in range(len(self.step))]
        inverse = np.linalg.inv(np.triu([conditional.R() for conditional in conditionals]))
        own = inverse @ inverse.transpose(0, 2, 1)
        cross = np.zeros_like(own)
        for k in range(len(conditionals) - 1, 0, -1):
            gain = inverse[k - 1] @ conditionals[k - 1].S()
            np.matmul(gain, own[k], out=cross[k])
            own[k - 1] += cross[k] @ gain.T
        return own[:, ::-1, ::-1], -cross[:, ::-1, ::-1]

    def pair_covariances(self):
        own, cross = self.covariances
        size = own.shape[1]
        pair = np.zeros((len(own), 2 * size, 2 * size))
        pair[1:, :size, :size], pair[:, size:, size:] = own[:-1], own
        pair[:, :size, size:], pair[:, size:, :size] = cross, cross.transpose(0, 2, 1)
        return pair
