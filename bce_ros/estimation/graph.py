"""The GNSS factor graph over a run of epochs, as a problem for the BCE loop."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.chain import Chain, Posterior
from bce_ros.estimation.motion import Motion, first_sd
from bce_ros.estimation.observables import differenced_groups, paper_groups
from bce_ros.estimation.rows import pair_up
from bce_ros.estimation.signals import Signals
from bce_ros.estimation.state import ATMOSPHERE, Layout, Prior
from bce_ros.noise.interface import Noise, Residuals
from bce_ros.noise.loop import Solved
from bce_ros.settings import Settings

EP = 1
EPV = 1.0

@dataclass(frozen=True)
class Trajectory:
    """The states of a run of epochs, with the linear system that gave them, once there is one."""

    states: Floats  # (epochs, D)
    chain: Chain | None = None  # of the step that led to `states`
    posterior: Posterior | None = None


class Graph:
    """Observations and motion of consecutive epochs.

    With a prior, the first epoch is the one that the prior describes. Its signals are in the prior
    already, and serve only as the start of differences.
    """

    def __init__(
        self,
        time_s: Floats,
        states: Floats,
        signals: Signals,
        layout: Layout,
        settings: Settings,
        prior: Prior | None = None,
    ) -> None:
        self.time_s, self.signals, self.layout = time_s, signals, layout
        self._sigma_scale = settings.prior_scale**0.5
        self._motion = Motion(time_s, states, signals, layout, settings.platform)
        first = int(np.searchsorted(signals.epoch, 1)) if prior else 0
        if layout.paper:
            self.groups = paper_groups(signals, first, len(states), layout)
        else:
            self.groups = differenced_groups(signals, first, time_s, states, layout)

        mean, information = states[0].copy(), np.diag(first_sd(layout) ** -2)
        mean[ATMOSPHERE] = mean[layout.ambiguities] = 0
        if prior:
            known = len(prior.mean)
            mean[:known], information[:known, :known] = prior.mean, prior.information
        self._prior = Prior(mean, information)
        self.start = Solved(Trajectory(states), self._residuals(states), np.nan)
        self.robust = self.stopping = True
        self.hold_out = settings.method == 'bce'

    def _residuals(self, states: Floats) -> dict[str, Residuals]:
        pairs = pair_up(states)
        return {
            name: Residuals(
                group.rows.residuals(pairs),
                group.sigma * self._sigma_scale,
                group.conditions,
                group.share,
            )
            for name, group in self.groups.items()
        }

    def linearise(self, noise: Mapping[str, Noise], at: Solved[Trajectory]) -> Chain:
        """Return the normal equations of a step from the given states."""
        states, size = at.state.states, self.layout.size
        chain = Chain(np.zeros((len(states), 2 * size, 2 * size)), np.zeros((len(states), 2 * size)))
        chain.hessian[0, size:, size:] = self._prior.information
        chain.gradient[0, size:] = self._prior.information @ (self._prior.mean - states[0])
        self._motion.add_to(chain, pair_up(states), (self.robust or at is not self.start) and self.stopping)
        for name, group in self.groups.items():
            if len(group.signal):
                errors = at.residuals[name].values - noise[name].mean
                information = noise[name].information * group.share[:, None, None]
                group.rows.add_to(chain, errors, information)
        return chain

    def solve(self, noise: Mapping[str, Noise], start: Solved[Trajectory]) -> Solved[Trajectory]:
        """Return the optimum under this noise. The model is linear, so one step reaches it."""
        chain = self.linearise(noise, start)
        posterior = chain.eliminate()
        states = start.state.states + posterior.step
        residuals = self._residuals(states)
        if self.hold_out and EP:
            pair = posterior.pair_covariances()
            for name, group in self.groups.items():
                if len(group.signal):
                    variance = group.rows.variances(pair)
                    free = np.maximum(1 - variance * noise[name].information[:, :, 0] * group.share[:, None], 1e-3)
                    mean = noise[name].mean
                    residuals[name] = replace(residuals[name], held_out=mean + (residuals[name].values - mean) / free, held_out_variance=EPV * variance / free)
        error = 0.0
        for name, group in residuals.items():
            errors = group.values - noise[name].mean
            error += np.einsum("ni,nij,nj->", errors, noise[name].information, errors) / 2
        return Solved(Trajectory(states, chain, posterior), residuals, error)
