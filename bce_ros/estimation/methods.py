"""The methods that users can choose, each as one noise model per group of rows."""

from __future__ import annotations

from dataclasses import replace

from bce_ros.estimation.graph.graph import Graph, Trajectory
from bce_ros.estimation.graph.habits import Evidence
from bce_ros.estimation.graph.held_out import HeldOut
from bce_ros.estimation.graph.measurement import Observable
from bce_ros.estimation.measurements import MEASUREMENTS
from bce_ros.estimation.tuning import Tuning
from bce_ros.noise.anchored import AnchoredMixture, Learning
from bce_ros.noise.independent import Independent
from bce_ros.noise.interface import NoiseModel
from bce_ros.noise.kernels import L2, Cauchy, Dcs, Huber
from bce_ros.noise.loop import Solved, StopRule
from bce_ros.noise.max_mixture import MaxMixture
from bce_ros.noise.starting import AnnealedCauchy, LowerEnvelope
from bce_ros.noise.switchable import Switchable
from bce_ros.noise.variational import VariationalMixture
from bce_ros.settings import Settings


def uses_paper_model(settings: Settings) -> bool:
    """Return whether the settings choose the paper's observation model."""
    if settings.model == "auto":
        return settings.method == "bce-paper"
    return settings.model == "paper"


class Method:
    """What the settings choose: the kinds of measurement, and how their rows are weighted."""

    def __init__(self, settings: Settings, tuning: Tuning) -> None:
        self.settings, self.tuning = settings, tuning
        self.paper = uses_paper_model(settings)
        self.learns = settings.method == "bce"  # more than a mixture
        self.holds_out = self.learns and tuning.held_out
        self.first_band_only = self.paper or not tuning.further_bands
        model = "paper" if self.paper else "differenced"
        self.kinds = [kind for kind in MEASUREMENTS if model in kind.models]
        self.groups = {name: axes for k in self.kinds for name, axes in k.groups(tuning).items()}
        self._narrowest = tuning.narrowest / settings.prior_scale**0.5

    @property
    def batch_stops(self) -> list[StopRule]:
        """When each pass of the batch solver stops."""
        method, tuning = self.settings.method, self.tuning
        if method == "bce":
            return [StopRule(rounds) for rounds in tuning.batch_rounds]
        return [StopRule(tuning.paper_rounds if method == "bce-paper" else tuning.kernel_rounds)]

    def problem(self, graph: Graph) -> Graph | HeldOut:
        """Return the graph as the noise models need it."""
        return HeldOut(graph) if self.holds_out else graph

    def evidence(self, graph: Graph, solved: Solved[Trajectory]) -> list[Evidence]:
        """Return what a solution says of the receiver's habits. Only the default method learns."""
        if not self.learns or not self.tuning.learn_habits:
            return []
        return [e for kind in self.kinds for e in kind.evidence(graph.span, graph.layout, solved)]

    def starting_models(self) -> dict[str, NoiseModel]:
        """Return the noise of a first solve: least squares as in the paper, or a robust kernel."""
        return {name: self._starting_model(axes) for name, axes in self.groups.items()}

    def noise_models(self) -> dict[str, NoiseModel]:
        """Return each group's noise model, before it has seen any residual."""
        return {name: self._model(axes) for name, axes in self.groups.items()}

    def _starting_model(self, axes: tuple[Observable, ...]) -> NoiseModel:
        tuning = self.tuning
        if self.settings.method in ("l2", "bce-paper"):
            return L2()
        if tuning.one_sided_start and all(axis.one_sided for axis in axes):
            return LowerEnvelope(
                self._narrowest,
                late_weight=tuning.late_weight,
                corner=tuning.start_corner,
                blunder_scales=tuning.start_blunder_scales,
            )
        return AnnealedCauchy(self._narrowest)

    def _model(self, axes: tuple[Observable, ...]) -> NoiseModel:
        settings, tuning = self.settings, self.tuning
        if settings.method == "bce":
            learning = Learning(
                narrowest=self._narrowest,
                prior_count=tuning.prior_count,
                slope_count=tuning.slope_count,
                prior_reach=tuning.prior_reach,
                most_fitted=tuning.most_fitted,
                steps=tuning.em_steps,
                widening=tuning.widening,
                largest_shift=tuning.largest_shift,
                tail_dof=tuning.tail_dof,
                least_curvature=tuning.least_curvature,
            )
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
