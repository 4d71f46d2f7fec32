"""The Gaussian factor graph of one step, which GTSAM eliminates from the oldest epoch on.

An epoch's factor joins its fast states, those of the epoch before, and its segment's slow states.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import gtsam
import numpy as np

from bce_ros._native import Blocks
from bce_ros.errors import SingularGraphError
from bce_ros.estimation.graph.posterior import SLOW, Eliminated, Posterior, Segment
from bce_ros.estimation.graph.rows import Weighted
from bce_ros.estimation.graph.transition import Normal, Transition, transition
from bce_ros.estimation.states.values import States
from bce_ros.frozen import frozen

# Levenberg-Marquardt: the model is linear, so the step is damped only if it cannot be computed.
DAMPINGS = (0.0, 2e-7, 1e-5, 1e-3)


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
        for damping in DAMPINGS:
            try:
                posterior = self._eliminated(damping)
            except (RuntimeError, np.linalg.LinAlgError):
                continue
            if (
                math.isfinite(posterior.step.fast.sum())
                and posterior.last_covariance.diagonal().min() > 0
            ):
                return posterior
        raise SingularGraphError("the observations do not determine the states")

    def _eliminated(self, damping: float) -> Posterior:
        normal, parts = self.prior, list[Eliminated]()
        for number, segment in enumerate(self.segments):
            entry = self._entry(number, normal) if number else None
            graph, ordering = self._factors(segment, entry.after if entry else normal, damping)
            net, rest = graph.eliminatePartialSequential(ordering)
            normal = Normal(*rest.hessian())
            parts.append(Eliminated(segment, entry, net))
        # Elimination refuses a marginal far weaker than the links that led to it, which carrier
        # phase makes usual. So the last epoch is solved densely.
        return Posterior.of(self.states, parts, normal, rest.optimizeDensely())

    def _entry(self, number: int, normal: Normal) -> Transition:
        before, segment, states = self.segments[number - 1], self.segments[number], self.states
        columns, fast = segment.columns, states.layout.fast
        place = np.concatenate(
            [np.arange(fast), np.where(before.place < 0, -1, before.place + fast)]
        )
        old, new = (states.vector(segment.first + k)[columns] for k in (-1, 0))
        elapsed_s = segment.time_s - before.time_s
        return transition(normal, place[columns], states.layout, columns, (old, new), elapsed_s)

    def _factors(
        self, segment: Segment, known: Normal, damping: float
    ) -> tuple[gtsam.GaussianFactorGraph, gtsam.Ordering]:
        """Return a segment's factors, and all its epochs but the last."""
        layout, epochs = self.states.layout, segment.end - segment.first
        d, size = layout.fast, len(segment.columns)
        past, own, slow = slice(d), slice(d, 2 * d), slice(2 * d, None)
        fast, shared = np.zeros((epochs, 2 * d, d + size)), known.information[d:, d:].copy()
        blocks = Blocks(first=segment.first, place=segment.place, fast=fast, slow=shared)
        gradient = np.zeros((epochs, d + size))
        for rows, residuals, information, mean, share in self.weighted:
            rows.jacobian.add_to(blocks, gradient, residuals, information, mean, share)
        linked = fast[int(segment.first == 0) :, own, own]
        linked += layout.unlinked
        # What is known is of the epoch before the segment, or else of the very first.
        at = past if segment.first else own
        fast[0, at, at] += known.information[:d, :d]
        fast[0, at, slow] += known.information[:d, d:]
        gradient[0, at] += known.gradient[:d]
        pull = gradient[:, slow].sum(axis=0) + known.gradient[d:]
        if damping:
            fast *= 1 + damping * np.eye(2 * d, d + size)
            shared *= 1 + damping * np.eye(size - d)

        graph, ordering = gtsam.GaussianFactorGraph(), gtsam.Ordering()
        zeros = np.zeros(shared.shape, order="F"), np.zeros(len(pull))
        for k, (h, g) in enumerate(zip(fast, gradient, strict=True), segment.first):
            parts: list[Any] = [k, SLOW]  # the keys, and then each one's row of blocks
            if k:
                parts = [k - 1, *parts, h[past, past], h[past, own], h[past, slow], g[past]]
                ordering.push_back(k - 1)
            parts += h[own, own], h[own, slow], g[own]
            parts += zeros if k > segment.first else (shared, pull)
            parts.append(0.0)  # the constant term
            graph.push_back(gtsam.HessianFactor(*parts))
        return graph, ordering
