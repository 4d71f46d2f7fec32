"""Which way is up in a 3D odometry's frame. A lidar's frame starts as tilted as the sensor is."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable

import numpy as np
from gtsam import Rot3

from bce_ros.arrays import Floats
from bce_ros.estimation.sensors.odometry.model import SLOPE_SD

SPACING_S, REACH_S = 0.2, 1.0  # between the places that are kept, and of a step over them
PRIOR_M = 2.0  # z counts as up for as much as this much travel. More is slower to find a tilt.
MEMORY_M = 500.0  # of travel. Less follows a drifting frame, and the noise of the climb rate.
TILTED_RAD = math.radians(8.0)  # less is left to the graph, like a hill that odometry does not see
UP = np.array([0.0, 0, 1])


class Level:
    """Fits the direction along which the odometry's steps rise as much as the graph's do."""

    def __init__(self) -> None:
        self.up = UP  # a unit vector in the odometry's frame
        self._time_s: list[float] = []
        self._places_m: list[list[float]] = []
        self._place_m, self._fitted_s = [0.0, 0.0, 0.0], -math.inf
        self._squares, self._products = np.zeros((3, 3)), np.zeros(3)

    @property
    def is_tilted(self) -> bool:
        """Whether z is too far from up."""
        return bool(self.up[2] < math.cos(TILTED_RAD))

    @property
    def rotation(self) -> Rot3:
        """The shortest one that takes `up` to z."""
        axis = np.cross(self.up, UP)
        return Rot3.Expmap(axis * math.acos(self.up[2]) / max(math.hypot(*axis), 1e-9))

    def add(self, time_s: float, step_m: Iterable[float]) -> None:
        """Take in the step to a sample, as the odometry gave it."""
        self._place_m = [a + b for a, b in zip(self._place_m, step_m, strict=True)]
        if not self._time_s or time_s - self._time_s[-1] >= SPACING_S:
            self._time_s.append(time_s)
            self._places_m.append(self._place_m)

    def forget_before(self, time_s: float) -> None:
        """Let go of older samples."""
        old = bisect_left(self._time_s, time_s)
        del self._time_s[:old], self._places_m[:old]

    def fit(self, time_s: Floats, climb_mps: Floats) -> None:
        """Take in the true climb rate at new times."""
        if not self._time_s or 0 <= time_s[-1] - self._fitted_s < REACH_S / 2:
            return
        seconds = np.clip(np.diff(time_s, prepend=self._fitted_s), 0, REACH_S)
        places_m, self._fitted_s = np.array(self._places_m), time_s[-1]
        end_s = np.minimum(time_s, self._time_s[-1])
        last_m, first_m = (
            np.column_stack([np.interp(at_s, self._time_s, axis) for axis in places_m.T])
            for at_s in (end_s, end_s - REACH_S)
        )
        steps_m = last_m - first_m
        lengths_m = np.linalg.norm(steps_m, axis=1)
        # A step counts by its length, and one under a metre by less, as its climb is mostly noise.
        weighted = steps_m.T * seconds / np.maximum(lengths_m, 1)
        keep = math.exp(-lengths_m @ seconds / MEMORY_M)
        self._squares = keep * self._squares + weighted @ steps_m
        self._products = keep * self._products + weighted @ (climb_mps * REACH_S)
        if self._squares[2, 2] <= SLOPE_SD**2 * self._squares.trace():
            self.up = UP  # odometry that stays in its plane may just not see the hills
            return
        # Least squares, with the prior's length chosen to make the result a unit vector.
        both = np.column_stack([PRIOR_M * UP, self._products])
        free, fixed = np.linalg.solve(self._squares + PRIOR_M * np.eye(3), both).T
        free /= np.linalg.norm(free)
        along = free @ fixed
        up = fixed + free * (math.sqrt(max(1 + along**2 - fixed @ fixed, 0)) - along)
        self.up = up / np.linalg.norm(up)
