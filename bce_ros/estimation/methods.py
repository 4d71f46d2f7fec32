"""The methods that users can choose, each as one noise model per group of observations."""

from __future__ import annotations

import numpy as np

from bce_ros.estimation.graph import Graph
from bce_ros.estimation.held_out import HeldOut
from bce_ros.estimation.observables import OBSERVABLES
from bce_ros.noise.anchored import AnchoredMixture, Shape
from bce_ros.noise.independent import Independent
from bce_ros.noise.interface import NoiseModel
from bce_ros.noise.kernels import L2, Cauchy, Dcs, Huber
from bce_ros.noise.max_mixture import MaxMixture
from bce_ros.noise.starting import AnnealedCauchy, LowerEnvelope
from bce_ros.noise.switchable import Switchable
from bce_ros.noise.variational import VariationalMixture
from bce_ros.settings import Settings

# Where the default mixtures start, and what they fall back on in conditions not yet seen. Rows:
# direct, reflected, blunder. Columns: one, strength, elevation, lost lock, speed. A reflection
# only lengthens the code; it moves Doppler and phase either way, and more the faster one goes.
CODE_SHAPE = Shape(
    odds=np.array([[0, 0, 0, 0, 0], [-1, -2, -0.5, 1, 0], [-3, -2, -0.5, 1, 0]]),
    spread=np.array([[-0.4, 0, 0, 0, 0], [1.1, 0.5, 0, 0, 0], [2.3, 1, 0, 0, 0]]),
    shift=np.array([0.0, 1.0, 1.0]),
)
CARRIER_SHAPE = Shape(
    odds=np.array([[0.0, 0, 0, 0, 0], [-1, -1, 0, 1, 0], [-3, -1, 0, 1, 0]]),
    spread=np.array([[-0.7, 0, 0, 0.5, 0.2], [0.7, 0.5, 0, 0.5, 0.5], [1.8, 1, 0, 0.5, 0.7]]),
    shift=np.zeros(3),
)
NARROWEST = 0.22  # of the assumed noise before `prior_scale`: about a receiver's thermal noise
PAPER_NARROWEST_M = {"code": 0.05, "doppler": 0.005, "phase_change": 0.001, "phase": 0.001}


def uses_paper_model(settings: Settings) -> bool:
    """Return whether the settings choose the paper's observation model."""
    if settings.model == "auto":
        return settings.method == "bce-paper"
    return settings.model == "paper"


def problem(graph: Graph, settings: Settings) -> Graph | HeldOut:
    """Return the graph as the method needs it."""
    return HeldOut(graph) if settings.method == "bce" else graph


def starting_models(settings: Settings) -> dict[str, NoiseModel]:
    """Return the noise of the first solve: least squares as in the paper, or a robust kernel."""
    if settings.method in ("l2", "bce-paper"):
        return dict.fromkeys(OBSERVABLES, L2())
    models: dict[str, NoiseModel] = dict.fromkeys(OBSERVABLES, AnnealedCauchy(_narrowest(settings)))
    return models | {"code": LowerEnvelope(_narrowest(settings))}


def _narrowest(settings: Settings) -> float:
    return NARROWEST / settings.prior_scale**0.5


def noise_models(settings: Settings) -> dict[str, NoiseModel]:
    """Return the method's noise model for each group, before it has seen any residual."""
    return {name: _model(settings, axes) for name, axes in OBSERVABLES.items()}


def _model(settings: Settings, observables: tuple[str, ...]) -> NoiseModel:
    if settings.method == "bce":
        shapes = [CODE_SHAPE if name == "code" else CARRIER_SHAPE for name in observables]
        models = tuple(AnchoredMixture(shape, _narrowest(settings)) for shape in shapes)
        return models[0] if len(models) == 1 else Independent(models)
    others: dict[str, NoiseModel] = {
        "bce-paper": VariationalMixture(
            settings.subsample, narrowest=tuple(PAPER_NARROWEST_M[name] for name in observables)
        ),
        "l2": L2(),
        "huber": Huber(settings.huber_width),
        "cauchy": Cauchy(settings.cauchy_width),
        "dcs": Dcs(settings.dcs_width),
        "switchable": Switchable(settings.switch_sd),
        "max-mixture": MaxMixture(),
    }
    return others[settings.method]
