"""The antenna's path as the odometry gives it, without its jumps, for any time."""

from __future__ import annotations

import cmath
import math
import operator

from gtsam import Rot3

from bce_ros import _native
from bce_ros.arrays import Floats
from bce_ros.estimation.epochs import REORDERING_S
from bce_ros.estimation.states.body import FASTEST_MPS
from bce_ros.frozen import frozen
from bce_ros.gnss.odometry import Odometry
from bce_ros.gnss.validity import END_OF_TIME_S

FURTHEST_M = 1e8  # a position beyond is no measurement
GAP_S = 2.5  # a longer silence is a break. Less would refuse 1 Hz odometry.
# A step that leaves the last velocity by more is a restart. Less cuts at jittery stamps.
JUMP_M, JUMP_MPS2, JUMP_RAD, JUMP_RADPS = 1.5, 5.0, 0.3, 4.0
VELOCITY_MEMORY_S = 0.25  # of that last velocity


@frozen
class Reading:
    """One sample, in the odometry's frame."""

    time_s: float
    position_m: tuple[float, float, float]
    attitude: Rot3
    yaw_rad: float


class Track:
    """Sums the steps between samples. A gap or a step that no robot makes is a break."""

    def __init__(self) -> None:
        self._path = _native.Track()
        self._velocity_mps: complex | None = None  # of the last steps, in the body frame
        self.last: Reading | None = None

    @property
    def end_s(self) -> float:
        """The time of the newest sample."""
        return self.last.time_s if self.last else -math.inf

    def add(self, sample: Odometry, antenna_m: tuple[float, float, float]) -> bool:
        """Take in a sample, and return whether it could be used."""
        (x, y, z, w), size = sample.orientation, math.hypot(*sample.orientation)
        finite = math.hypot(*sample.position_m, *antenna_m) < FURTHEST_M
        if not (finite and abs(sample.time_s) < END_OF_TIME_S and 0.5 < size < 2):
            return False
        if sample.time_s <= self.end_s:
            if sample.time_s > self.end_s - REORDERING_S:
                return False
            self._path, self.last = _native.Track(), None  # time has started again
        attitude = Rot3.Quaternion(w / size, x / size, y / size, z / size)
        roll_rad, pitch_rad, yaw_rad = attitude.rpy().tolist()
        now = Reading(sample.time_s, sample.position_m, attitude, yaw_rad)
        step_m, rise_m, turn_rad, broken = 0j, 0.0, yaw_rad, False
        if self.last:
            step_m, rise_m, turn_rad, broken = self._step(self.last, now, antenna_m)
        self._path.append(now.time_s, step_m, rise_m, turn_rad, pitch_rad, roll_rad, broken)
        self.last = now
        return True

    def forget_before(self, time_s: float) -> None:
        """Let go of samples from well before this time."""
        self._path.forget_before(time_s)

    def at(self, time_s: Floats) -> _native.TrackSamples:
        """Return the track at these times. It needs at least one sample."""
        return self._path.at(time_s)

    def _step(
        self, last: Reading, now: Reading, antenna_m: tuple[float, float, float]
    ) -> tuple[complex, float, float, bool]:
        """Return the antenna's step in the body frame, its rise, the turn, and if it is a break."""
        step_s, last_yaw_rad = now.time_s - last.time_s, last.yaw_rad
        x, y, rise_m = map(operator.sub, now.position_m, last.position_m)
        if any(antenna_m):
            x, y, rise_m = (
                (now.attitude.matrix() - last.attitude.matrix()) @ antenna_m + (x, y, rise_m)
            ).tolist()
        turn_rad = math.remainder(now.yaw_rad - last_yaw_rad, math.tau)
        step_m = complex(x, y) * cmath.exp(-1j * (last_yaw_rad + turn_rad / 2))

        if self._velocity_mps is None:
            surprise_m = abs(step_m) - FASTEST_MPS * step_s
        else:
            surprise_m = abs(step_m - self._velocity_mps * step_s)
        surprise_m = max(surprise_m, abs(rise_m) - FASTEST_MPS * step_s / 10)
        if (
            surprise_m > JUMP_M + JUMP_MPS2 * step_s**2
            or abs(turn_rad) > JUMP_RAD + JUMP_RADPS * step_s
        ):
            self._velocity_mps = None
            return 0j, 0.0, 0.0, True
        if step_s > GAP_S:
            self._velocity_mps = None
        elif self._velocity_mps is None:
            self._velocity_mps = step_m / step_s
        else:
            self._velocity_mps += (step_m - self._velocity_mps * step_s) / max(
                step_s, VELOCITY_MEMORY_S
            )
        return step_m, rise_m, turn_rad, step_s > GAP_S
