"""The methods that users can choose, each as one noise model per group of observations."""

from __future__ import annotations

from bce_ros.estimation.observables import OBSERVABLES
from bce_ros.noise.anchored import AnchoredMixture, ScaledCauchy
from bce_ros.noise.interface import NoiseModel
from bce_ros.noise.kernels import L2, Cauchy, Dcs, Huber
from bce_ros.noise.max_mixture import MaxMixture
from bce_ros.noise.switchable import Switchable
from bce_ros.noise.variational import VariationalMixture
from bce_ros.settings import Settings

import numpy as np
FLOOR = {"code": 0.25, "doppler": 0.2, "phase_change": 0.2, "code_and_phase": 0.25}
L = np.log
CODE = ([[0, 0, 0, 0, 0], [-1, -2, -0.5, 1, 0], [-3, -2, -0.5, 1, 0]], [[L(0.7), 0, 0, 0, 0], [L(3), 0.5, 0, 0, 0], [L(10), 1, 0, 0, 0]], [0, 1, 1])
RATE = ([[0, 0, 0, 0, 0], [-1, -1, 0, 1, 0], [-3, -1, 0, 1, 0]], [[L(0.5), 0, 0, 0.5, 0.2], [L(2), 0.5, 0, 0.5, 0.5], [L(6), 1, 0, 0.5, 0.7]], [0, 0, 0])
REMEMBER = 0.2
LEAN = 0.25


def uses_paper_model(settings: Settings) -> bool:
    """Return whether the settings choose the paper's observation model."""
    return settings.model == "paper" or (settings.model == "auto" and settings.method == "bce-paper")


def starting_models(settings: Settings) -> dict[str, NoiseModel]:
    """Return the noise of the first solve: least squares as in the paper, or a robust kernel."""
    if settings.method in ("l2", "bce-paper"):
        return dict.fromkeys(OBSERVABLES, L2())
    return {n: ScaledCauchy(lean=LEAN * (n == "code")) for n in OBSERVABLES}


def noise_models(settings: Settings, live=False) -> dict[str, NoiseModel]:
    """Return the method's noise model for each group, before it has seen any residual."""
    if settings.method == "bce":
        return {name: AnchoredMixture(name.startswith("code"), FLOOR[name], CODE if name.startswith('code') else RATE, REMEMBER * live) for name in OBSERVABLES}
    models: dict[str, NoiseModel] = {
        "bce-paper": VariationalMixture(subsample=settings.subsample),
        "l2": L2(),
        "huber": Huber(settings.huber_width),
        "cauchy": Cauchy(settings.cauchy_width),
        "dcs": Dcs(settings.dcs_width),
        "switchable": Switchable(settings.switch_sd),
        "max-mixture": MaxMixture(),
    }
    return dict.fromkeys(OBSERVABLES, models[settings.method])
