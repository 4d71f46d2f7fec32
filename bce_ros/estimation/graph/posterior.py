"""The solution of a chain: the step to its optimum, and how certain that is."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from bce_ros._native import Equations, conditionals_to_covariances
from bce_ros.arrays import Floats


@dataclass
class Posterior:
    """The Gaussian over a chain's step."""

    step: Floats  # (epochs, D) its mean
    last_information: Floats  # (D, D) of the last epoch's marginal
    last_covariance: Floats  # its inverse
    # Each earlier epoch given the next, in stretches from the last to the first. A stretch is new
    # memory for `conditionals_to_covariances`, with room for the epoch that follows it.
    conditionals: Callable[[], Iterable[Floats]] | None
    head: Callable[[int], Posterior] | None  # solves so many of the first epochs alone

    def marginals(self) -> Iterator[tuple[int, Floats]]:
        """Yield the epochs' covariances, (n, D, D), in the stretches of `_covariances`."""
        return ((first, blocks[:, 0]) for first, blocks in self._covariances())

    def variances(self, every: Sequence[Equations]) -> list[Floats]:
        """Return the variance of each value that these equations model, (n, d) for each."""
        found = [each.zeros() for each in every]
        for first, blocks in self._covariances():
            for each, variances in zip(every, found, strict=True):
                each.write_variances(blocks, first, self.step.shape[1], variances)
        return found

    def forget(self) -> None:
        """Keep only the step and the last epoch. The rest is nearly all of its memory."""
        self.conditionals = self.head = None

    def _covariances(self) -> Iterator[tuple[int, Floats]]:
        """Yield stretches from the last to the first: where each begins, and (epochs, 2, D, D).

        Those are each epoch's covariance, and that of it with the next. The stretches overlap by
        one epoch, and the last of each has only the former.
        """
        assert self.conditionals, "they have been let go"
        first, covariance = len(self.step) - 1, self.last_covariance
        for blocks in self.conditionals():
            conditionals_to_covariances(blocks, covariance)
            first, covariance = first + 1 - len(blocks), blocks[0, 0]
            yield first, blocks
