"""Fault detection for the IMU, as for axes that are mirrored or a heading that was found wrongly.

In the graph a lying IMU either wins, and then the Dopplers fit another velocity far better, or it
loses, and then its own rows are blunders. Both are evidence, which Page's cumulative sum adds up.
"""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.sensors.gnss.tracked import Tracked
from bce_ros.estimation.sensors.imu.model import FORCE, RATE
from bce_ros.noise.loop import Solved

# Stricter numbers find a fault sooner, and take reflections for one more often.
SLACK_MPS = 0.3  # by which a sound IMU's velocity may be off
BETTER = 0.4  # by how much a free velocity must lower each Doppler's cost, in logs
BLUNDER_SDS = 8.0
PATIENCE_S = 10.0  # for which the evidence must have been against the IMU, on balance
FEWEST = 6  # Dopplers
ROUNDS = 4


def against(solved: Solved[Trajectory], tracked: Tracked | None) -> Floats:
    """Return for each epoch 1 if it speaks against the IMU, and down to -1 if for it."""
    now = solved.state
    votes = np.zeros(len(now.span))
    for name in "phase_change", "doppler":
        if tracked and name in now.groups and len(group := now.groups[name]):
            signals, seen, own = tracked.signals, solved.residuals[name], group.source >= 0
            epoch = signals.epoch[group.source[own]]
            per_s = 1 / now.span.step_s[epoch - 1] if name == "phase_change" else 1.0
            scale_mps = np.hypot(seen.sigma[own, 0] * per_s, SLACK_MPS)
            design = np.column_stack([signals.direction[group.source[own]], np.ones(len(epoch))])
            _vote(
                votes, epoch, design / scale_mps[:, None], seen.values[own, 0] * per_s / scale_mps
            )
    for name in FORCE.name, RATE.name:
        if name in now.groups:
            blunder = np.abs(solved.residuals[name].whitened[:, 0]) > BLUNDER_SDS
            votes[now.groups[name].rows[0].epoch[blunder]] = 1
    return votes


def _vote(votes: Floats, epoch: Ints, design: Floats, misfit: Floats) -> None:
    """Fit each epoch's whitened range rates with a free velocity, under a Cauchy kernel."""
    epochs, first, count = np.unique(epoch, return_index=True, return_counts=True)
    if not len(epochs):
        return
    cost = np.add.reduceat(np.log1p(misfit**2), first) / count
    votes[epochs[count >= FEWEST]] = -1
    if not (suspect := (cost > BETTER) & (count >= FEWEST)).any():
        return
    left, weight = misfit, np.ones(len(misfit))
    for _ in range(ROUNDS):
        weighted = design * weight[:, None]
        normal = np.add.reduceat(weighted[:, :, None] * design[:, None], first) + 1e-3 * np.eye(4)
        step = np.linalg.solve(
            normal, np.add.reduceat(weighted * misfit[:, None], first)[..., None]
        )
        left = misfit - (design * step[:, :, 0].repeat(count, axis=0)).sum(axis=1)
        weight = 1 / (1 + left**2)
    free = np.add.reduceat(np.log1p(left**2), first) / np.maximum(count - 4, 1)
    votes[epochs[suspect]] = np.where(free < cost / 2 - BETTER / 2, 1, -0.5)[suspect]
