"""The default noise model: a mixture anchored at zero, whose shape depends on the conditions.

The first component is the clean signal and has no mean, so it cannot absorb an error of the
solution. The last is Student's t and takes the blunders. Each component's log-odds and log
standard deviation are linear in the observation's conditions.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.noise.interface import Mixture, Noise, Residuals

LONGEST_STEP = 0.7  # in any logarithm, which keeps Newton's method from overshooting
SD_PER_QUARTILE = 3.138  # a Gaussian's standard deviation over the lower quartile of its size


@dataclass(frozen=True, eq=False)
class Shape:
    """The k components, as coefficients of f features: a one, and then the conditions."""

    odds: Floats  # (k, f) of the log weight, up to a constant
    spread: Floats  # (k, f) of the log standard deviation, over the assumed one
    shift: Floats  # (k,) mean over standard deviation. One that starts at zero stays there.


@dataclass(frozen=True)
class Learning:
    """How a shape is learned."""

    narrowest: float  # the least standard deviation, over the assumed one
    prior_count: float  # residuals that the prior shape is worth
    prior_reach: float  # first residuals that are more times wider or narrower rescale the prior
    most_fitted: int  # residuals, evenly spaced
    steps: int  # of EM in one fit; the rounds of the BCE loop continue it
    widening: float  # each component is at least so much wider than the one before
    largest_shift: float  # of a mean, in its component's standard deviations
    tail_dof: float  # of the last component


@dataclass(frozen=True)
class _Expectation:
    """What a shape says of n residuals. All arrays are (k, n)."""

    weight: Floats
    sd: Floats
    total_sd: Floats  # with the doubt about the solution
    z: Floats  # the residual less the mean, over `total_sd`
    responsibility: Floats
    trust: Floats  # the responsibility, times Student's weight in the last component


@dataclass(frozen=True)
class AnchoredMixture:
    """Learns and assigns the noise of one-dimensional residuals, softly.

    Where residuals come held out, each is judged by what all the others predict. Otherwise those
    that the states can fit exactly look perfect, and the first component collapses onto them.
    """

    prior: Shape
    learning: Learning
    learned: Shape | None = None

    def fit(self, residuals: Residuals) -> AnchoredMixture:
        count = len(residuals.values)
        if not count:
            return self
        if count > self.learning.most_fitted:
            residuals = residuals.take(
                np.linspace(0, count - 1, self.learning.most_fitted).astype(np.int64)
            )
        share = np.ones(len(residuals.values)) if residuals.share is None else residuals.share
        model = self if self.learned else self._rescaled(residuals)
        features = _features(residuals)
        for _ in range(self.learning.steps):
            model = model._maximise(residuals, features, share * count / share.sum())
        return model

    def assign(self, residuals: Residuals, previous: Noise | None = None) -> Noise:
        # The Gaussian that moves the solution as far as the whole mixture would.
        seen = self._expect(residuals, _features(residuals))
        pull = seen.trust / seen.total_sd**2
        variance = 1 / pull.sum(axis=0)
        mean = self._shape.shift @ (pull * seen.sd) * variance
        if residuals.doubt is not None:
            variance = np.maximum(variance - residuals.doubt[:, 0], seen.sd[0] ** 2)
        return Noise(mean[:, None], 1 / variance[:, None, None], seen.responsibility.argmax(axis=0))

    def mixture(self, like: Residuals) -> Mixture:
        weight, sd = self._components(_features(like), like.sigma[:, 0])
        total = weight.sum(axis=1)
        mean = self._shape.shift * (weight * sd).sum(axis=1) / total
        square = (1 + self._shape.shift**2) * (weight * sd**2).sum(axis=1) / total
        return Mixture(total / total.sum(), mean[:, None], (square - mean**2)[:, None, None])

    @property
    def _shape(self) -> Shape:
        return self.learned or self.prior

    def _rescaled(self, residuals: Residuals) -> AnchoredMixture:
        """Return the model with its prior moved to within reach of these residuals."""
        scale = SD_PER_QUARTILE * np.quantile(np.abs(residuals.whitened), 0.25)
        off = np.log(max(scale, self.learning.narrowest)) - self.prior.spread[0, 0]
        spread = self.prior.spread.copy()
        spread[:, 0] += np.sign(off) * max(abs(off) - np.log(self.learning.prior_reach), 0)
        return replace(self, prior=replace(self.prior, spread=spread))

    def _components(self, features: Floats, sigma: Floats) -> tuple[Floats, Floats]:
        """Return each component's weight and standard deviation for each observation, (k, n)."""
        weight = np.exp(self._shape.odds @ features)
        sd = np.exp(self._shape.spread @ features)
        np.maximum(sd[0], self.learning.narrowest, out=sd[0])
        for k in range(1, len(sd)):
            np.maximum(sd[k], self.learning.widening * sd[k - 1], out=sd[k])
        return weight / weight.sum(axis=0), sd * sigma

    def _expect(self, residuals: Residuals, features: Floats) -> _Expectation:
        """The E-step."""
        weight, sd = self._components(features, residuals.sigma[:, 0])
        values = residuals.values if residuals.held_out is None else residuals.held_out
        total_sd = sd if residuals.doubt is None else np.sqrt(sd * sd + residuals.doubt[:, 0])
        z = (values[:, 0] - self._shape.shift[:, None] * sd) / total_sd
        # The tail never underflows, so the densities need no logarithms.
        dof = self.learning.tail_dof
        peak = (
            math.gamma((dof + 1) / 2) / math.gamma(dof / 2) * (2 / dof) ** 0.5
        )  # over a Gaussian's
        tail = 1 / (1 + z[-1] ** 2 / dof)
        density = np.exp(-0.5 * np.minimum(z * z, 400))
        density[-1] = round(peak, 4) * tail ** ((dof + 1) / 2)
        responsibility = weight * density / total_sd
        responsibility /= responsibility.sum(axis=0)
        trust = responsibility.copy()
        trust[-1] *= tail * (dof + 1) / dof
        return _Expectation(weight, sd, total_sd, z, responsibility, trust)

    def _maximise(self, residuals: Residuals, features: Floats, count: Floats) -> AnchoredMixture:
        """The M-step: one Newton step on the log posterior. Each residual stands for `count`."""
        shape, prior, seen = self._shape, self.prior, self._expect(residuals, features)
        worth = self.learning.prior_count
        own, shift = seen.sd / seen.total_sd, shape.shift[:, None]
        pull = (seen.trust * seen.z * own) @ count + worth * (prior.shift - shape.shift)
        moved = shape.shift + pull / ((seen.trust * own**2) @ count + worth)

        odds = _newton_step(
            features,
            (seen.responsibility - seen.weight) * count,
            seen.weight * count,
            prior.odds - shape.odds,
            worth,
        )
        stretch = seen.trust * seen.z * (seen.z * own + shift) - own * seen.responsibility
        spread = _newton_step(
            features,
            own * stretch * count,
            seen.responsibility * own**2 * (2 + shift**2) * count,
            prior.spread - shape.spread,
            worth,
        )
        moved = np.clip(moved, 0, self.learning.largest_shift * (prior.shift > 0))
        return replace(self, learned=Shape(shape.odds + odds, shape.spread + spread, moved))


def _newton_step(
    features: Floats, score: Floats, curvature: Floats, to_prior: Floats, worth: float
) -> Floats:
    """Return the step of each component's coefficients (k, f), from derivatives (k, n)."""
    hessian = (curvature[:, None, :] * features) @ features.T + worth * np.eye(len(features))
    gradient = score @ features.T + worth * to_prior
    step = np.linalg.solve(hessian, gradient[:, :, None])[:, :, 0]
    return step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / LONGEST_STEP)


def _features(residuals: Residuals) -> Floats:
    """Return a row of ones above the conditions, (f, n)."""
    conditions = residuals.conditions
    features = np.ones((1 if conditions is None else 1 + conditions.shape[1], len(residuals.sigma)))
    if conditions is not None:
        features[1:] = conditions.T
    return features
