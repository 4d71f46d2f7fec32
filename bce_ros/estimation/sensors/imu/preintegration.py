"""Preintegration (Forster et al. 2017): the samples between two epochs as one change of motion.

GTSAM integrates them once, without gravity and with no bias. Other biases follow from the slopes.
"""

from __future__ import annotations

import gtsam
import numpy as np
from gtsam import Rot3

from bce_ros.arrays import Floats, Table
from bce_ros.estimation.sensors.imu.rotations import exp, skew, times
from bce_ros.estimation.sensors.imu.track import Track
from bce_ros.frozen import frozen

_WEIGHTLESS, _ORIGIN = gtsam.PreintegrationParams(np.zeros(3)), gtsam.NavState()
_NUDGE = 1e-6
_NUDGES = [gtsam.imuBias.ConstantBias(each[:3], each[3:]) for each in _NUDGE * np.eye(6)]


@frozen
class Deltas(Table):
    """What the IMU felt over each step, in its axes at the step's start."""

    rotation: Floats  # (n, 3, 3) from its axes at the end
    # (n, 6) the change of velocity, and the displacement beyond what the mean of the first and
    # the last velocity gives. In this form the two have independent errors.
    motion: Floats
    slopes: Floats  # (n, 9, 6) of those six and the rotation, by the force's and the rate's bias

    def corrected(self, bias: Floats) -> tuple[Floats, Floats]:
        """Return the rotations and the motions under these biases, (n, 6)."""
        change = times(self.slopes, bias)
        return self.rotation @ exp(change[:, 6:]), self.motion + change[:, :6]


def unbiased() -> gtsam.PreintegratedImuMeasurements:
    """Return an empty preintegration."""
    return gtsam.PreintegratedImuMeasurements(_WEIGHTLESS)


def integrate(whole: gtsam.PreintegratedImuMeasurements, parts_s: Floats, values: Floats) -> None:
    """Add these readings, (n, 6), each of which lasts for its part."""
    force, rate = values[:, :3], values[:, 3:]
    # GTSAM takes a force in the axes at its part's start, and it is the mean over the part.
    force = force + times(skew(rate), force) * (parts_s[:, None] / 2)
    for each in zip(force, rate, parts_s.tolist(), strict=True):
        if each[2] > 0:
            whole.integrateMeasurement(*each)


class Preintegrated:
    """Gives the `Deltas` between any times, and keeps those that no later sample can change."""

    def __init__(self, track: Track) -> None:
        self._track = track
        self._kept: dict[tuple[float, float], Floats] = {}

    def between(self, first_s: Floats, last_s: Floats) -> Deltas:
        """Return those of these steps."""
        steps = zip(first_s.tolist(), last_s.tolist(), strict=True)
        every = np.array([self._step(each) for each in steps]).reshape(-1, 69)
        return Deltas(
            every[:, :9].reshape(-1, 3, 3), every[:, 9:15], every[:, 15:].reshape(-1, 9, 6)
        )

    def forget_before(self, time_s: float) -> None:
        """Let go of earlier steps."""
        self._kept = {step: each for step, each in self._kept.items() if step[0] >= time_s}

    def _step(self, step: tuple[float, float]) -> Floats:
        if (found := self._kept.get(step)) is not None:
            return found
        whole, half_s = unbiased(), (step[1] - step[0]) / 2
        integrate(whole, *self._track.between(*step))
        rotation, velocity = whole.deltaRij(), whole.deltaVij()
        nudged = [whole.predict(_ORIGIN, each) for each in _NUDGES]
        changes = np.array(
            [
                [each.velocity(), each.position(), Rot3.Logmap(rotation.between(each.attitude()))]
                for each in nudged
            ]
        )
        motion = np.array([velocity, whole.deltaPij()])
        changes[:, :2] -= motion
        changes[:, 1] -= half_s * changes[:, 0]
        motion[1] -= half_s * velocity
        parts = rotation.matrix(), motion, changes.reshape(6, 9).T / _NUDGE
        found = np.concatenate([each.ravel() for each in parts])
        if step[1] <= self._track.end_s + self._track.usual_s / 4:
            self._kept[step] = found
        return found
