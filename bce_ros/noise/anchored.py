"""The default noise model: a mixture anchored at zero, whose shape depends on the conditions.

The first component is the clean signal and has no mean, so it cannot absorb an error of the
solution. The last is Student's t and takes the blunders. Each component's log-odds and log
standard deviation are linear in the observation's conditions. `native/mixture.hpp` has the E-step.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from bce_ros import _native
from bce_ros.arrays import Floats
from bce_ros.frozen import frozen
from bce_ros.noise.interface import Mixture, Noise, Residuals

SD_PER_QUARTILE = 3.138  # a Gaussian's standard deviation over the lower quartile of its size
LONGEST_STEP = 0.7  # of the M-step in any logarithm, which keeps it from overshooting


@frozen
class Shape:
    """The k components, as coefficients of f features: a one, and then the conditions."""

    odds: Floats  # (k, f) of the log weight, up to a constant
    spread: Floats  # (k, f) of the log standard deviation, over the assumed one
    shift: Floats  # (k,) mean over standard deviation at a lean of 1. A zero stays zero.


@frozen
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
    least_curvature: float = 1.0  # see `assigned` in native/mixture.hpp
    discount: float = 0.0  # the same
    # A sliding window holds too few residuals to outweigh the prior. So this share of each fit's
    # evidence, that which the next window lacks, is remembered for about so many fits.
    remembered_share: float = 0.0
    memory_fits: float = 40.0


@frozen
class Remembered:
    """The log likelihood of earlier residuals, as a parabola about the present odds and spread."""

    slope: Floats  # (2, k, f)
    curvature: Floats  # (2, k, f, f)


@frozen
class AnchoredMixture:
    """Learns and assigns the noise of one-dimensional residuals, softly.

    A leave-one-out residual is tested against what all the others predict. Otherwise those
    that the states can fit exactly look perfect, and the first component collapses onto them.
    """

    prior: Shape
    learning: Learning
    learned: Shape | None = None
    remembered: Remembered | None = None

    def fit(self, residuals: Residuals) -> AnchoredMixture:
        total = len(residuals.values)
        if not total:
            return self
        if total > (most := self.learning.most_fitted):
            rows = np.arange(most) * (total - 1) // max(most - 1, 1)
            residuals = residuals.take(rows)
        share = np.ones(len(residuals.values)) if residuals.share is None else residuals.share
        count = share * (total / share.sum())
        seen = self._expect(residuals, count)
        model = self._rescaled(seen, residuals.sigma[:, 0])
        for _ in range(self.learning.steps):
            model = model._maximise(seen if model is self else model._expect(residuals, count))
        return model

    def assign(self, residuals: Residuals, previous: Noise | None = None) -> Noise:
        learning = self.learning
        found = _native.mixture_assigned(
            self._compiled, learning.caution, residuals, learning.least_curvature, learning.discount
        )
        return Noise(found.mean, found.information, found.component)

    def log_density(self, residuals: Residuals) -> Floats:
        """Return how likely each residual is, up to a constant."""
        found = _native.mixture_components(self._compiled, self.learning.caution, residuals)
        return np.log(found.density)

    def mixture(self, like: Residuals) -> Mixture:
        found = _native.mixture_components(self._compiled, 1.0, like)
        weight, means, sd = found.weight, found.mean, found.sd
        total = weight.sum(axis=0)
        mean = (weight * means).sum(axis=0) / total
        square = (weight * (sd**2 + means**2)).sum(axis=0) / total
        return Mixture(total / total.sum(), mean[:, None], (square - mean**2)[:, None, None])

    @property
    def _shape(self) -> Shape:
        return self.learned or self.prior

    @cached_property
    def _compiled(self) -> _native.MixtureShape:
        shape, learning = self._shape, self.learning
        return _native.MixtureShape(
            odds=shape.odds,
            spread=shape.spread,
            shift=shape.shift,
            narrowest=learning.narrowest,
            widening=learning.widening,
            dof=learning.tail_dof,
        )

    def _rescaled(self, seen: _native.Derivatives, sigma: Floats) -> AnchoredMixture:
        """Return the model moved, prior and all, to within reach of the residuals."""
        scale = SD_PER_QUARTILE * _quantile(seen.size, 0.25)
        least = self.learning.narrowest * _quantile(sigma / seen.first_sd, 0.5)
        off = math.log(max(scale, least))
        # Just out of reach it moves a little, and far out of reach all the way.
        beyond = max(abs(off) - math.log(self.learning.prior_reach), 0)
        step = math.copysign(min(3 * beyond, abs(off)), off)
        if not step:
            return self
        wider = step * (np.arange(self.prior.spread.shape[1]) == 0)
        prior, shape = (replace(s, spread=s.spread + wider) for s in (self.prior, self._shape))
        return replace(self, prior=prior, learned=shape)

    def _expect(self, residuals: Residuals, count: Floats) -> _native.Derivatives:
        """The E-step. Each residual stands for `count`."""
        return _native.mixture_derivatives(self._compiled, residuals, count)

    def _maximise(self, seen: _native.Derivatives) -> AnchoredMixture:
        """The M-step: one Newton step on the log posterior."""
        shape, prior, learning = self._shape, self.prior, self.learning
        worth = np.full(shape.odds.shape[1], learning.slope_count)
        worth[0] = learning.prior_count

        present = np.array([shape.odds, shape.spread])
        slope = np.array([seen.odds_slope, seen.spread_slope])
        curvature = np.array([seen.odds_curvature, seen.spread_curvature])
        past = self.remembered or Remembered(np.zeros(slope.shape), np.zeros(curvature.shape))
        pull = slope + past.slope + worth * ([prior.odds, prior.spread] - present)
        step = np.linalg.solve(curvature + past.curvature + np.diag(worth), pull[..., None])[..., 0]
        step /= np.maximum(np.abs(step).max(axis=2, keepdims=True) / LONGEST_STEP, 1)
        is_sound, remembered = np.isfinite(step), self.remembered
        odds, spread = present + np.where(is_sound, step, 0.0)
        if (share := learning.remembered_share) and is_sound.all():
            keep = math.exp(-1 / learning.memory_fits)
            curvature = keep * (past.curvature + share * curvature)
            slope = keep * (past.slope + share * slope) - (curvature @ step[..., None])[..., 0]
            remembered = Remembered(slope, curvature)
        pull = seen.shift_slope + worth[0] * (prior.shift - shape.shift)
        shift = shape.shift + pull / (seen.shift_curvature + worth[0])
        shift = np.minimum(np.maximum(shift, 0), learning.largest_shift * (prior.shift > 0))
        return AnchoredMixture(prior, learning, Shape(odds, spread, shift), remembered)


def _quantile(values: Floats, share: float) -> float:
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank])
