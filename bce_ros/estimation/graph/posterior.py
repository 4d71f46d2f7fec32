"""The solution of a chain: the step to its optimum, and how certain that is."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from bce_ros._native import Clique, inverse, marginalised
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.elimination import Elimination, Normal
from bce_ros.estimation.graph.rows import Rows
from bce_ros.estimation.states.values import States
from bce_ros.frozen import frozen


@frozen
class Segment:
    """Consecutive epochs that share the values of their slow blocks."""

    first: int
    end: int
    time_s: float  # for which those values stand
    columns: Ints  # of the layout, that it has: all fast ones, and the slow ones in use
    place: Ints  # of each of the layout's slow states among its own, or -1


@frozen
class Posterior:
    """The Gaussian over a chain's step."""

    step: States
    parts: list[Elimination]
    last: Segment
    information: Floats  # of the last clique, whose final columns are the last epoch's
    covariance: Floats

    @staticmethod
    def of(states: States, parts: list[Elimination], last: Segment, known: Normal) -> Posterior:
        """Substitute back from the last clique, of which this is `known`."""
        fast, slow = np.zeros(states.fast.shape), np.zeros(states.slow.shape)
        joint, place = known.solved(), None
        for part in reversed(parts):
            if place is not None:
                joint = part.joint_step(joint[place])
            if clique := part.clique:
                own = fast[max(clique.first - 1, 0) : clique.end].reshape(-1)
                own[:] = joint[: len(own)]
                slow[states.segment.item(clique.first), clique.place >= 0] = joint[len(own) :]
            place = part.place
        step = States(states.layout, fast, slow, states.segment)
        return Posterior(step, parts, last, known.information, inverse(known.information))

    @cached_property
    def last_epoch(self) -> tuple[Floats, Floats]:
        """Its information and its covariance, in the columns of its segment."""
        front = len(self.information) - len(self.last.columns)
        return marginalised(self.information, front), self.covariance[front:, front:]

    def forget(self) -> None:
        """Keep only the step and the last clique. The rest is nearly all of its memory."""
        self.parts.clear()

    def marginals(self, columns: Ints) -> Floats:
        """Return each epoch's covariance of these fast states, (epochs, c, c)."""
        found = []
        for clique, covariance in self.covariances():
            epochs = np.arange(clique.end - clique.first) + (clique.first > 0)
            own = clique.fast * epochs[:, None] + columns
            found.append(covariance[own[:, :, None], own[:, None]])
        return np.concatenate(found[::-1])

    def variances(self, every: Sequence[Rows]) -> list[Floats]:
        """Return the variance of each value that these rows model, (n, d) for each."""
        found: list[Floats] = [np.zeros(rows.residuals.shape) for rows in every]
        for clique, covariance in self.covariances():
            for rows, variances in zip(every, found, strict=True):
                rows.jacobian.write_variances(clique, covariance, variances)
        return found

    def slow_covariances(self) -> list[tuple[Ints, Floats]]:
        """Return for each segment the places and the covariance of its slow states."""
        segment, found = self.step.segment, dict[int, tuple[Ints, Floats]]()
        for clique, covariance in self.covariances():
            if segment[clique.first] not in found:
                slow = -np.count_nonzero(clique.place >= 0)
                found[segment[clique.first]] = clique.place, covariance[slow:, slow:].copy()
            if not segment[clique.first]:
                break
        return [*found.values()][::-1]

    def covariances(self) -> Iterator[tuple[Clique, Floats]]:
        """Yield the cliques with their covariances, from the last to the first."""
        assert self.parts, "they have been let go"
        covariance, place = self.covariance, None
        for part in reversed(self.parts):
            if place is not None:
                covariance = covariance.take(place, axis=0).take(place, axis=1)
            covariance, place = part.joint_covariance(covariance), part.place
            if part.clique:
                yield part.clique, covariance
