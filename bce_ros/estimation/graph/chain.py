"""A Gaussian factor graph over a chain of epochs, solved by GTSAM."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import gtsam
import numpy as np

from bce_ros._native import (
    Factors,
    definite_inverse,
    solve_short,
)
from bce_ros.arrays import Floats
from bce_ros.errors import SingularGraphError
from bce_ros.estimation.graph.posterior import Posterior
from bce_ros.frozen import frozen

# Levenberg-Marquardt: the model is linear, so the step is damped only if it cannot be computed.
DAMPINGS = (0.0, 2e-7, 1e-5, 1e-3)
STRETCH = 40  # epochs whose factors exist at once. So few stay in the processor's cache.


@frozen
class Chain:
    """The normal equations of a step from the present states.

    Factor k joins epochs k - 1 and k, in that order, and holds all that was observed at k.
    Factor 0 has no earlier epoch, and its first half is ignored.
    """

    epochs: int
    size: int  # of one epoch's state, D
    fill: Callable[[Factors], None]  # adds up the factors of some of the epochs

    def factors(self, first: int, end: int, damping: float = 0.0) -> Factors:
        """Return the factors of these epochs."""
        factors = Factors(first, end, self.size)
        self.fill(factors)
        if damping:
            factors.hessian[:] *= 1 + damping * np.eye(2 * self.size)
        return factors

    def eliminate(self) -> Posterior:
        """Return the solution, eliminating the oldest epoch first."""
        # For the update of a single epoch, the calls into GTSAM would take most of the time.
        solve = self._by_gtsam if self.epochs > 2 else self._at_once
        for damping in DAMPINGS:
            try:
                posterior = solve(damping)
            except RuntimeError:
                continue
            if math.isfinite(posterior.step.sum()):
                return posterior
        raise SingularGraphError("the observations do not determine the states")

    def _head(self, epochs: int) -> Posterior:
        return replace(self, epochs=epochs).eliminate()

    def _at_once(self, damping: float) -> Posterior:
        step, information, covariance, blocks = solve_short(self.factors(0, self.epochs, damping))
        return Posterior(step, information, covariance, lambda: [blocks.copy()], self._head)

    def _by_gtsam(self, damping: float) -> Posterior:
        nets, rest = self._eliminated(damping)
        information, pull = rest.hessian()
        covariance = definite_inverse(information)
        steps, end = np.empty((self.epochs, self.size)), self.epochs
        steps[-1] = covariance @ pull
        for net in reversed(nets):
            given, first = gtsam.VectorValues(), end - 1 - net.size()
            given.insert(end - 1, steps[end - 1])
            steps[first:end] = net.optimize(given).vector().reshape(end - first, -1)
            end = first + 1
        return Posterior(
            steps[:, ::-1],
            information[::-1, ::-1],
            covariance[::-1, ::-1],
            lambda: (_conditionals(net, self.size) for net in reversed(nets)),
            self._head,
        )

    def _eliminated(
        self, damping: float
    ) -> tuple[list[gtsam.GaussianBayesNet], gtsam.GaussianFactorGraph]:
        """Return each stretch's conditionals, and what is left: the factors on the last epoch."""
        size, nets, graph = self.size, [], gtsam.GaussianFactorGraph()
        for first in range(0, self.epochs, STRETCH):
            factors = self.factors(first, min(first + STRETCH, self.epochs), damping)
            # GTSAM calls a system singular when its last two pivots differ much. Reversing each
            # state puts two position axes last, and those are alike.
            hessian, gradient = factors.hessian[:, ::-1, ::-1], factors.gradient[:, ::-1]
            past, cross = hessian[:, size:, size:], hessian[:, size:, :size]
            own, ordering = hessian[:, :size, :size], gtsam.Ordering()
            parts = zip(past, cross, gradient[:, size:], own, gradient[:, :size], strict=True)
            for k, blocks in enumerate(parts, first):
                if k:
                    graph.push_back(gtsam.HessianFactor(k - 1, k, *blocks, 0.0))
                    ordering.push_back(k - 1)
                else:
                    graph.push_back(gtsam.HessianFactor(0, *blocks[3:], 0.0))
            # It also refuses a marginal far weaker than the links that led to it, which carrier
            # phase makes usual. So the last epoch is left out of the elimination.
            net, graph = graph.eliminatePartialSequential(ordering)
            nets.append(net)
        return nets, graph


def _conditionals(net: gtsam.GaussianBayesNet, size: int) -> Floats:
    blocks = np.empty((net.size() + 1, 2, size, size))
    roots, links = blocks[:, 0], blocks[:, 1]
    for k in range(len(blocks) - 1):
        conditional = net.at(k)
        roots[k], links[k] = conditional.R(), conditional.S()
    return blocks
