"""The IMU's part of the predictor: strapdown navigation from the last solved epoch on."""

from __future__ import annotations

import math

import numpy as np
from gtsam import Rot3

from bce_ros.estimation.graph.trajectory import Marginal
from bce_ros.estimation.sensors.imu import preintegration
from bce_ros.estimation.sensors.imu.rotations import skew
from bce_ros.estimation.sensors.imu.rows import Kinematics
from bce_ros.estimation.sensors.imu.scene import Scene
from bce_ros.estimation.sensors.imu.track import Track
from bce_ros.estimation.sensors.imu.vehicle import headed
from bce_ros.estimation.states.body import ATTITUDE, UNKNOWN_VARIANCE, Body

SD_MPS2, SD_RADPS = 0.2, 0.01  # of the acceleration and the rate, beyond what the graph knows
REWIND_S = 0.05  # a time this much before the last one is reached by going back in a straight line
_SAME = np.eye(3)


class Strapdown:
    """Integrates each sample once, however many poses are asked for."""

    _until_s: float  # the stamp up to which they are integrated

    def __init__(self, scene: Scene, last: Marginal, track: Track) -> None:
        """Take the scene of that one epoch."""
        now = Kinematics(scene, last.states)
        self._track, self._last, self.aligned = track, last, bool(scene.aligned[0])
        self.delay_s, self._orientation = float(now.delay_s[0, 0]), now.orientation[0]
        self._scales = 1 - now.scale_errors[0].repeat(3)
        self._bias = now.bias[0] + (0, 0, 0, *now.earth_radps[0] @ self._orientation)
        self._velocity_mps = now.own_mps(*np.zeros((2, 1), dtype=np.int64))[0]
        coriolis_mps2 = 2 * skew(now.earth_radps)[0] @ self._velocity_mps
        self._field_mps2, self._lever_m = now.gravity_mps2[0] - coriolis_mps2, now.lever_m[0]
        turned = self._orientation @ Rot3.Expmap(now.rate_radps[0] * self.delay_s).matrix()
        self._to_body = scene.mounting.rotation
        if headed(scene)[0]:
            self._to_body = Rot3.Expmap(-last.states[ATTITUDE][0]).matrix() @ turned
        self._back = self._to_body @ turned.T  # undoes the orientation at the epoch's own time
        self._start_m = self._orientation @ self._lever_m - self.delay_s * now.velocity_mps[0]
        self._by_rate = skew(self._lever_m)[0]  # gives the cross product with the lever arm
        self._rewind()

    def body(self, origin: Body, body: Body, antenna_m: tuple[float, float, float]) -> Body:
        """Return the body at the time of `body`, which other sensors have predicted."""
        stamp_s = body.time_s + self.delay_s
        if stamp_s < self._until_s - REWIND_S:
            self._rewind()
        if stamp_s > self._until_s:
            parts_s, values = self._track.between(self._until_s, stamp_s)
            values = values * self._scales - self._bias
            preintegration.integrate(self._whole, parts_s, values)
            self._until_s, self._rate_radps = stamp_s, values[-1, 3:]
        whole, rate_radps, back_s = self._whole, self._rate_radps, stamp_s - self._until_s
        turned = whole.deltaRij().retract(rate_radps * back_s) if back_s else whole.deltaRij()
        orientation = self._orientation @ turned.matrix()
        # The origin's heading may be another sensor's, so only the turn since then is the IMU's.
        turn = self._back @ orientation @ self._to_body.T
        attitude, ahead_s = origin.attitude.compose(Rot3(turn)), abs(body.time_s - origin.time_s)
        covariance = body.covariance.copy()
        covariance[:3, 3:] = covariance[3:, :3] = 0
        covariance[3:, 3:] = origin.covariance[3:, 3:] + _SAME * (SD_RADPS * ahead_s) ** 2
        twist, variance = np.zeros(6), np.array([UNKNOWN_VARIANCE] * 6)
        if body.twist is not None and body.twist_variance is not None:
            twist[:3], variance[:3] = body.twist[:3], body.twist_variance[:3]
        twist[3:], variance[3:] = self._to_body @ rate_radps, SD_RADPS**2
        body = body.but(
            attitude=attitude,
            covariance=covariance,
            twist=twist,
            twist_variance=variance,
            is_levelled=True,
        )
        if not self.aligned:
            return body

        step_s = self._until_s - self._last.time_s
        velocity_mps = self._velocity_mps + self._field_mps2 * step_s
        moved_m = self._start_m + (self._velocity_mps + velocity_mps) * (step_s / 2)
        velocity_mps = velocity_mps + self._orientation @ whole.deltaVij()
        moved_m += self._orientation @ whole.deltaPij() + velocity_mps * back_s
        moved_m -= orientation @ self._lever_m
        velocity_mps -= orientation @ (rate_radps @ self._by_rate)
        drift = _SAME * (SD_MPS2 * ahead_s) ** 2
        covariance[:3, :3] = origin.covariance[:3, :3]
        covariance[:3, :3] += (origin.velocity_covariance + drift / 4) * ahead_s**2
        motion = origin.velocity_covariance + drift
        if math.isfinite(origin.heading_deg[0]):
            twist[:3] = attitude.unrotate(velocity_mps) - skew(twist[3:])[0] @ antenna_m
            variance[:3] = motion.trace() / 3 + velocity_mps @ velocity_mps * covariance[5, 5]
        position_m = origin.position_m + moved_m @ origin.to_enu
        return body.but(
            position_m=position_m, velocity_mps=velocity_mps, velocity_covariance=motion
        )

    def _rewind(self) -> None:
        self._whole = preintegration.unbiased()
        self._until_s = self._last.time_s
        (seen,) = self._track.between(self._until_s, self._until_s)[1]
        self._rate_radps = (seen * self._scales - self._bias)[3:]
