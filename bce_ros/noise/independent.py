"""A noise model for vectors, made of one model for each of their dimensions."""

from __future__ import annotations

from itertools import product

import numpy as np

from bce_ros.frozen import frozen
from bce_ros.noise.interface import Mixture, Noise, NoiseModel, Residuals


@frozen
class Independent:
    """Treats the dimensions as independent. An observation's component is its first dimension's."""

    models: tuple[NoiseModel, ...]

    def fit(self, residuals: Residuals) -> Independent:
        return Independent(tuple(m.fit(residuals.axis(i)) for i, m in enumerate(self.models)))

    def assign(self, residuals: Residuals, previous: Noise | None = None) -> Noise:
        parts = [model.assign(residuals.axis(i)) for i, model in enumerate(self.models)]
        information = np.hstack([part.information for part in parts]) * np.eye(len(parts))
        return Noise(np.hstack([part.mean for part in parts]), information, parts[0].component)

    def mixture(self, like: Residuals) -> Mixture | None:
        parts = [m for i, model in enumerate(self.models) if (m := model.mixture(like.axis(i)))]
        if len(parts) < len(self.models):
            return None
        variances = np.array(list(product(*(part.covariances.ravel() for part in parts))))
        return Mixture(
            np.prod(list(product(*(part.weights for part in parts))), axis=1),
            np.array(list(product(*(part.means.ravel() for part in parts)))),
            variances[:, :, None] * np.eye(len(parts)),
        )
