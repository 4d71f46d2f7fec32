"""Poses from velocities, for odometry that gives only those."""

from __future__ import annotations

import cmath
import math

from bce_ros.formats.spatial import ORIGIN, Quaternion, Triple, yaw_quaternion

LONGEST_STEP_S = 2.5  # what the robot did during a longer silence is unknown
# One absurd value would push every later pose beyond what a float resolves.
FASTEST_MPS, FASTEST_RADPS = 1000.0, 100.0


class Integrator:
    """Integrates the velocities of a robot without roll or pitch, by the trapezoid rule."""

    def __init__(self, position_m: Triple = ORIGIN, yaw_rad: float = 0.0) -> None:
        self._time_s = math.nan
        self._place_m, self._height_m = complex(*position_m[:2]), position_m[2]
        self._yaw_rad, self._rates = yaw_rad, (0j, 0.0, 0.0)

    def step(
        self,
        time_s: float,
        velocity_mps: Triple,
        yaw_rate_radps: float,
        yaw_rad: float | None = None,
    ) -> tuple[Triple, Quaternion]:
        """Take in the velocity along the body frame's axes, and return the pose at that time.

        A source that knows its yaw gives that too, and its rate is then not used.
        """
        step_s, (horizontal_mps, climb_mps, turn_radps) = time_s - self._time_s, self._rates
        now_mps = complex(*velocity_mps[:2])
        if not 0 < step_s <= LONGEST_STEP_S:
            step_s = 0.0
        turn_rad = step_s * (turn_radps + yaw_rate_radps) / 2
        if yaw_rad is not None:
            turn_rad = math.remainder(yaw_rad - self._yaw_rad, math.tau)
        facing = cmath.exp(1j * (self._yaw_rad + turn_rad / 2))
        self._place_m += step_s * (horizontal_mps + now_mps) / 2 * facing
        self._height_m += step_s * (climb_mps + velocity_mps[2]) / 2
        self._yaw_rad += turn_rad
        self._time_s, self._rates = time_s, (now_mps, velocity_mps[2], yaw_rate_radps)
        position_m = self._place_m.real, self._place_m.imag, self._height_m
        return position_m, yaw_quaternion(self._yaw_rad)
