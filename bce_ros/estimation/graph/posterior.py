"""The solution of a chain: the step to its optimum, and how certain that is."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import gtsam
import numpy as np

from bce_ros._native import Blocks, smooth
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.rows import Rows
from bce_ros.estimation.graph.transition import Normal, Transition
from bce_ros.estimation.states.values import States
from bce_ros.frozen import frozen

SLOW = 2**40  # GTSAM's key of a segment's slow states. An epoch's key is its index.


@frozen
class Segment:
    """Consecutive epochs that share the values of their slow blocks."""

    first: int
    end: int
    time_s: float  # for which those values stand
    columns: Ints  # of the layout, that it has: all fast ones, and the slow ones in use
    place: Ints  # of each of the layout's slow states among its own, or -1


@frozen
class Eliminated:
    """What the elimination of one segment leaves."""

    segment: Segment
    entry: Transition | None  # from the segment before
    net: gtsam.GaussianBayesNet  # each epoch given the next and the slow states


@frozen
class Posterior:
    """The Gaussian over a chain's step."""

    step: States
    parts: list[Eliminated]
    last: Segment
    last_information: Floats  # of the last epoch, in the columns of its segment
    last_covariance: Floats

    @staticmethod
    def of(
        states: States, parts: list[Eliminated], last: Normal, known: gtsam.VectorValues
    ) -> Posterior:
        """Substitute back from the last epoch, whose step is `known`."""
        layout, d = states.layout, states.layout.fast
        step = States(
            layout, np.zeros(states.fast.shape), np.zeros(states.slow.shape), states.segment
        )
        for number, part in reversed(list(enumerate(parts))):
            segment, count = part.segment, part.net.size() + 1
            solved = part.net.optimize(known).vector()
            step.fast[segment.end - count : segment.end] = solved[: count * d].reshape(count, d)
            step.slow[number, segment.columns[d:] - d] = solved[count * d :]
            if part.entry:
                before = part.entry.step_before(np.concatenate([solved[:d], solved[count * d :]]))
                known = gtsam.VectorValues()
                known.insert(segment.first - 1, before[:d])
                known.insert(SLOW, before[d:])
        covariance = np.linalg.inv(last.information)
        return Posterior(step, parts, parts[-1].segment, last.information, covariance)

    def forget(self) -> None:
        """Keep only the step and the last epoch. The rest is nearly all of its memory."""
        self.parts.clear()

    def marginals(self, columns: Ints) -> Floats:
        """Return each epoch's covariance of these fast states, (epochs, c, c)."""
        own = self.step.layout.fast + columns
        return np.concatenate(
            [each.fast[:, own[:, None], own] for each in self.covariances()][::-1]
        )

    def variances(self, every: Sequence[Rows]) -> list[Floats]:
        """Return the variance of each value that these rows model, (n, d) for each."""
        found: list[Floats] = [np.zeros(rows.residuals.shape) for rows in every]
        for blocks in self.covariances():
            for rows, variances in zip(every, found, strict=True):
                rows.jacobian.write_variances(blocks, variances)
        return found

    def slow_covariances(self) -> list[tuple[Ints, Floats]]:
        """Return for each segment the places and the covariance of its slow states."""
        if len(self.parts) == 1:
            fast = self.step.layout.fast
            return [(self.last.place, self.last_covariance[fast:, fast:])]
        return [(each.place, each.slow.copy()) for each in self.covariances()][::-1]

    def covariances(self) -> Iterator[Blocks]:
        """Yield the segments' covariances from the last to the first."""
        assert self.parts, "they have been let go"
        joint, d = self.last_covariance.copy(), self.step.layout.fast  # of an epoch and the slow
        for part in reversed(self.parts):
            segment, given = part.segment, [part.net.at(k) for k in range(part.net.size())]
            fast = np.zeros((segment.end - segment.first, 2 * d, d + len(joint)))
            blocks = Blocks(first=segment.first, place=segment.place, fast=fast, slow=joint[d:, d:])
            smooth(blocks, [each.R() for each in given], [each.S() for each in given], joint)
            yield blocks
            if part.entry:
                joint = part.entry.covariance_before(joint)
