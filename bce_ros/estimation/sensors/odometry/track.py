"""The antenna's path as the odometry gives it, without its jumps, for any time."""

from __future__ import annotations

import cmath
import math
import operator
from collections import deque

import numpy as np
from gtsam import Rot3

from bce_ros import _native
from bce_ros.arrays import Floats
from bce_ros.estimation.epochs import REORDERING_S
from bce_ros.estimation.sensors.odometry.level import TILTED_RAD, UP, Level
from bce_ros.estimation.sensors.odometry.model import REST_RADPS
from bce_ros.estimation.states.body import FASTEST_MPS
from bce_ros.frozen import frozen
from bce_ros.gnss.odometry import Odometry
from bce_ros.gnss.validity import END_OF_TIME_S

FURTHEST_M = 1e8  # a position beyond is no measurement
GAP_S = 2.5  # a longer silence is a break. Less would refuse 1 Hz odometry.
# A step that leaves the last velocity by more is a restart. Less cuts at jittery stamps.
JUMP_M, JUMP_MPS2, JUMP_RAD, JUMP_RADPS = 1.5, 5.0, 0.3, 4.0
VELOCITY_MEMORY_S = 0.25  # of that last velocity
FROZEN_RADPS = 1e-5  # a smaller change of the yaw rate is rounding

Triple = tuple[float, float, float]


@frozen
class Reading:
    """One sample, in the odometry's frame once that is level."""

    time_s: float
    position_m: Triple
    attitude: Rot3
    roll_rad: float
    pitch_rad: float
    yaw_rad: float


class Track:
    """Sums the steps between samples. A gap or a step that no robot makes is a break."""

    def __init__(self, is_live: bool = True) -> None:
        self._level, self._announced = Level(), UP
        self._levelling: Rot3 | None = None
        # The last sample, or a whole recording until it is levelled.
        self._given = deque[tuple[Odometry, Triple]](maxlen=1 if is_live else None)
        self.has_height = False  # it is not planar
        self.is_frozen = True  # its yaw rate is no more than a bias, and has never changed
        self._last_radps = math.nan
        self.antenna_m = 0j  # forwards and to the left
        self._path = _native.Track()
        self._velocity_mps: complex | None = None  # of the last steps, in the body frame
        self.last: Reading | None = None

    @property
    def end_s(self) -> float:
        """The time of the newest sample."""
        return self.last.time_s if self.last else -math.inf

    @property
    def is_tilted(self) -> bool:
        """Whether the odometry's frame needs levelling."""
        return self._levelling is not None

    def add(self, sample: Odometry, antenna_m: Triple) -> bool:
        """Take in a sample, and return whether it could be used."""
        size = math.hypot(*sample.orientation)
        finite = math.hypot(*sample.position_m, *antenna_m) < FURTHEST_M
        if not (finite and abs(sample.time_s) < END_OF_TIME_S and 0.5 < size < 2):
            return False
        if sample.time_s <= self.end_s:
            if sample.time_s > self.end_s - REORDERING_S:
                return False
            self._path, self.last = _native.Track(), None  # time has started again
            self._level.forget_before(math.inf)
        last = self.last and self._given[-1][0]
        if self._append(sample, antenna_m) and last:
            self.has_height |= sample.position_m[2] != last.position_m[2]
            if self.has_height:
                step_m = map(operator.sub, sample.position_m, last.position_m)
                self._level.add(sample.time_s, step_m)
        self._given.append((sample, antenna_m))
        return True

    def level(self, time_s: Floats, climb_mps: Floats) -> bool:
        """Take in the true climb rate, and level the track: live, from its newest sample on.

        Return whether it has changed by too much for what was learned of it.
        """
        self._level.fit(time_s, climb_mps)
        given, self._given = self._given, deque([self._given[-1]], maxlen=1)
        if not self.is_tilted and not self._level.is_tilted:
            return False
        self._levelling = self._level.rotation if self._level.is_tilted else None
        if given.maxlen:
            self.last = self._reading(given[-1][0])
        else:
            self._path, self.last = _native.Track(), None
            for each in given:
                self._append(*each)
        up = self._level.up
        if moved := bool(up @ self._announced < math.cos(TILTED_RAD)):
            self._announced = up
        return moved

    def forget_before(self, time_s: float) -> None:
        """Let go of samples from well before this time."""
        self._path.forget_before(time_s)
        self._level.forget_before(time_s)

    def at(self, time_s: Floats) -> _native.TrackSamples:
        """Return the track at these times. It needs at least one sample."""
        return self._path.at(time_s)

    def _append(self, sample: Odometry, antenna_m: Triple) -> bool:
        """Add the step to a sample, and return whether it is unbroken."""
        now, self.antenna_m = self._reading(sample), complex(*antenna_m[:2])
        step_m, rise_m, turn_rad, broken = 0j, 0.0, now.yaw_rad, False
        if self.last:
            step_m, rise_m, turn_rad, broken = self._step(self.last, now, antenna_m)
            if self.is_frozen and not broken:
                rate_radps = turn_rad / (now.time_s - self.last.time_s)
                changed = abs(rate_radps - self._last_radps) > FROZEN_RADPS
                self.is_frozen = not changed and abs(rate_radps) < REST_RADPS
                self._last_radps = rate_radps
        self._path.append(now.time_s, step_m, rise_m, turn_rad, now.pitch_rad, now.roll_rad, broken)
        self.last = now
        return not broken

    def _reading(self, sample: Odometry) -> Reading:
        (x, y, z, w), size = sample.orientation, math.hypot(*sample.orientation)
        place_m, attitude = (
            sample.position_m,
            Rot3.Quaternion(w / size, x / size, y / size, z / size),
        )
        if self._levelling is not None:
            place_m = tuple(self._levelling.rotate(np.array(place_m)).tolist())
            attitude = self._levelling.compose(attitude)
        return Reading(sample.time_s, place_m, attitude, *attitude.rpy().tolist())

    def _step(
        self, last: Reading, now: Reading, antenna_m: Triple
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
