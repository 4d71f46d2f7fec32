"""Many linear measurements of the same states, summed into one factor per epoch."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.chain import Chain, Posterior
from bce_ros.estimation.grouped import Padding


class Rows:
    """n observations of dimension d: observed = jacobian @ (previous state, state)[columns]."""

    def __init__(
        self, epoch: Ints, epochs: int, columns: Ints, jacobian: Floats, observed: Floats
    ) -> None:
        """Take `epoch` (n,) ascending, `columns` (c,), `jacobian` (n, d, c), `observed` (n, d)."""
        self.epoch, self._columns, self._observed = epoch, columns, observed
        self._padding = Padding(epoch, epochs)
        self._jacobian = self._padding.pad(jacobian)
        self._flat = self._jacobian.reshape(epochs, -1, len(columns))

    def residuals(self, pairs: Floats) -> Floats:
        """Return observed minus modelled (n, d), given each epoch's `pair_up` state."""
        modelled = self._flat @ pairs[:, self._columns, None]
        return self._observed - self._padding.unpad(modelled.reshape(self._jacobian.shape[:3]))

    def variances(self, posterior: Posterior) -> Floats:
        """Return the variance of each modelled value, (n, d)."""
        covariance = posterior.covariance(self._columns)
        variance = np.einsum("erc,erc->er", self._flat @ covariance, self._flat)
        return self._padding.unpad(variance.reshape(self._jacobian.shape[:3]))

    def add_to(self, chain: Chain, errors: Floats, information: Floats) -> None:
        """Add the normal equations of these errors (n, d) with this information (n, d, d)."""
        padded = self._padding.pad(information)
        weighted = padded * self._jacobian if errors.shape[1] == 1 else padded @ self._jacobian
        weighted = weighted.reshape(self._flat.shape).transpose(0, 2, 1)
        columns = self._columns
        chain.hessian[:, columns[:, None], columns] += weighted @ self._flat
        padded_errors = self._padding.pad(errors).reshape(len(weighted), -1, 1)
        chain.gradient[:, columns] += (weighted @ padded_errors)[:, :, 0]


def pair_up(states: Floats) -> Floats:
    """Return each epoch's previous state beside its own, (epochs, 2 D). The first has zeros."""
    size = states.shape[1]
    pairs = np.zeros((len(states), 2 * size))
    pairs[1:, :size], pairs[:, size:] = states[:-1], states
    return pairs
