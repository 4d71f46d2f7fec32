"""Fault detection for the IMU, as for axes that are mirrored or a heading that was found wrongly.

In the graph a lying IMU either wins, and then the Dopplers fit another velocity far better, or it
loses, and then its own rows are blunders. Both are evidence, which Page's cumulative sum adds up.
"""

from __future__ import annotations

import numpy as np

from bce_ros._native import local_axes
from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.estimation.graph.sensor import Rig, Velocities
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.sensors.gnss.receiver import Receiver
from bce_ros.estimation.sensors.imu.model import FORCE, RATE
from bce_ros.estimation.states.body import POSITION, VELOCITY
from bce_ros.noise.loop import Solved

# Stricter numbers find a fault sooner, and take reflections for one more often.
SLACK_MPS = 0.3  # by which a sound IMU's velocity may be off
WRONG_MPS = 2.0  # each time that a velocity is off by this much is a vote
BETTER = 0.4  # by how much a free velocity must lower each Doppler's cost, in logs
# A row that misses by so many sds votes once for each of these sizes, in m/s^2 and rad/s.
BLUNDER_SDS, BLUNDERS, MOST_VOTES = 8.0, {FORCE.name: 0.2, RATE.name: 0.02}, 5.0
# For so long the evidence must have been against the IMU, on balance. Wrong axes show only in a
# turn, so less is enough in its first ones, until it has come through one of this angle.
PATIENCE_S, FIRST_PATIENCE_S, PROVING_RAD = 10.0, 3.0, 0.6
TURN_MEMORY_S = 8.0  # for which a turn counts
WRONG_SDS = 3.0  # of a velocity that a sensor shows without Dopplers
FEWEST = 6  # Dopplers
ROUNDS = 4


class Sequential:
    """The live test, from an alignment on."""

    def __init__(self) -> None:
        self._against_s = self._turn_rad = self._sharpest_rad = 0.0
        self._is_proven = False

    def refutes(self, step_s: float, vote: float, turn_radps: float) -> bool:
        """Take in an epoch's votes and its turn in motion, and return whether the IMU must go."""
        self._against_s = max(self._against_s + step_s * vote, 0.0)
        self._turn_rad += step_s * (turn_radps - self._turn_rad / TURN_MEMORY_S)
        self._sharpest_rad = max(self._sharpest_rad, abs(self._turn_rad))
        turning = abs(self._turn_rad) > PROVING_RAD / 3
        self._is_proven |= self._sharpest_rad > PROVING_RAD and not turning
        wary = turning and not self._is_proven
        return self._against_s > (FIRST_PATIENCE_S if wary else PATIENCE_S)


def against(rig: Rig, solved: Solved[Trajectory], still: Bools) -> Floats:
    """Return each epoch's votes against the IMU, which are down to -1 if it speaks for it."""
    now = solved.state
    votes, tracked = np.zeros(len(now.span)), rig.find(Receiver).tracked(now.span)
    if not tracked and (shown := rig.velocities(now.span)):
        votes[now.span.continued :] = _by_velocity(now, shown)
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
    votes[still] = np.minimum(votes[still], 0)  # weak signals often show a motion during a stop
    for name, size in BLUNDERS.items():
        if missed := solved.residuals.get(name):
            is_far = np.abs(missed.whitened[:, 0]) > BLUNDER_SDS
            if name == FORCE.name:  # a kerb or a lift refutes the steady climb, and not the IMU
                is_far[2::3] = False
            if not len(blunder := is_far.nonzero()[0]):
                continue
            count = np.minimum(np.abs(missed.values[blunder, 0]) / size, MOST_VOTES)
            np.maximum.at(votes, now.groups[name].rows[0].epoch[blunder], count)
    return votes


def _by_velocity(now: Trajectory, shown: Velocities) -> Floats:
    """Return the votes of the epochs that the span counts, by the velocities that they show."""
    time_s, states = now.span.time_s, now.states
    own_mps = (local_axes(states[POSITION]) @ states[VELOCITY][:, :, None])[:, :, 0] @ (1, 1j, 0)
    off_mps = np.abs(shown.velocity_mps - np.interp(shown.time_s, time_s, own_mps))
    # A live span may begin after the time for which a velocity holds.
    slack_mps = SLACK_MPS + WRONG_MPS * np.maximum(time_s[0] - shown.time_s, 0)
    is_wrong = off_mps > WRONG_SDS * shown.sd_mps + slack_mps
    votes = np.where(is_wrong, np.minimum(off_mps / WRONG_MPS, MOST_VOTES / 2), -1.0)
    return np.where(np.isnan(off_mps), 0.0, votes)


def _vote(votes: Floats, epoch: Ints, design: Floats, misfit: Floats) -> None:
    """Fit each epoch's whitened range rates with a free velocity, under a Cauchy kernel."""
    if not len(epochs := (count := np.bincount(epoch)).nonzero()[0]):
        return
    first, count = epoch.searchsorted(epochs), count[epochs]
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
    count = np.clip(np.linalg.norm(step[:, :3, 0], axis=1) / WRONG_MPS, 0, MOST_VOTES / 2)
    votes[epochs[suspect]] = np.where(free < cost / 2 - BETTER / 2, count, -0.5)[suspect]
