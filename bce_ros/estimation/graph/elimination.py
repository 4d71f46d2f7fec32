"""One step of elimination by GTSAM, and the way back through it."""

from __future__ import annotations

import gtsam
import numpy as np

from bce_ros._native import Clique, joint_covariance
from bce_ros.arrays import Floats, Ints
from bce_ros.frozen import frozen

_LEAVING, _STAYING = 0, 1  # GTSAM's keys
_ORDERING = gtsam.Ordering()
_ORDERING.push_back(_LEAVING)


def diagonal(matrix: Floats) -> Floats:
    """Return a contiguous matrix's diagonal as a view that can be written to."""
    return matrix.reshape(-1)[:: len(matrix) + 1]


@frozen
class Normal:
    """The normal equations of a step: information @ step = gradient."""

    information: Floats
    gradient: Floats

    def eliminated(self, front: int) -> tuple[gtsam.GaussianConditional | None, Normal]:
        """Return the first states given the others, and what is known of those others.

        Only the lower triangle is read.
        """
        if not front:
            return None, self
        # GTSAM keeps its matrices by columns, so the transposes are copied much faster.
        h, g, a, b = self.information.T, self.gradient, slice(front), slice(front, None)
        graph, parts = gtsam.GaussianFactorGraph(), (h[a, a], h[a, b], g[a], h[b, b], g[b])
        graph.push_back(gtsam.HessianFactor(_LEAVING, _STAYING, *parts, 0.0))
        net, rest = graph.eliminatePartialSequential(_ORDERING)
        information, gradient = rest.hessian()
        return net.at(0), Normal(information.T, gradient)

    def solved(self) -> Floats:
        """Return the step.

        Elimination refuses a state that is known far worse than its differences from others, which
        carrier phase makes usual. So this is solved densely.
        """
        graph = gtsam.GaussianFactorGraph()
        graph.push_back(gtsam.HessianFactor(_STAYING, self.information.T, self.gradient, 0.0))
        step: Floats = graph.optimizeDensely().at(_STAYING)
        return step


@frozen
class Elimination:
    """How the states that left follow from those that stayed. Both together are the joint."""

    conditional: gtsam.GaussianConditional | None  # if any left
    place: Ints  # in the joint, of each state that had stayed after the elimination before
    clique: Clique | None = None  # the joint's columns, unless it leads from segment to segment

    def joint_step(self, step: Floats) -> Floats:
        """Return the joint's step, given that of the states that stayed."""
        if not self.conditional:
            return step
        given = gtsam.VectorValues()
        given.insert(_STAYING, step)
        return np.concatenate([self.conditional.solve(given).at(_LEAVING), step])

    def joint_covariance(self, covariance: Floats) -> Floats:
        """Return the joint's covariance, given that of the states that stayed."""
        if not self.conditional:
            return covariance
        return joint_covariance(self.conditional.R(), self.conditional.S(), covariance)
