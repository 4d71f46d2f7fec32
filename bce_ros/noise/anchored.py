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
    shift: Floats  # (k,) mean over standard deviation at a lean of 1. A zero stays zero.


@dataclass(frozen=True)
class Learning:
    """How a shape is learned."""

    narrowest: float  # the least standard deviation, over the assumed one
    prior_count: float  # residuals that the prior shape is worth
    slope_count: float  # the same, for how it depends on the conditions
    prior_reach: float  # residuals that are more times wider or narrower rescale the prior
    most_fitted: int  # residuals, evenly spaced
    steps: int  # of EM in one fit; the rounds of the BCE loop continue it
    widening: float  # each component is at least so much wider than the one before
    largest_shift: float  # of a mean, in its component's standard deviations
    tail_dof: float  # of the last component
    caution: float = 1.0  # on the standard deviations that are assigned, over those learned
    least_curvature: float = 1.0  # see `assign`


@dataclass(frozen=True)
class _Expectation:
    """What a shape says of n residuals. All arrays are (k, n)."""

    weight: Floats
    sd: Floats
    total_sd: Floats  # with the doubt about the solution
    shift: Floats  # the mean over `sd`
    z: Floats  # the residual less the mean, over `total_sd`
    responsibility: Floats
    trust: Floats  # the responsibility, times Student's weight in the last component
    density: Floats  # (n,) of the whole mixture, times the root of two pi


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
        features = _features(residuals)
        model = self._rescaled(residuals, features)
        for _ in range(self.learning.steps):
            model = model._maximise(residuals, features, share * count / share.sum())
        return model

    def assign(self, residuals: Residuals, previous: Noise | None = None) -> Noise:
        # The Gaussian with the slope and the curvature of the mixture's log density. A residual
        # that the components disagree about so still pulls, but adds little certainty.
        seen = self._expect(residuals, _features(residuals), self.learning.caution)
        pull, slopes = seen.trust / seen.total_sd**2, seen.trust * seen.z / seen.total_sd
        stiffness, slope = pull.sum(axis=0), slopes.sum(axis=0)
        disagreement = (slopes**2 / (seen.responsibility + 1e-100)).sum(axis=0) - slope**2
        variance = 1 / np.maximum(
            stiffness - disagreement, self.learning.least_curvature * stiffness
        )
        mean = _values(residuals) - slope * variance
        if residuals.doubt is not None:
            variance = np.maximum(variance - residuals.doubt[:, 0], seen.sd[0] ** 2)
        return Noise(mean[:, None], 1 / variance[:, None, None], seen.responsibility.argmax(axis=0))

    def log_density(self, residuals: Residuals) -> Floats:
        """Return how likely each residual is, up to a constant."""
        return np.log(self._expect(residuals, _features(residuals), self.learning.caution).density)

    def mixture(self, like: Residuals) -> Mixture:
        weight, sd = self._components(_features(like), like.sigma[:, 0])
        total = weight.sum(axis=1)
        shift = self._shifts(like)
        mean = (weight * sd * shift).sum(axis=1) / total
        square = (weight * sd**2 * (1 + shift**2)).sum(axis=1) / total
        return Mixture(total / total.sum(), mean[:, None], (square - mean**2)[:, None, None])

    @property
    def _shape(self) -> Shape:
        return self.learned or self.prior

    def _rescaled(self, residuals: Residuals, features: Floats) -> AnchoredMixture:
        """Return the model moved, prior and all, to within reach of these residuals."""
        weight, sd = self._components(features, residuals.sigma[:, 0])
        usual = np.exp((weight * np.log(sd)).sum(axis=0))
        scale = SD_PER_QUARTILE * np.quantile(np.abs(_values(residuals)) / usual, 0.25)
        off = np.log(max(scale, np.median(self.learning.narrowest * residuals.sigma[:, 0] / sd[0])))
        # Just out of reach it moves a little, and far out of reach all the way.
        step = np.sign(off) * min(
            3 * max(abs(off) - np.log(self.learning.prior_reach), 0), abs(off)
        )
        if not step:
            return self
        wider = step * (np.arange(len(features)) == 0)
        prior, shape = (replace(s, spread=s.spread + wider) for s in (self.prior, self._shape))
        return replace(self, prior=prior, learned=shape)

    def _components(self, features: Floats, sigma: Floats) -> tuple[Floats, Floats]:
        """Return each component's weight and standard deviation for each observation, (k, n)."""
        weight = np.exp(self._shape.odds @ features)
        sd = np.exp(self._shape.spread @ features)
        np.maximum(sd[0], self.learning.narrowest, out=sd[0])
        for k in range(1, len(sd)):
            np.maximum(sd[k], self.learning.widening * sd[k - 1], out=sd[k])
        return weight / weight.sum(axis=0), sd * sigma

    def _shifts(self, residuals: Residuals) -> Floats:
        return self._shape.shift[:, None] * (1.0 if residuals.lean is None else residuals.lean)

    def _expect(self, residuals: Residuals, features: Floats, caution: float = 1.0) -> _Expectation:
        """The E-step."""
        weight, sd = self._components(features, caution * residuals.sigma[:, 0])
        shift = self._shifts(residuals)
        total_sd = sd if residuals.doubt is None else np.sqrt(sd * sd + residuals.doubt[:, 0])
        z = (_values(residuals) - shift * sd) / total_sd
        # The tail never underflows, so the densities need no logarithms.
        dof = self.learning.tail_dof
        # The peak of Student's density, over a Gaussian's.
        peak = math.gamma((dof + 1) / 2) / math.gamma(dof / 2) * (2 / dof) ** 0.5
        tail = 1 / (1 + z[-1] ** 2 / dof)
        density = np.exp(-0.5 * np.minimum(z * z, 400))
        density[-1] = peak * tail ** ((dof + 1) / 2)
        responsibility = weight * density / total_sd
        total = responsibility.sum(axis=0)
        responsibility /= total
        trust = responsibility.copy()
        trust[-1] *= tail * (dof + 1) / dof
        return _Expectation(weight, sd, total_sd, shift, z, responsibility, trust, total)

    def _maximise(self, residuals: Residuals, features: Floats, count: Floats) -> AnchoredMixture:
        """The M-step: one Newton step on the log posterior. Each residual stands for `count`."""
        shape, prior, seen = self._shape, self.prior, self._expect(residuals, features)
        worth = self.learning.prior_count
        own, shift = seen.sd / seen.total_sd, seen.shift
        leaning = own if residuals.lean is None else own * residuals.lean
        pull = (seen.trust * seen.z * leaning) @ count + worth * (prior.shift - shape.shift)
        moved = shape.shift + pull / ((seen.trust * leaning**2) @ count + worth)

        worths = np.full(len(features), self.learning.slope_count)
        worths[0] = worth
        odds = _newton_step(
            features,
            (seen.responsibility - seen.weight) * count,
            seen.weight * count,
            prior.odds - shape.odds,
            worths,
        )
        stretch = seen.trust * seen.z * (seen.z * own + shift) - own * seen.responsibility
        spread = _newton_step(
            features,
            own * stretch * count,
            seen.responsibility * own**2 * (2 + shift**2) * count,
            prior.spread - shape.spread,
            worths,
        )
        moved = np.clip(moved, 0, self.learning.largest_shift * (prior.shift > 0))
        return replace(self, learned=Shape(shape.odds + odds, shape.spread + spread, moved))


def _newton_step(
    features: Floats, score: Floats, curvature: Floats, to_prior: Floats, worth: Floats
) -> Floats:
    """Return the step of each component's coefficients (k, f), from derivatives (k, n)."""
    hessian = (curvature[:, None, :] * features) @ features.T + np.diag(worth)
    gradient = score @ features.T + worth * to_prior
    step = np.linalg.solve(hessian, gradient[:, :, None])[:, :, 0]
    return step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / LONGEST_STEP)


def _values(residuals: Residuals) -> Floats:
    return (residuals.values if residuals.held_out is None else residuals.held_out)[:, 0]


def _features(residuals: Residuals) -> Floats:
    """Return a row of ones above the conditions, (f, n)."""
    conditions = residuals.conditions
    features = np.ones((1 if conditions is None else 1 + conditions.shape[1], len(residuals.sigma)))
    if conditions is not None:
        features[1:] = conditions.T
    return features
