"""Kernels for a first solve. They begin as wide as the residuals and narrow as those shrink."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bce_ros.noise.interface import SD_PER_MAD, Noise, Residuals


@dataclass(frozen=True)
class AnnealedCauchy:
    """A Cauchy kernel whose width is the residuals' own, widened by the solution's variance."""

    narrowest: float  # both in assumed standard deviations
    scale: float = 1.0

    def fit(self, residuals: Residuals) -> AnnealedCauchy:
        if not len(residuals.values):
            return self
        median = float(np.median(np.abs(residuals.whitened)))
        return replace(self, scale=max(SD_PER_MAD * median, self.narrowest))

    def assign(self, residuals: Residuals, previous: Noise | None = None) -> Noise:
        width = (self.scale * residuals.sigma) ** 2
        if residuals.doubt is not None:
            width = width + residuals.doubt
        weight = self.scale**-2 / (1 + (residuals.values**2 / width).sum(axis=1))
        return Noise.reweighted(residuals, weight)

    def mixture(self, like: Residuals) -> None:
        return None


@dataclass(frozen=True, kw_only=True)
class LowerEnvelope(AnnealedCauchy):
    """Quantile regression, for errors that are mostly positive, as a reflected range's are.

    Short of the blunders its cost is convex, so a majority of such errors cannot trap it.
    """

    late_weight: float  # of a positive residual against a negative one
    corner: float  # the cost is rounded within this many of the narrowest scale
    blunder_scales: float  # from here on a residual's pull fades

    def assign(self, residuals: Residuals, previous: Noise | None = None) -> Noise:
        z = residuals.whitened[:, 0]
        size, corner = np.abs(z), self.corner * self.narrowest
        weight = np.where(z > 0, self.late_weight, 1) / (corner * np.maximum(size, corner))
        return Noise.reweighted(residuals, weight / (1 + size / (self.blunder_scales * self.scale)))
