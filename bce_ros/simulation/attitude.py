"""How a simulated vehicle is turned as it follows its route."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from bce_ros.arrays import Floats
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation
from bce_ros.gnss.gravity import STANDARD_GRAVITY_MPS2
from bce_ros.simulation.odometry import MOVING_MPS, Motion
from bce_ros.simulation.routes import FIRST_HEADING_RAD, Route

ROTOR_DRAG_PER_S = 0.2  # a small multirotor leans by about 12 degrees at 10 m/s
# A drone that films: per lap, its whole turns to the right, and its swings of a radian about that.
TURNS, SWINGS = 3, 7
STEP_S = 1e-3  # of central differences, whose error is then a millionth of the value


class Attitude:
    """The body frame's roll, pitch and yaw along a route, with continuous rates.

    A ground vehicle's x axis follows its velocity. A multirotor's z axis follows its thrust.
    """

    def __init__(self, route: Route, multirotor: bool, free_yaw: bool) -> None:
        self._route, knots_s = route, route.spline.x
        self._lap_s = float(knots_s[-1]) if route.duration_s is None else None
        if self._lap_s:  # the laps before and after make the angles join up
            knots_s = np.concatenate([knots_s[:-1] + lap * self._lap_s for lap in (-1, 0, 1)])
        to_enu = enu_rotation(ecef_to_geodetic(route.position_m(knots_s)))
        velocity_mps, acceleration_mps2 = (
            np.einsum("nij,nj->ni", to_enu, route.spline(knots_s, order)) for order in (1, 2)
        )
        if free_yaw:
            yaw_rad = _swinging_yaw_rad(velocity_mps, laps=3 if self._lap_s else 1)
        else:
            yaw_rad = Motion.along(knots_s, velocity_mps).yaw_rad
            yaw_rad = np.nan_to_num(yaw_rad, nan=FIRST_HEADING_RAD)
        if multirotor:
            thrust_mps2 = acceleration_mps2 + ROTOR_DRAG_PER_S * velocity_mps
            tilt_rad = _tilt_rad(thrust_mps2 + np.array([0, 0, STANDARD_GRAVITY_MPS2]), yaw_rad)
        else:
            tilt_rad = np.zeros(len(knots_s)), _slope_rad(knots_s, velocity_mps)
        self._angles = CubicSpline(knots_s, np.column_stack([*tilt_rad, yaw_rad]))

    def angles_rad(self, elapsed_s: Floats) -> Floats:
        """Return (n, 3) roll, pitch and yaw in ENU, as ROS defines them."""
        return np.asarray(self._angles(elapsed_s % self._lap_s if self._lap_s else elapsed_s))

    def to_ecef(self, elapsed_s: Floats) -> Floats:
        """Return the (n, 3, 3) rotations from the body frame to ECEF."""
        to_enu = enu_rotation(ecef_to_geodetic(self._route.position_m(elapsed_s)))
        from_body = Rotation.from_euler("xyz", self.angles_rad(elapsed_s)).as_matrix()
        return np.asarray(to_enu.transpose(0, 2, 1) @ from_body)

    def derivatives(self, elapsed_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Return `to_ecef`, with its first and second derivatives in time."""
        before, now, after = (self.to_ecef(elapsed_s + step_s) for step_s in (-STEP_S, 0, STEP_S))
        return now, (after - before) / (2 * STEP_S), (after - 2 * now + before) / STEP_S**2


def _swinging_yaw_rad(velocity_mps: Floats, laps: int) -> Floats:
    """Return a yaw that owes nothing to the course, and holds while the drone rests."""
    way = np.linalg.norm(velocity_mps, axis=1).cumsum()
    phase_rad = 2 * np.pi * laps * way / max(way[-1], 1.0)
    return np.asarray(FIRST_HEADING_RAD + 2.0 - TURNS * phase_rad + np.sin(SWINGS * phase_rad))


def _tilt_rad(up: Floats, yaw_rad: Floats) -> tuple[Floats, Floats]:
    """Return the roll and pitch that point the z axis along ENU vectors."""
    leaning = (up[:, 0] + 1j * up[:, 1]) * np.exp(-1j * yaw_rad)
    roll_rad = -np.arcsin(leaning.imag / np.linalg.norm(up, axis=1))
    return roll_rad, np.arctan2(leaning.real, up[:, 2])


def _slope_rad(time_s: Floats, velocity_mps: Floats) -> Floats:
    """Return the pitch on the road, which is positive downhill."""
    speed_mps = np.hypot(velocity_mps[:, 0], velocity_mps[:, 1])
    if not (moving := speed_mps > MOVING_MPS).any():
        return np.zeros(len(time_s))
    pitch_rad = -np.arctan2(velocity_mps[moving, 2], speed_mps[moving])
    return np.asarray(np.interp(time_s, time_s[moving], pitch_rad))
