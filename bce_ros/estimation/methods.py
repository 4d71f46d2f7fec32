"""The methods that users can choose, each as one noise model per group of rows."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from bce_ros.estimation.graph.graph import Graph
from bce_ros.estimation.graph.hyperparameters import Evidence
from bce_ros.estimation.graph.leave_one_out import LeaveOneOut
from bce_ros.estimation.graph.rows import Observable
from bce_ros.estimation.graph.sensor import Rig
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.sensors.gnss.signals import GROUPS
from bce_ros.noise.anchored import AnchoredMixture, Learning
from bce_ros.noise.independent import Independent
from bce_ros.noise.interface import NoiseModel
from bce_ros.noise.kernels import L2, Cauchy, Dcs, Huber
from bce_ros.noise.loop import Estimate, Solved, StopRule, assign, rounds
from bce_ros.noise.max_mixture import MaxMixture
from bce_ros.noise.starting import AnnealedCauchy, LowerEnvelope
from bce_ros.noise.switchable import Switchable
from bce_ros.noise.variational import VariationalMixture

LEARNING = Learning(
    narrowest=0.15,  # less lets a component collapse on few rows
    prior_count=500.0,  # more is steadier, and learns less
    slope_count=1500.0,
    prior_reach=3.0,
    most_fitted=500,  # against the time of a fit
    steps=1,
    widening=1.5,  # less lets the components swap roles
    largest_shift=2.0,  # more lets a component hide an offset
    tail_dof=3.8,  # more gives a blunder more pull
    least_curvature=0.35,  # less overshoots at a refit
)
# The receiver's signals keep their character from one window to the next. A larger share trusts the
# past more. A reflection lasts longer than noise, so a code that is likely one is discounted.
SIGNAL_LEARNING = replace(LEARNING, least_curvature=0.5, remembered_share=0.15)
REFLECTION_DISCOUNT = 0.4
# The first solve's kernel on a code. A lower weight lies further under the reflections, and under
# clean noise too. A smaller corner is slower, and fewer blunder scales risk a wrong basin.
ENVELOPE = LowerEnvelope(LEARNING.narrowest, late_weight=0.25, corner=4.0, blunder_scales=5.0)
PRECISE_WIDTH = 5.0  # of the first solve's kernel on `precise` rows. Less lets others break them.

Models = Mapping[str, NoiseModel]


class Method:
    """How the settings' method weights a rig's rows."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self.settings, self._tuning = rig, rig.settings, rig.tuning
        self.learns = rig.settings.method == "bce"  # more than a mixture
        self.leaves_out = self.learns and rig.tuning.leave_one_out
        self.groups = {name: axes for each in rig.sensors for name, axes in each.groups().items()}
        self._narrowest = LEARNING.narrowest / rig.settings.prior_scale**0.5

    def bce(
        self, graph: Graph, start: Solved[Trajectory], first: Models, models: Models, stop: StopRule
    ) -> Iterator[Estimate[Trajectory]]:
        """Solve under the `first` models, and then learn `models` and solve in turn.

        It yields every solution, so that the live estimator can pause between them.
        """
        problem, noise = LeaveOneOut(graph) if self.leaves_out else graph, assign(first, start, {})
        solved = problem.solve(noise, start)
        yield Estimate(solved, first, noise, converged=False)
        yield from rounds(problem, solved, models, stop)

    def evidence(self, solved: Solved[Trajectory]) -> list[Evidence]:
        """Return what a solution says of the hyperparameters. Only the default method learns."""
        if not (self.learns and self._tuning.learn_hyperparameters):
            return []
        return [each for sensor in self._rig.active for each in sensor.evidence(solved)]

    def starting_models(self) -> dict[str, NoiseModel]:
        """Return the noise of a first solve: least squares as in the paper, or a robust kernel."""
        return {name: self._starting_model(axes) for name, axes in self.groups.items()}

    def noise_models(self) -> dict[str, NoiseModel]:
        """Return each group's noise model, before it has seen any residual."""
        return {name: self._model(axes) for name, axes in self.groups.items()}

    def _starting_model(self, axes: tuple[Observable, ...]) -> NoiseModel:
        if self.settings.method in ("l2", "bce-paper"):
            return L2()
        if all(axis.precise for axis in axes):
            return Cauchy(PRECISE_WIDTH)
        if self._tuning.one_sided_start and all(axis.one_sided for axis in axes):
            return replace(ENVELOPE, narrowest=self._narrowest)
        return AnnealedCauchy(self._narrowest)

    def _model(self, axes: tuple[Observable, ...]) -> NoiseModel:
        settings = self.settings
        if settings.method == "bce":
            learning = SIGNAL_LEARNING if axes[0].name in GROUPS else LEARNING
            discount = REFLECTION_DISCOUNT * all(axis.one_sided for axis in axes)
            learning = replace(learning, narrowest=self._narrowest, discount=discount)
            if not self._tuning.learn_mixtures:
                learning = replace(learning, steps=0, prior_reach=math.inf)
            if all(axis.precise for axis in axes):
                learning = replace(learning, prior_reach=math.inf)
            if all(axis.lasting for axis in axes):
                learning = replace(learning, narrowest=settings.prior_scale**-0.5)
            models = tuple(
                AnchoredMixture(axis.shape, replace(learning, caution=axis.caution))
                for axis in axes
            )
            return models[0] if len(models) == 1 else Independent(models)
        others: dict[str, NoiseModel] = {
            "bce-paper": VariationalMixture(
                settings.subsample, narrowest=tuple(axis.finest for axis in axes)
            ),
            "l2": L2(),
            "huber": Huber(settings.huber_width),
            "cauchy": Cauchy(settings.cauchy_width),
            "dcs": Dcs(settings.dcs_width),
            "switchable": Switchable(settings.switch_sd),
            "max-mixture": MaxMixture(),
        }
        return others[settings.method]
