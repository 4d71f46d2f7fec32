"""The one interface behind every robust method: each adapts a covariance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints

SD_PER_MAD = 1.4826  # a Gaussian's standard deviation over its median absolute deviation


@dataclass(frozen=True)
class Residuals:
    """A group of n observations of the same kind, each of dimension d. All values are finite."""

    values: Floats  # (n, d) observed minus modelled
    sigma: Floats  # (n, d) the standard deviations assumed beforehand
    conditions: Floats | None = None  # (n, c) what else is known of each; a model may ignore it
    share: Floats | None = None  # (n,) how much of an independent observation each is
    held_out: Floats | None = None  # (n, d) the leave-one-out residual: as if it had been left out
    doubt: Floats | None = None  # (n, d) the leave-one-out variance, which the solution adds
    lean: Floats | None = None  # (n,) from -1 to 1, the side on which its large errors lie

    @property
    def whitened(self) -> Floats:
        """The values in units of their assumed standard deviations, (n, d)."""
        return self.values / self.sigma

    def take(self, rows: slice | Ints | Bools) -> Residuals:
        """Return the chosen observations."""
        known = {name: part for name, part in vars(self).items() if part is not None}
        return Residuals(**{name: part[rows] for name, part in known.items()})

    def axis(self, index: int) -> Residuals:
        """Return one dimension of every observation."""
        parts = {name: getattr(self, name) for name in ("values", "sigma", "held_out", "doubt")}
        return replace(
            self, **{n: part[:, [index]] for n, part in parts.items() if part is not None}
        )


@dataclass(frozen=True)
class Noise:
    """The Gaussian that each observation of a group takes in the next solve."""

    mean: Floats  # (n, d)
    information: Floats  # (n, d, d) inverse covariance
    component: Ints  # (n,) the likeliest component; 0 is the one that is trusted most

    @staticmethod
    def reweighted(residuals: Residuals, weight: Floats) -> Noise:
        """Return the assumed noise with each observation's information scaled by its weight."""
        information = weight[:, None] / residuals.sigma**2
        return Noise(
            np.zeros_like(residuals.values),
            information[:, :, None] * np.eye(information.shape[1]),
            (weight < 0.5).astype(np.int64),
        )


@dataclass(frozen=True)
class Mixture:
    """A Gaussian mixture of k components, the most trusted first."""

    weights: Floats  # (k,)
    means: Floats  # (k, d)
    covariances: Floats  # (k, d, d)


class NoiseModel(Protocol):
    """An immutable model of one group's noise."""

    def fit(self, residuals: Residuals) -> NoiseModel:
        """Return the model after learning from these residuals. A fixed kernel returns itself."""

    def assign(self, residuals: Residuals, previous: Noise | None = None) -> Noise:
        """Return each observation's noise. `previous` is what led to these residuals, if any."""

    def mixture(self, like: Residuals) -> Mixture | None:
        """Return the mixture, in the residuals' units, for observations like these, if any."""
