"""Poses from velocities, for odometry that gives only those."""

from __future__ import annotations

import cmath
import math

Triple = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

LONGEST_STEP_S = 2.5  # what the robot did during a longer silence is unknown


class Integrator:
    """Sums a level robot's velocities by the trapezoid rule, from the origin."""

    def __init__(self) -> None:
        self._time_s = math.nan
        self._place_m, self._height_m, self._yaw_rad = 0j, 0.0, 0.0
        self._rates = 0j, 0.0, 0.0

    def step(
        self, time_s: float, velocity_mps: Triple, yaw_rate_radps: float
    ) -> tuple[Triple, Quaternion]:
        """Take in the velocity along the base frame's axes, and return the pose at that time."""
        step_s, (level_mps, climb_mps, turn_radps) = time_s - self._time_s, self._rates
        now_mps = complex(*velocity_mps[:2])
        if 0 < step_s <= LONGEST_STEP_S:
            turn_rad = step_s * (turn_radps + yaw_rate_radps) / 2
            facing = cmath.exp(1j * (self._yaw_rad + turn_rad / 2))
            self._place_m += step_s * (level_mps + now_mps) / 2 * facing
            self._height_m += step_s * (climb_mps + velocity_mps[2]) / 2
            self._yaw_rad += turn_rad
        self._time_s, self._rates = time_s, (now_mps, velocity_mps[2], yaw_rate_radps)
        position_m = self._place_m.real, self._place_m.imag, self._height_m
        return position_m, (0.0, 0.0, math.sin(self._yaw_rad / 2), math.cos(self._yaw_rad / 2))
