"""The default noise model: a mixture anchored at zero whose shape depends on the conditions."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.noise.interface import Mixture, Noise, Residuals

MAXN = 6000
RIDGE = 10.0
ITERS = 2
TAIL = 3.0
MEANS = (0.0, 0.8, 0.5)
SDS = (1.0, 4.0, 16.0)


def _features(residuals: Residuals) -> Floats:
    """Return a row of ones above the conditions, (1 + c, n)."""
    ones = np.ones((1, len(residuals.values)))
    return ones if residuals.conditions is None else np.vstack([ones, residuals.conditions.T])


@dataclass(frozen=True)
class ScaledCauchy:
    width: float = 1.0
    scale: float = 1.0

    def fit(self, residuals):
        if not len(residuals.values):
            return self
        return replace(self, scale=max(1.48 * float(np.median(np.abs(residuals.whitened))), 0.3))

    def assign(self, residuals, previous=None):
        s = self.scale
        return Noise.reweighted(residuals, 1 / (s**2 + (residuals.whitened**2).sum(axis=1) / self.width**2))

    def mixture(self, like):
        return None


@dataclass(frozen=True)
class AnchoredMixture:
    one_sided: bool
    floor: float
    gate: Floats | None = None  # (k, f)
    spread: Floats | None = None  # (k, f)
    shift: Floats | None = None  # (k,)
    home: tuple | None = None

    def _started(self, residuals):
        f = len(_features(residuals))
        scale = max(1.48 * float(np.median(np.abs(residuals.whitened))), 0.1) * 0.7
        gate, spread = np.zeros((2, 3, f))
        gate[:, 0] = np.log([0.7, 0.25, 0.05])
        spread[:, 0] = np.log(scale * np.array(SDS))
        shift = np.array(MEANS) * self.one_sided
        return replace(self, gate=gate, spread=spread, shift=shift, home=(gate, spread, shift))

    def _components(self, features, sigma):
        logits = self.gate @ features
        weight = np.exp(logits - logits.max(axis=0))
        sd = np.exp(self.spread @ features) * sigma
        sd[0] = np.maximum(sd[0], self.floor)
        for k in (1, 2):
            sd[k] = np.maximum(sd[k], 1.5 * sd[k - 1])
        return weight / weight.sum(axis=0), sd

    def _expect(self, values, weight, sd):
        z = values / sd - self.shift[:, None]
        z2 = z * z
        tail = 1 / (1 + z2[-1] / TAIL)
        density = np.exp(-0.5 * np.minimum(z2, 200))
        density[-1] = 0.92 * tail**2
        responsibility = weight * density / sd
        responsibility /= responsibility.sum(axis=0)
        trust = responsibility.copy()
        trust[-1] *= tail * (TAIL + 1) / TAIL
        return z, responsibility, trust

    def fit(self, residuals):
        n = len(residuals.values)
        if not n:
            return self
        model = self if self.gate is not None else self._started(residuals)
        pick = slice(None) if n <= MAXN else np.linspace(0, n - 1, MAXN).astype(int)
        features = _features(residuals)[:, pick]
        values, sigma = residuals.values[pick, 0], residuals.sigma[pick, 0]
        share = residuals.share[pick]
        share = share / share.mean() * max(1, n / MAXN)
        ridge = RIDGE * np.eye(len(features))
        gate0, spread0, shift0 = model.home
        for _ in range(ITERS):
            weight, sd = model._components(features, sigma)
            z, responsibility, trust = model._expect(values, weight, sd)
            shift = model.shift
            if self.one_sided:
                shift = shift + ((trust * z) @ share + RIDGE * (shift0 - shift)) / (trust @ share + RIDGE)
                shift = np.clip(shift, 0, [0, 1.5, 1.5])
            score = (trust * z * (z + model.shift[:, None]) - responsibility) * share
            curve = responsibility * share * (2 + model.shift[:, None] ** 2)
            spread = model.spread + _newton(features, score, curve, ridge, spread0 - model.spread)
            score = (responsibility - weight) * share
            gate = model.gate + _newton(features, score, weight * share, ridge, gate0 - model.gate)
            model = replace(model, gate=gate, spread=spread, shift=shift)
        return model

    def assign(self, residuals, previous=None):
        if self.gate is None:
            return ScaledCauchy().assign(residuals)
        weight, sd = self._components(_features(residuals), residuals.sigma[:, 0])
        _, responsibility, trust = self._expect(residuals.values[:, 0], weight, sd)
        information = (trust / sd**2).sum(axis=0)
        mean = self.shift @ (trust / sd) / information
        return Noise(mean[:, None], information[:, None, None], responsibility.argmax(axis=0))

    def mixture(self, like):
        if self.gate is None:
            return None
        weight, sd = self._components(_features(like), like.sigma[:, 0])
        sd = np.sqrt((weight * sd**2).sum(axis=1) / weight.sum(axis=1))
        return Mixture(weight.mean(axis=1), (self.shift * sd)[:, None], sd[:, None, None] ** 2)


def _newton(features, score, curve, ridge, towards):
    hessian = (curve[:, None, :] * features) @ features.T + ridge
    gradient = score @ features.T + towards @ ridge
    step = np.linalg.solve(hessian, gradient[:, :, None])[:, :, 0]
    return step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / 0.7)
