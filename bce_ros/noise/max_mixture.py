"""Max-mixtures with a static mixture (Watson et al. 2019, equation 16)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bce_ros.noise.interface import Mixture, Noise, Residuals


@dataclass(frozen=True)
class MaxMixture:
    """Each observation takes the likelier of its assumed noise and a wider null hypothesis.

    The paper does not print its mixture. With these defaults a scalar observation changes
    sides at 3.0 standard deviations, the customary gate.
    """

    outlier_share: float = 0.1
    outlier_scale: float = 10.0  # on the standard deviations

    def fit(self, residuals: Residuals) -> MaxMixture:
        return self

    def assign(self, residuals: Residuals, previous: Noise | None = None) -> Noise:
        z = residuals.whitened
        weight = self.outlier_scale**-2
        peak_ratio = (1 / self.outlier_share - 1) * self.outlier_scale ** z.shape[1]
        outlier = np.einsum("nd,nd->n", z, z) * (1 - weight) / 2 > np.log(peak_ratio)
        noise = Noise.reweighted(residuals, np.where(outlier, weight, 1.0))
        return Noise(noise.mean, noise.information, outlier.astype(np.int64))

    def mixture(self, like: Residuals) -> Mixture | None:
        if not len(like.sigma):
            return None
        assumed = np.diag(np.median(like.sigma, axis=0) ** 2)
        return Mixture(
            np.array([1 - self.outlier_share, self.outlier_share]),
            np.zeros((2, len(assumed))),
            np.stack([assumed, assumed * self.outlier_scale**2]),
        )
