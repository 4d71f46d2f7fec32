"""The Gaussian factor graph of one step, which GTSAM eliminates from the oldest epoch on.

An epoch's rows join its fast states, those of the epoch before, and its segment's slow states. Each
elimination copies the slow states' dense matrix several times, so a few epochs share one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bce_ros._native import Clique
from bce_ros.arrays import Ints
from bce_ros.errors import SingularGraphError
from bce_ros.estimation.graph.elimination import Elimination, Normal, diagonal
from bce_ros.estimation.graph.posterior import Posterior, Segment
from bce_ros.estimation.graph.rows import Weighted
from bce_ros.estimation.graph.transition import transition
from bce_ros.estimation.states.values import States
from bce_ros.frozen import frozen

# A clique's fast states, and the damping. Larger cliques are fewer, but multiply more zeros. Only
# single epochs get past a weak link after a strong one. The model is linear, so Levenberg and
# Marquardt's damping is for a step that cannot be computed otherwise.
ATTEMPTS = (48, 0.0), (0, 0.0), (0, 2e-7), (0, 1e-5), (0, 1e-3)


@frozen
class Chain:
    """The weighted rows about the present states, and the prior on the first epoch."""

    states: States
    segments: Sequence[Segment]
    prior: Normal
    weighted: Sequence[Weighted]

    def until(self, epoch: int) -> Chain:
        """Return the chain that ends with this epoch."""
        *whole, last = self.segments[: self.states.segment[epoch] + 1]
        if epoch < last.first:  # it is the prior's own
            return replace(self, segments=[replace(last, first=0, end=1)], weighted=())
        return replace(self, segments=[*whole, replace(last, end=epoch + 1)])

    def eliminate(self) -> Posterior:
        """Return the step to the optimum, with its covariances."""
        for width, damping in ATTEMPTS:
            try:
                posterior = self._eliminated(max(width // self.states.layout.fast, 1), damping)
            except RuntimeError:
                continue
            if math.isfinite(posterior.step.fast.sum() + posterior.last_covariance.trace()):
                return posterior
        raise SingularGraphError("the observations do not determine the states")

    def _eliminated(self, epochs: int, damping: float) -> Posterior:
        normal, parts, d = self.prior, list[Elimination](), self.states.layout.fast
        for number, segment in enumerate(self.segments):
            if number:
                entry, normal = self._entry(number, normal)
                parts.append(entry)
            for first in range(segment.first, segment.end, epochs):
                end = min(first + epochs, segment.end)
                clique = Clique(first=first, end=end, fast=d, place=segment.place)
                front = (end - max(first, 1)) * d  # all but its last epoch
                joint, place = self._summed(clique, front, normal)
                if damping:  # of the slow states once
                    damped = None if end == segment.end else front + d
                    diagonal(joint.information)[:damped] *= 1 + damping
                conditional, normal = joint.eliminated(front)
                parts.append(Elimination(conditional, place, clique))
        return Posterior.of(self.states, parts, self.segments[-1], normal)

    def _entry(self, number: int, normal: Normal) -> tuple[Elimination, Normal]:
        before, segment, states = self.segments[number - 1], self.segments[number], self.states
        columns, fast = segment.columns, states.layout.fast
        place = np.concatenate(
            [np.arange(fast), np.where(before.place < 0, -1, before.place + fast)]
        )
        old, new = (states.vector(segment.first + k)[columns] for k in (-1, 0))
        elapsed_s = segment.time_s - before.time_s
        return transition(normal, place[columns], states.layout, columns, (old, new), elapsed_s)

    def _summed(self, clique: Clique, front: int, known: Normal) -> tuple[Normal, Ints]:
        """Return a clique's normal equations, and the places of the states that were `known`."""
        layout, size = self.states.layout, front + len(known.gradient)
        d, place = layout.fast, np.arange(front, size)
        place[:d] -= front
        information, gradient, slow = np.zeros((size, size)), np.zeros(size), slice(front + d, None)
        gradient[place] = known.gradient
        information[:d, :d] = known.information[:d, :d]
        information[slow, :d] = known.information[d:, :d]
        information[:d, slow] = known.information[:d, d:]
        information[slow, slow] = known.information[d:, d:]
        if layout.unlinked is not None:
            diagonal(information)[d : front + d].reshape(-1, d)[:] += layout.unlinked
        for rows, residuals, precision, mean, share in self.weighted:
            rows.jacobian.add_to(clique, information, gradient, residuals, precision, mean, share)
        return Normal(information, gradient), place
