"""Dead reckoning: the newest solved epoch, carried on to a later time by the odometry."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.graph.states import Layout
from bce_ros.estimation.measurements.odometry import heading_sd_deg
from bce_ros.estimation.odometry.log import OdometryLog
from bce_ros.estimation.odometry.steps import CALIBRATION, Steps
from bce_ros.estimation.tuning import Tuning
from bce_ros.frozen import frozen
from bce_ros.gnss.fix import Fix, Quality
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation
from bce_ros.gnss.odometry import Pose
from bce_ros.gnss.rotations import rotated, yaw_of

UNKNOWN_VARIANCE = 1e6


@frozen
class _Reckoned:
    """The antenna at a later time. Vectors are ENU."""

    moved_m: Floats
    covariance: Floats  # (4, 4) of the position and the yaw
    velocity_mps: Floats
    velocity_covariance: Floats
    rotation_rad: float  # from the odometry's track to east and north
    aligned: bool


class Reckoning:
    """Goes on from one fix, with the state and the covariance behind it."""

    def __init__(
        self,
        log: OdometryLog,
        tuning: Tuning,
        time_s: float,
        fix: Fix,
        layout: Layout,
        state: Floats,
        covariance: Floats,
    ) -> None:
        self._log, self._tuning, self._time_s, self._fix = log, tuning, time_s, fix
        self._to_enu = enu_rotation(ecef_to_geodetic(fix.position_m))
        verdicts = log.verdicts(np.array([time_s])) if "rotation" in layout else None
        self._sound = bool(verdicts and verdicts.sound[0])
        # The calibration, followed by both yaw biases.
        own = np.concatenate([layout.joined(CALIBRATION), layout["yaw_bias"]])
        self._state = state[own] if len(own) else np.zeros(6)
        self._covariance = covariance[own[:, None], own] if len(own) else np.zeros((6, 6))

    def fix(self, time_s: float) -> Fix | None:
        """Return the antenna's fix at a time by the receiver's clock, if the odometry can tell."""
        reckoned, by_odometry = self._reckon(time_s)
        if not by_odometry:
            return None
        yaw_rad = self._log.track.at(np.array([time_s + self._state[2]])).yaw_rad[0]
        heading_deg = (90 - math.degrees(yaw_rad + reckoned.rotation_rad)) % 360
        return replace(
            self._fix,
            time_s=self._fix.time_s + time_s - self._time_s,
            position_m=self._fix.position_m + reckoned.moved_m @ self._to_enu,
            covariance_m2=reckoned.covariance[:3, :3],
            velocity_mps=reckoned.velocity_mps,
            velocity_covariance_m2ps2=reckoned.velocity_covariance,
            satellites=(),
            quality=Quality.DEAD_RECKONING,
            correction_age_s=math.nan,
            heading_deg=heading_deg if reckoned.aligned else math.nan,
            heading_sd_deg=math.degrees(reckoned.covariance[3, 3] ** 0.5)
            if reckoned.aligned
            else math.nan,
        )

    def pose(self) -> Pose | None:
        """Return the base frame's pose at the newest odometry sample."""
        track, tuning = self._log.track, self._tuning
        if (sample := track.last) is None:
            return None
        reckoned, _ = self._reckon(sample.time_s - self._state[2])
        yaw_rad = track.end_yaw_rad + reckoned.rotation_rad
        half_rad = (yaw_rad - yaw_of(sample.orientation)) / 2
        (x, y, z, w), cos, sin = sample.orientation, math.cos(half_rad), math.sin(half_rad)
        orientation = cos * x - sin * y, cos * y + sin * x, cos * z + sin * w, cos * w - sin * z
        lever_m = np.array(rotated(orientation, sample.antenna_m))

        tilt = math.radians(tuning.tilt_sd_deg) ** 2
        covariance = np.diag([0, 0, 0, tilt, tilt, UNKNOWN_VARIANCE])
        if reckoned.aligned:
            by = np.zeros((6, 4))
            by[:3, :3], by[:, 3] = np.eye(3), (lever_m[1], -lever_m[0], 0, 0, 0, 1)
            covariance[5, 5] = 0
            covariance += by @ reckoned.covariance @ by.T
        else:  # the base lies anywhere on a circle round the antenna
            circle_m2 = lever_m[0] ** 2 + lever_m[1] ** 2
            covariance[:3, :3] = reckoned.covariance[:3, :3] + np.diag([circle_m2, circle_m2, 0])
        position_m = self._fix.position_m + (reckoned.moved_m - lever_m) @ self._to_enu
        twist, twist_covariance = self._twist(reckoned, yaw_rad, orientation)
        return Pose(
            sample.time_s,
            position_m,
            np.array(orientation),
            covariance,
            twist,
            twist_covariance,
            reckoned.aligned,
        )

    def _twist(
        self, reckoned: _Reckoned, yaw_rad: float, orientation: tuple[float, ...]
    ) -> tuple[Floats, Floats]:
        """Return the base's twist in its own axes, and its covariance."""
        track, tuning = self._log.track, self._tuning
        assert track.last
        seen = track.at(np.array([track.end_s]))
        twist, variance = np.zeros(6), np.full(6, UNKNOWN_VARIANCE)
        if not seen.valid[0]:
            return twist, np.diag(variance)
        own_mps = (
            (1 + self._state[1]) * seen.velocity_mps[0] * cmath.exp(1j * reckoned.rotation_rad)
        )
        forward_mps = (own_mps * cmath.exp(-1j * yaw_rad)).real
        rate_radps = seen.yaw_rate_radps[0] - self._state[4] - self._state[5] * forward_mps
        lever_m = rotated(orientation, track.last.antenna_m)
        base_mps = own_mps - 1j * rate_radps * complex(lever_m[0], lever_m[1])
        back = (*(-each for each in orientation[:3]), orientation[3])
        twist[:3] = rotated(back, (base_mps.real, base_mps.imag, reckoned.velocity_mps[2]))
        twist[3:] = rotated(back, (0.0, 0.0, rate_radps))
        variance[:2] = reckoned.velocity_covariance[0, 0] + reckoned.velocity_covariance[1, 1]
        if not self._sound:
            variance[:2] += (abs(own_mps) + math.hypot(*self._fix.velocity_mps)) ** 2
        variance[2] = reckoned.velocity_covariance[2, 2]
        variance[5] = tuning.yaw_rate_sd_radps**2 if self._sound else 1.0
        return twist, np.diag(variance)

    def _reckon(self, time_s: float) -> tuple[_Reckoned, bool]:
        """Return the antenna at that time, and whether the odometry took it there."""
        fix, tuning, state = self._fix, self._tuning, self._state
        step_s = time_s - self._time_s
        times_s, calibration = np.array([self._time_s, time_s]), np.array([state[:4], state[:4]])
        forward_m = self._log.track.at(times_s + state[2]).forward_m
        by_bias = np.array([step_s, forward_m[1] - forward_m[0]])
        calibration[1, 0] -= by_bias @ state[4:]
        steps = Steps.of(self._log.track, times_s, calibration, tuning)
        rotation_rad, elapsed_s = float(calibration[1, 0]), abs(step_s)
        covariance = np.zeros((4, 4))
        covariance[:3, :3] = fix.covariance_m2
        if not (self._sound and steps.whole[0]):  # go on at the fix's velocity
            walk = np.diag(np.square(tuning.ground_walk_mps))
            covariance[:3, :3] += (
                fix.velocity_covariance_m2ps2 * step_s**2 + walk * elapsed_s**3 / 3
            )
            velocity = fix.velocity_mps, fix.velocity_covariance_m2ps2 + walk * elapsed_s
            return _Reckoned(
                fix.velocity_mps * step_s, covariance, *velocity, rotation_rad, False
            ), False

        # Planar odometry does not see a hill, so the fix's slope goes on for a while.
        distance_m, rise_m = steps.distance_m[0], steps.rise_m[0]
        level_mps = math.hypot(*fix.velocity_mps[:2])
        climb_mps = fix.velocity_mps[2] * math.exp(-elapsed_s / tuning.longest_coast_s)
        if not rise_m and level_mps:
            rise_m = (fix.velocity_mps[2] - climb_mps) * math.copysign(
                tuning.longest_coast_s, step_s
            )
        covariance[2, 2] += (tuning.unseen_slope_sd * distance_m) ** 2
        moved_m, velocity_mps = steps.moved_m[0], steps.velocity_mps[0]
        doubt = steps.velocity_variance[0].max() + abs(velocity_mps) ** 2 * self._covariance[1, 1]
        aligned = math.isfinite(fix.heading_deg)
        if aligned:
            covariance += self._drift(steps, by_bias)
            doubt += abs(velocity_mps) ** 2 * covariance[3, 3]
            aligned = covariance[3, 3] < math.radians(tuning.aligned_deg) ** 2
        else:  # any direction may be the right one
            covariance[:2, :2] += np.eye(2) * abs(moved_m) ** 2
            doubt += abs(velocity_mps) ** 2
            moved_m = velocity_mps = 0j
        return _Reckoned(
            np.array([moved_m.real, moved_m.imag, rise_m]),
            covariance,
            np.array([velocity_mps.real, velocity_mps.imag, climb_mps]),
            np.diag([doubt, doubt, fix.velocity_covariance_m2ps2[2, 2]]),
            rotation_rad,
            aligned,
        ), True

    def _drift(self, steps: Steps, by_bias: Floats) -> Floats:
        """Return what the calibration's errors and the odometry's noise add, (4, 4)."""
        tuning, moved_by = self._tuning, steps.moved_by[0]
        # The rotation at the end is that at the start, less the biases' turning, plus noise.
        planar = np.concatenate([[moved_by[0] + moved_by[1]], moved_by[2:], -moved_by[1] * by_bias])
        by = np.array([planar.real, planar.imag, np.zeros(6), [1, 0, 0, 0, *-by_bias]])
        by_turn = np.array([moved_by[1].real, moved_by[1].imag, 0, 1])
        drift = by @ self._covariance @ by.T + np.outer(by_turn, by_turn) * steps.turn_variance[0]
        drift[:2, :2] += np.eye(2) * steps.moved_variance[0].max()
        yaw_variance = np.radians(heading_sd_deg(drift[3, 3], tuning)) ** 2
        drift *= tuning.reckoning_overconfidence
        drift[3, 3] = yaw_variance
        return drift
