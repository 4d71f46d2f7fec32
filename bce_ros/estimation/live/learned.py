"""The learned noise as plain numbers, and back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bce_ros.estimation.graph.hyperparameters import Hyperparameters
from bce_ros.estimation.methods import Models
from bce_ros.gnss.memory import Memory
from bce_ros.noise.anchored import AnchoredMixture, Remembered, Shape
from bce_ros.noise.interface import NoiseModel

# Of the evidence, which counts after a restart. More is slower to follow other surroundings.
KEPT_SHARE = 0.5

Numbers = dict[str, tuple[float, ...]]


def mixtures_of(models: Models) -> dict[str, Numbers]:
    """Return what the default method's models have learned, by group."""
    found = {}
    for name, model in models.items():
        if isinstance(model, AnchoredMixture) and model.learned:
            arrays = {"prior_odds": model.prior.odds, "prior_spread": model.prior.spread}
            arrays |= vars(model.learned) | (vars(model.remembered) if model.remembered else {})
            found[name] = {key: tuple(each.ravel().tolist()) for key, each in arrays.items()}
    return found


def recalled(memory: Memory, models: Models) -> tuple[Hyperparameters, Models]:
    """Return the hyperparameters, and these fresh models with what they had learned."""
    sums = {name: each for name, each in memory.hyperparameters.items() if each[1] > 0}
    learned = Hyperparameters(sums).updated((), keep=KEPT_SHARE)
    return learned, {n: _model(each, memory.mixtures.get(n, {})) for n, each in models.items()}


def _model(model: NoiseModel, saved: Numbers) -> NoiseModel:
    """A release with another prior may mean other things by the numbers, and learns anew."""
    if not isinstance(model, AnchoredMixture):
        return model
    prior, (k, f) = model.prior, model.prior.odds.shape
    if saved.get("prior_odds") != tuple(prior.odds.ravel().tolist()):
        return model
    try:
        odds, spread, wider = (
            np.reshape(saved[key], (k, f)) for key in ("odds", "spread", "prior_spread")
        )
        shape, remembered = Shape(odds, spread, np.reshape(saved["shift"], k)), None
        if "slope" in saved:
            slope = np.reshape(saved["slope"], (2, k, f))
            remembered = Remembered(slope, np.reshape(saved["curvature"], (2, k, f, f)))
    except (KeyError, ValueError):
        return model
    return AnchoredMixture(replace(prior, spread=wider), model.learning, shape, remembered)
