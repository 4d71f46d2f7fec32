"""Switchable constraints (Watson et al. 2019, equation 11).

An observation with the whitened residual z has a switch s in [0, 1], and twice its cost is

    |s z|^2 + (1 - s)^2 / switch_sd^2.

States and switches are optimised together, one Gauss-Newton step per round. A switch touches one
observation only, so its Schur complement is just another Gaussian on that observation. `assign`
returns that Gaussian, and the next `assign` recovers the switch's step by back-substitution.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.noise.interface import Mixture, Noise, Residuals

# The reduced Gaussian's mean divides by the switch. At this value the weight is 1e-12.
SMALLEST_SWITCH = 1e-6


@dataclass(frozen=True)
class SwitchedNoise(Noise):
    """The observations' noise with their switches eliminated, and what recovers the switches."""

    switch: Floats  # (n,) where the step starts
    offset: Floats  # (n,) after the step, a switch is offset - gain . whitened residual
    gain: Floats  # (n, d)


@dataclass(frozen=True)
class Switchable:
    """One switch variable per observation, with a prior of 1 +- `switch_sd`."""

    switch_sd: float = 1.0

    def fit(self, residuals: Residuals) -> Switchable:
        return self

    def assign(self, residuals: Residuals, previous: Noise | None = None) -> SwitchedNoise:
        z = residuals.whitened
        square = np.einsum("nd,nd->n", z, z)
        prior = self.switch_sd**-2
        if isinstance(previous, SwitchedNoise) and previous.gain.shape == z.shape:
            switch = previous.offset - np.einsum("nd,nd->n", previous.gain, z)
        else:
            switch = prior / (prior + square)  # the best switch while the states stay put
        switch = np.clip(switch, SMALLEST_SWITCH, 1.0)

        # Undamped, an outlier's step overshoots by its squared length. Marquardt's damping, equal
        # to the observation's own curvature in the switch, bounds that and moves no optimum.
        stiffness = prior + square
        curvature = stiffness + square
        pull = prior * (1 - switch)
        along = z[:, :, None] * (z / curvature[:, None])[:, None, :]
        scale = switch[:, None] / residuals.sigma
        return SwitchedNoise(
            mean=-residuals.values * (pull / (stiffness * switch))[:, None],
            information=(np.eye(z.shape[1]) - along) * scale[:, :, None] * scale[:, None, :],
            component=(switch < 0.5).astype(np.int64),
            switch=switch,
            offset=switch + pull / curvature,
            gain=z * (switch / curvature)[:, None],
        )

    def mixture(self, like: Residuals) -> Mixture | None:
        return None
