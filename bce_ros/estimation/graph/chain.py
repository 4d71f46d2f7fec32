"""The Gaussian factor graph of one step, which GTSAM eliminates from the oldest epoch on.

An epoch's rows join its fast states, those of the epoch before, and its segment's slow states. Each
elimination copies the slow states' dense matrix several times, so a few epochs share one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from bce_ros._native import Clique, summed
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
            return replace(self, segments=[replace(last, first=0, end=1)], weighted=[])
        return replace(self, segments=[*whole, replace(last, end=epoch + 1)])

    def eliminate(self) -> Posterior:
        """Return the step to the optimum, with its covariances."""
        for width, damping in ATTEMPTS:
            try:
                posterior = self._eliminated(max(width // self.states.layout.fast, 1), damping)
            except RuntimeError:
                continue
            if math.isfinite(posterior.step.fast.sum() + posterior.covariance.trace()):
                return posterior
        raise SingularGraphError("the observations do not determine the states")

    def _eliminated(self, epochs: int, damping: float) -> Posterior:
        normal, parts, layout = self.prior, list[Elimination](), self.states.layout
        d, last = layout.fast, self.segments[-1]
        for number, segment in enumerate(self.segments):
            if number:
                entry, normal = self._entry(number, normal)
                parts.append(entry)
            for first in range(segment.first, segment.end, epochs):
                end = min(first + epochs, segment.end)
                clique = Clique(first=first, end=end, fast=d, place=segment.place)
                front = (end - max(first, 1)) * d  # all but its last epoch
                known = normal.information, normal.gradient
                normal = Normal(*summed(clique, *known, layout.unlinked, self.weighted))
                place, conditional = _places(front, d, len(normal.gradient)), None
                if damping:  # of the slow states once
                    damped = None if end == segment.end else front + d
                    diagonal(normal.information)[:damped] *= 1 + damping
                if end < last.end:  # the last clique is solved whole
                    conditional, normal = normal.eliminated(front)
                parts.append(Elimination(conditional, place, clique))
        return Posterior.of(self.states, parts, last, normal)

    def _entry(self, number: int, normal: Normal) -> tuple[Elimination, Normal]:
        before, segment, states = self.segments[number - 1], self.segments[number], self.states
        columns, fast = segment.columns, states.layout.fast
        place = np.concatenate(
            [np.arange(fast), np.where(before.place < 0, -1, before.place + fast)]
        )
        old, new = (states.vector(segment.first + k)[columns] for k in (-1, 0))
        elapsed_s = segment.time_s - before.time_s
        return transition(normal, place[columns], states.layout, columns, (old, new), elapsed_s)


@lru_cache(maxsize=16)
def _places(front: int, fast: int, size: int) -> Ints:
    """Return where a clique has the states that were known before it."""
    return np.concatenate([np.arange(fast), np.arange(front + fast, size)])
