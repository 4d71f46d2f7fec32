"""The odometry of a simulated vehicle that faces where it goes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bce_ros.arrays import Floats

RATE_HZ = 10.0
MOVING_MPS = 0.5  # below this the direction of travel says nothing of the heading
# Wheel encoders and a cheap gyro, which nobody has calibrated.
SCALE_SD, YAW_RATE_BIAS_SD_RADPS = 0.02, 0.002
SPEED_SD_MPS, YAW_RATE_SD_RADPS = 0.03, 0.003


@dataclass(frozen=True)
class Motion:
    """What the vehicle really does."""

    time_s: Floats
    speed_mps: Floats  # forwards, horizontal
    yaw_rad: Floats  # anticlockwise from east, never wrapped; NaN if it never moves

    @staticmethod
    def along(time_s: Floats, velocity_mps: Floats) -> Motion:
        """Return the motion for (n, 3) ENU velocities. At rest it keeps its heading."""
        level_mps = velocity_mps[:, 0] + 1j * velocity_mps[:, 1]
        moving = abs(level_mps) > MOVING_MPS
        if not moving.any():
            return Motion(time_s, np.zeros(len(time_s)), np.full(len(time_s), np.nan))
        yaw_rad = np.interp(time_s, time_s[moving], np.unwrap(np.angle(level_mps[moving])))
        return Motion(time_s, (level_mps * np.exp(-1j * yaw_rad)).real, yaw_rad)

    def heading_deg(self, time_s: Floats) -> Floats:
        """Return the heading at any times, clockwise from north."""
        return np.asarray((90 - np.degrees(np.interp(time_s, self.time_s, self.yaw_rad))) % 360)

    def measured(self, rng: np.random.Generator) -> Floats:
        """Return rows of GPS time, forward speed and yaw rate, with a real robot's errors."""
        count = len(self.time_s)
        scale, bias_radps = rng.normal(1, SCALE_SD), rng.normal(0, YAW_RATE_BIAS_SD_RADPS)
        noise = rng.normal(0, (SPEED_SD_MPS, YAW_RATE_SD_RADPS), (count, 2))
        rolling = abs(self.speed_mps) > SPEED_SD_MPS  # wheels at rest count nothing
        speed_mps = rolling * (scale * self.speed_mps + noise[:, 0])
        turn_radps = np.nan_to_num(np.gradient(self.yaw_rad, 1 / RATE_HZ))
        return np.column_stack([self.time_s, speed_mps, turn_radps + bias_radps + noise[:, 1]])
