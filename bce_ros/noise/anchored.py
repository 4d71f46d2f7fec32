"""The default noise model: a mixture anchored at zero whose shape depends on the conditions."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.noise.interface import Mixture, Noise, Residuals

MAXN = 6000
RIDGE = 50.0
ITERS = 2
TAIL = 3.0
FORGET = 0.005
DATA = 0.0
FAR = 5.0
LOW = 0
HIGH = (0, 1.5, 1.5)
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
    lean: float = 0.0

    def fit(self, residuals):
        if not len(residuals.values):
            return self
        return replace(self, scale=max(1.48 * float(np.median(np.abs(residuals.whitened))), 0.3))

    def assign(self, residuals, previous=None):
        s = self.scale
        if self.lean:
            z = residuals.whitened[:, 0]
            return Noise.reweighted(residuals, np.where(z > 0, self.lean, 1) / np.maximum(np.abs(z), 1) / (1 + np.abs(z) / (FAR * s)))
        return Noise.reweighted(residuals, 1 / (s**2 + (residuals.whitened**2).sum(axis=1) / self.width**2))

    def mixture(self, like):
        return None


@dataclass(frozen=True)
class AnchoredMixture:
    one_sided: bool
    floor: float
    home: tuple
    remember: float = 0.0
    memory: Floats | None = None
    gate: Floats | None = None  # (k, f)
    spread: Floats | None = None  # (k, f)
    shift: Floats | None = None  # (k,)

    def _started(self, residuals):
        f = len(_features(residuals))
        scale = max(1.48 * float(np.median(np.abs(residuals.whitened))), 0.1) * 0.7
        gate, spread, shift = (np.array(a, dtype=float) for a in self.home)
        gate, spread = gate[:, :f], spread[:, :f].copy()
        home = (gate, spread.copy(), shift)
        spread[:, 0] += DATA * np.log(scale)
        return replace(self, gate=gate, spread=spread, shift=shift, home=home, memory=np.zeros((2, 3, f, f)))

    def _components(self, features, sigma):
        logits = self.gate @ features
        weight = np.exp(logits - logits.max(axis=0))
        sd = np.exp(self.spread @ features) * sigma
        sd[0] = np.maximum(sd[0], self.floor * sigma)
        for k in (1, 2):
            sd[k] = np.maximum(sd[k], 1.5 * sd[k - 1])
        return weight / weight.sum(axis=0), sd

    def _expect(self, residuals, weight, sd):
        values, doubt = residuals.values[:, 0], 0.0
        if residuals.held_out is not None:
            values, doubt = residuals.held_out[:, 0], residuals.held_out_variance[:, 0]
        total = np.sqrt(sd * sd + doubt)
        z = (values - self.shift[:, None] * sd) / total
        z2 = z * z
        tail = 1 / (1 + z2[-1] / TAIL)
        density = np.exp(-0.5 * np.minimum(z2, 200))
        density[-1] = 0.92 * tail**2
        responsibility = weight * density / total
        responsibility /= responsibility.sum(axis=0)
        trust = responsibility.copy()
        trust[-1] *= tail * (TAIL + 1) / TAIL
        return z, responsibility, trust, total, doubt

    def fit(self, residuals):
        n = len(residuals.values)
        if not n:
            return self
        model = self if self.gate is not None else self._started(residuals)
        if n > MAXN:
            residuals = residuals.take(np.linspace(0, n - 1, MAXN).astype(int))
        features, sigma, share = _features(residuals), residuals.sigma[:, 0], residuals.share
        share = share / share.mean() * max(1, n / MAXN)
        ridge = RIDGE * np.eye(len(features))
        gate0, spread0, shift0 = model.home
        for _ in range(ITERS):
            weight, sd = model._components(features, sigma)
            z, responsibility, trust, total, _ = model._expect(residuals, weight, sd)
            shift, own = model.shift, sd / total
            if self.one_sided:
                shift = shift + ((trust * z * own) @ share + RIDGE * (shift0 - shift)) / ((trust * own**2) @ share + RIDGE)
                shift = np.clip(shift, LOW, HIGH)
            score = (own * (trust * z * (z * own + model.shift[:, None]) - own * responsibility)) * share
            curve = responsibility * share * own**2 * (2 + model.shift[:, None] ** 2)
            step, h0 = _newton(features, score, curve, ridge, spread0 - model.spread, model.memory[0])
            spread = model.spread + step
            score = (responsibility - weight) * share
            step, h1 = _newton(features, score, weight * share, ridge, gate0 - model.gate, model.memory[1])
            model = replace(model, gate=model.gate + step, spread=spread, shift=shift, memory=model.memory * (1 - FORGET) + self.remember * np.array([h0, h1]))
        return model

    def assign(self, residuals, previous=None):
        if self.gate is None:
            return ScaledCauchy().assign(residuals)
        weight, sd = self._components(_features(residuals), residuals.sigma[:, 0])
        _, responsibility, trust, total, doubt = self._expect(residuals, weight, sd)
        pull = trust / total**2
        together = pull.sum(axis=0)
        mean = self.shift @ (pull * sd) / together
        variance = np.maximum(1 / together - doubt, sd[0] ** 2)
        return Noise(mean[:, None], 1 / variance[:, None, None], responsibility.argmax(axis=0))

    def mixture(self, like):
        if self.gate is None:
            return None
        weight, sd = self._components(_features(like), like.sigma[:, 0])
        sd = np.sqrt((weight * sd**2).sum(axis=1) / weight.sum(axis=1))
        return Mixture(weight.mean(axis=1), (self.shift * sd)[:, None], sd[:, None, None] ** 2)


def _newton(features, score, curve, ridge, towards, memory):
    hessian = (curve[:, None, :] * features) @ features.T
    gradient = score @ features.T + towards @ ridge
    step = np.linalg.solve(hessian + ridge + memory, gradient[:, :, None])[:, :, 0]
    return step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / 0.7), hessian
