"""Rows: many linear equations of one kind, which are summed into one factor per epoch."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.chain import Chain, Posterior
from bce_ros.estimation.grouped import Padding

Term = tuple[Ints, Floats]  # c columns, and their Jacobian: (n, d, c), or (n, c) where d is 1


@dataclass(frozen=True)
class Learned:
    """The noise of rows that the method weights, together with the others of their group."""

    group: str
    sigma: Floats  # (n, d) assumed beforehand
    conditions: Floats | None = None  # (n, c) what the noise may depend on, each about 0 +- 1
    share: Floats | None = None  # (n,) how much of an independent observation each is
    signal: Ints | None = None  # (n,) rows of the span's signals, where they come from those
    lean: Floats | None = None  # (n,) from -1 to 1, the side on which large errors lie


@dataclass(frozen=True)
class Fixed:
    """The noise of rows that state an assumption, and are weighted alike by every method."""

    precision: Floats  # (n, d) inverse variances
    # Gives the precision from the errors (n, d), once observations have moved every state.
    robust: Callable[[Floats], Floats] | None = None


def student(precision: Floats, errors: Floats, dof: float) -> Floats:
    """Return the precision with which a Gaussian pulls as Student's t does at these errors."""
    return precision * (dof + 1) / (dof + precision * errors**2)


class Rows:
    """n equations of dimension d: observed = the sum over the terms of jacobian @ states[columns].

    The columns are a layout's `previous` and `own`, so a row may join its epoch to the one before.
    """

    def __init__(
        self, epoch: Ints, observed: Floats, terms: Sequence[Term], noise: Learned | Fixed
    ) -> None:
        """Take `epoch` (n,) ascending, and `observed` (n, d), or (n,) where d is 1."""
        self.epoch, self.noise = epoch, noise
        self._observed = observed[:, None] if observed.ndim == 1 else observed
        self._columns = np.concatenate([columns for columns, _ in terms])
        jacobian = np.concatenate([part for _, part in terms], axis=-1)
        # The epochs from the first row's to the last row's, each padded to the same length.
        first, end = (int(epoch[0]), int(epoch[-1]) + 1) if len(epoch) else (0, 0)
        self._epochs, self._padding = slice(first, end), Padding(epoch - first, end - first)
        self._jacobian = self._padding.pad(jacobian[:, None] if jacobian.ndim == 2 else jacobian)
        epochs, most, dimension, columns = self._jacobian.shape
        self._flat = self._jacobian.reshape(epochs, most * dimension, columns)

    def __len__(self) -> int:
        return len(self.epoch)

    def residuals(self, pairs: Floats) -> Floats:
        """Return observed minus modelled (n, d), given each epoch's `pair_up` state."""
        modelled = self._flat @ pairs[self._epochs, self._columns, None]
        return self._observed - self._padding.unpad(modelled.reshape(self._jacobian.shape[:3]))

    def variances(self, posterior: Posterior) -> Floats:
        """Return the variance of each modelled value, (n, d)."""
        covariance = posterior.covariance(self._columns, self._epochs)
        variance = np.einsum("erc,erc->er", self._flat @ covariance, self._flat)
        return self._padding.unpad(variance.reshape(self._jacobian.shape[:3]))

    def add_to(self, chain: Chain, errors: Floats, information: Floats) -> None:
        """Add the normal equations of errors (n, d). Information is (n, d, d), or its diagonal."""
        padded = self._padding.pad(information)
        if information.ndim == 2:
            weighted = padded[..., None] * self._jacobian
        else:
            weighted = padded * self._jacobian if errors.shape[1] == 1 else padded @ self._jacobian
        weighted = weighted.reshape(self._flat.shape).transpose(0, 2, 1)
        columns = self._columns
        chain.hessian[self._epochs, columns[:, None], columns] += weighted @ self._flat
        padded_errors = self._padding.pad(errors).reshape(*self._flat.shape[:2], 1)
        chain.gradient[self._epochs, columns] += (weighted @ padded_errors)[:, :, 0]


def pair_up(states: Floats) -> Floats:
    """Return each epoch's previous state beside its own, (epochs, 2 D). The first has zeros."""
    size = states.shape[1]
    pairs = np.zeros((len(states), 2 * size))
    pairs[1:, :size], pairs[:, size:] = states[:-1], states
    return pairs
