"""What an IMU on a simulated vehicle measures."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from bce_ros.arrays import Floats
from bce_ros.gnss.constants import EARTH_ROTATION_RAD_PER_S
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation
from bce_ros.gnss.gravity import normal_gravity_mps2
from bce_ros.simulation.attitude import Attitude
from bce_ros.simulation.routes import Route
from bce_ros.simulation.scenario import IMUS, InertialErrors, Scenario

EARTH_RADPS = np.array([0.0, 0.0, EARTH_ROTATION_RAD_PER_S])
FULL_VIBRATION_MPS = 5.0  # a road shakes less below this speed
AIRBORNE_M = 0.1  # above its start, a multirotor's motors shake it


class SimulatedImu:
    """Measures consecutive stretches of evenly spaced samples, in its own axes."""

    def __init__(
        self, scenario: Scenario, route: Route, attitude: Attitude, rng: np.random.Generator
    ) -> None:
        self._scenario, self._route, self._attitude = scenario, route, attitude
        self.mounting = Rotation.from_euler("xyz", scenario.imu_mounting_deg, degrees=True)
        rate_hz = scenario.imu_rate_hz or 1.0
        self._triads = [_Triad(errors, rate_hz, rng) for errors in IMUS[scenario.imu_grade]]

    def measure(self, elapsed_s: Floats) -> Floats:
        """Return (n, 6) specific forces and turn rates, each the value at its instant."""
        if self._scenario.multirotor:
            height_m = ecef_to_geodetic(self._route.position_m(np.append(0.0, elapsed_s)))[:, 2]
            shaking = (height_m[1:] > height_m[0] + AIRBORNE_M).astype(float)
        else:
            speed_mps = np.linalg.norm(self._route.velocity_mps(elapsed_s), axis=1)
            shaking = np.minimum(speed_mps / FULL_VIBRATION_MPS, 1.0)
        true = zip(self._triads, self._exact(elapsed_s), strict=True)
        return np.hstack([triad.measure(values, shaking) for triad, values in true])

    def _exact(self, elapsed_s: Floats) -> tuple[Floats, Floats]:
        turn = self._attitude.derivatives(elapsed_s)
        position_m, velocity_mps, acceleration_mps2 = (
            self._route.spline(elapsed_s, order) + turn[order] @ self._scenario.imu_position_m
            for order in range(3)
        )
        coriolis_mps2 = 2 * np.cross(EARTH_RADPS, velocity_mps)
        force_mps2 = acceleration_mps2 + coriolis_mps2 - gravity_mps2(position_m)
        spin = turn[1] @ turn[0].transpose(0, 2, 1)  # skew-symmetric, of the rate in ECEF
        rate_radps = spin[:, (2, 0, 1), (1, 2, 0)] + EARTH_RADPS
        axes = turn[0] @ self.mounting.as_matrix()
        return np.einsum("nij,ni->nj", axes, force_mps2), np.einsum("nij,ni->nj", axes, rate_radps)


def gravity_mps2(position_m: Floats) -> Floats:
    """Return (n, 3) ECEF gravity, which includes the centrifugal acceleration."""
    up = enu_rotation(ecef_to_geodetic(position_m))[:, 2]
    return np.asarray(-normal_gravity_mps2(position_m)[:, None] * up)


class _Triad:
    """Three accelerometers, or three gyros."""

    def __init__(self, errors: InertialErrors, rate_hz: float, rng: np.random.Generator) -> None:
        self._errors, self._root_hz, self._rng = errors, np.sqrt(rate_hz), rng
        gain_sd = np.where(np.eye(3), errors.scale, errors.cross_axis)
        self._gain = np.eye(3) + gain_sd * rng.normal(size=(3, 3))
        self._bias, self._shaken = errors.bias * rng.normal(size=3), np.zeros(3)

    def measure(self, true: Floats, shaking: Floats) -> Floats:
        errors = self._errors
        white, walk, shaken = self._rng.normal(size=(3, *true.shape))
        bias = self._bias + errors.bias_walk / self._root_hz * walk.cumsum(axis=0)
        shaken *= errors.vibration / np.sqrt(2) * shaking[:, None]
        vibration = np.diff(shaken, axis=0, prepend=self._shaken[None])  # it adds up to nothing
        self._bias, self._shaken = bias[-1], shaken[-1]
        noise = errors.noise_density * self._root_hz * white
        return np.asarray(true @ self._gain.T + bias + noise + vibration)
