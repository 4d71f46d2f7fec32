"""The GNSS factor graph over a run of epochs, as a problem for the BCE loop."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.chain import Chain, Posterior
from bce_ros.estimation.motion import Motion
from bce_ros.estimation.observables import differenced_groups, paper_groups
from bce_ros.estimation.rows import pair_up
from bce_ros.estimation.signals import Signals
from bce_ros.estimation.slow_states import SlowStates, first_prior
from bce_ros.estimation.state import Layout, Prior
from bce_ros.noise.interface import Noise, Residuals
from bce_ros.noise.loop import Solved
from bce_ros.settings import Settings


@dataclass(frozen=True)
class Trajectory:
    """The states of a run of epochs, with the linear system that gave them, once there is one."""

    states: Floats  # (epochs, D)
    settled: bool  # whether observations have moved every state, or some are still a guess
    system: tuple[Chain, Posterior] | None = None

    @property
    def posterior(self) -> Posterior:
        """The Gaussian over the step that led here."""
        assert self.system, "the graph has not been solved"
        return self.system[1]

    def marginalised(self, epoch: int) -> Prior:
        """Return what the observations up to that epoch say of its state."""
        assert self.system, "the graph has not been solved"
        chain, whole = self.system
        past = chain.head(epoch + 1).eliminate()
        return Prior(self.states[epoch] - whole.step[epoch] + past.step[-1], past.last_information)


class Graph:
    """Observations and motion of consecutive epochs.

    With a prior, the first epoch is the one that the prior describes. Its signals are in the prior
    already, and serve only as the start of differences.
    """

    def __init__(
        self,
        time_s: Floats,
        start: Trajectory,
        signals: Signals,
        layout: Layout,
        settings: Settings,
        prior: Prior | None = None,
    ) -> None:
        self.time_s, self.signals, self.layout = time_s, signals, layout
        self._motion = Motion(time_s, start.states, signals, settings.platform)
        self._slow = SlowStates(time_s, signals, layout)
        first = int(np.searchsorted(signals.epoch, 1)) if prior else 0
        groups = paper_groups if layout.paper else differenced_groups
        self.groups = groups(signals, first, time_s, start.states, layout)
        self._sigma = {
            name: group.sigma * settings.prior_scale**0.5 for name, group in self.groups.items()
        }
        self._prior = first_prior(start.states[0], layout)
        if prior:
            known = len(prior.mean)
            self._prior.mean[:known] = prior.mean
            self._prior.information[:known, :known] = prior.information
        self.start = Solved(start, self._residuals(start.states), np.nan)

    def linearise(self, noise: Mapping[str, Noise], at: Solved[Trajectory]) -> Chain:
        """Return the normal equations of a step from the given states. A group may be left out."""
        states, size = at.state.states, self.layout.size
        pairs = pair_up(states)
        chain = Chain(np.zeros((len(states), 2 * size, 2 * size)), np.zeros(pairs.shape))
        chain.hessian[0, size:, size:] = self._prior.information
        chain.gradient[0, size:] = self._prior.information @ (self._prior.mean - states[0])
        self._motion.add_to(chain, pairs, at.state.settled)
        self._slow.add_to(chain, pairs)
        for name, each in noise.items():
            group = self.groups[name]
            if len(group.signal):
                information = each.information * group.share[:, None, None]
                group.rows.add_to(chain, at.residuals[name].values - each.mean, information)
        return chain

    def solve(self, noise: Mapping[str, Noise], start: Solved[Trajectory]) -> Solved[Trajectory]:
        """Return the optimum under this noise. The model is linear, so one step reaches it."""
        chain = self.linearise(noise, start)
        posterior = chain.eliminate()
        states = start.state.states + posterior.step
        residuals, error = self._residuals(states), 0.0
        for name, each in noise.items():
            errors = residuals[name].values - each.mean
            error += float(np.einsum("ni,nij,nj->", errors, each.information, errors)) / 2
        return Solved(Trajectory(states, bool(noise), (chain, posterior)), residuals, error)

    def _residuals(self, states: Floats) -> dict[str, Residuals]:
        pairs = pair_up(states)
        return {
            name: Residuals(
                group.rows.residuals(pairs), self._sigma[name], group.conditions, group.share
            )
            for name, group in self.groups.items()
        }
