"""M-estimators as covariance adaptation (Watson et al. 2019, tables I and II, equation 9)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.noise.interface import Mixture, Noise, Residuals


class Kernel(ABC):
    """A fixed robust cost of `x`, the length of a residual in assumed standard deviations."""

    @abstractmethod
    def cost(self, x: Floats) -> Floats:
        """Return the paper's rho."""

    @abstractmethod
    def weight(self, x: Floats) -> Floats:
        """Return the factor on the assumed information: the influence divided by `x`."""

    def influence(self, x: Floats) -> Floats:
        """Return the paper's psi, the derivative of the cost."""
        return x * self.weight(x)

    def fit(self, residuals: Residuals) -> Kernel:
        return self

    def assign(self, residuals: Residuals, previous: Noise | None = None) -> Noise:
        whitened = residuals.whitened
        length = np.sqrt(np.einsum("nd,nd->n", whitened, whitened))
        return Noise.reweighted(residuals, self.weight(length))

    def mixture(self, like: Residuals) -> Mixture | None:
        return None


@dataclass(frozen=True)
class L2(Kernel):
    """Least squares: every observation keeps its assumed noise."""

    def cost(self, x: Floats) -> Floats:
        return x**2 / 2

    def weight(self, x: Floats) -> Floats:
        return np.ones_like(x, dtype=float)


@dataclass(frozen=True)
class Huber(Kernel):
    """Quadratic up to `width` standard deviations and linear beyond."""

    width: float = 1.345  # 95 % efficient on Gaussian noise

    def cost(self, x: Floats) -> Floats:
        inner = np.minimum(np.abs(x), self.width)
        return inner * (np.abs(x) - inner / 2)

    def weight(self, x: Floats) -> Floats:
        return self.width / np.maximum(np.abs(x), self.width)


@dataclass(frozen=True)
class Cauchy(Kernel):
    """Logarithmic: the weight is one half at `width` standard deviations."""

    width: float = 1.0

    def cost(self, x: Floats) -> Floats:
        return self.width**2 / 2 * np.log1p((x / self.width) ** 2)

    def weight(self, x: Floats) -> Floats:
        return 1 / (1 + (x / self.width) ** 2)


@dataclass(frozen=True)
class Dcs(Kernel):
    """Dynamic covariance scaling: quadratic while `x` squared is below `width`, then bounded."""

    width: float = 1.0

    def cost(self, x: Floats) -> Floats:
        square, k = x**2, self.width
        return np.where(square <= k, square / 2, k * (3 * square - k) / (2 * (square + k)))

    def weight(self, x: Floats) -> Floats:
        return np.minimum(1.0, 2 * self.width / (x**2 + self.width)) ** 2
