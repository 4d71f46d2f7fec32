"""The odometry's steps between given times, laid on the Earth, with their derivatives and noise."""

from __future__ import annotations

import math

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.states import Layout
from bce_ros.estimation.odometry.track import Track
from bce_ros.estimation.tuning import Tuning

CALIBRATION = ("rotation", "stretch", "delay", "overhang")  # see `measurements/odometry.py`
LONG_STEP_S, PIECES = 3.0, 8  # over a longer step, the rotation's change is applied piece by piece


def calibration_columns(layout: Layout) -> Ints:
    """Return the columns of the states that lay a step on the Earth."""
    return np.concatenate([layout[name] for name in CALIBRATION])


class Steps:
    """Vectors are east + i north. Variances are (steps, 2): along the travel, and across it.

    Derivatives are (steps, 5): by the rotation at the start, and by the `CALIBRATION` at the end.
    """

    def __init__(self, track: Track, time_s: Floats, calibration: Floats, tuning: Tuning) -> None:
        step_s = time_s[1:] - time_s[:-1]
        pieces = PIECES if (step_s > LONG_STEP_S).any() else 1
        through = np.arange(pieces + 1) / pieces
        rotation, stretch, delay_s, overhang_m = calibration[1:, :, None].transpose(1, 0, 2)
        seen = track.at(time_s[:-1, None] + delay_s + step_s[:, None] * through)
        self.whole = (
            seen.valid[:, 0] & seen.valid[:, -1] & (seen.breaks[:, 0] == seen.breaks[:, -1])
        )
        self.forward_m = seen.forward_m[:, -1] - seen.forward_m[:, 0]
        self.rise_m = seen.height_m[:, -1] - seen.height_m[:, 0]

        facing = np.exp(1j * seen.yaw_rad)
        swing = 1j * seen.yaw_rate_radps * facing  # the velocity of a point one metre ahead
        middle = (through[1:] + through[:-1]) / 2
        turned = np.exp(1j * (calibration[:-1, :1] * (1 - middle) + rotation * middle))
        laid = (1 + stretch) * turned

        def changes(values: np.ndarray) -> np.ndarray:
            return values[:, 1:] - values[:, :-1]

        plain_m = turned * changes(seen.place_m + overhang_m * facing)
        pieces_m = (1 + stretch) * plain_m
        self.moved_m = pieces_m.sum(axis=1)
        self.moved_by = np.stack(
            [
                1j * pieces_m * (1 - middle),
                1j * pieces_m * middle,
                plain_m,
                laid * changes(seen.velocity_mps + overhang_m * swing),
                laid * changes(facing),
            ],
            axis=1,
        ).sum(axis=2)

        turned, scale = np.exp(1j * rotation[:, 0]), 1 + stretch[:, 0]
        plain_mps = turned * (seen.velocity_mps + overhang_m * swing)[:, -1]
        self.velocity_mps = scale * plain_mps
        acceleration_mps2 = scale * turned * seen.acceleration_mps2[:, -1]
        self.velocity_by = np.column_stack(
            [
                0 * turned,
                1j * self.velocity_mps,
                plain_mps,
                acceleration_mps2,
                scale * turned * swing[:, -1],
            ]
        )

        self.distance_m = distance_m = np.abs(pieces_m).sum(axis=1)
        self.turn_variance = (
            math.radians(tuning.yaw_walk_deg) ** 2 * step_s
            + math.radians(tuning.yaw_travel_walk_deg) ** 2 * distance_m
            + tuning.yaw_turn_walk**2 * np.abs(changes(seen.yaw_rad)).sum(axis=1)
        )
        ahead_s = seen.ahead_s[:, -1]
        guessed_mps = tuning.odometry_ahead_mps2 * ahead_s * np.minimum(np.abs(plain_mps), 1)
        walks = np.square(tuning.odometry_travel_walk_m) * distance_m[:, None]
        # The last term is for the rotation's path between its two ends.
        other = tuning.odometry_walk_m**2 * step_s + (guessed_mps * ahead_s / 2) ** 2
        self.moved_variance = walks + (other + distance_m**2 * self.turn_variance / 12)[:, None]
        speed_mps = np.abs(self.velocity_mps)
        other = tuning.odometry_sd_mps**2 + guessed_mps**2
        other += (tuning.odometry_lag_s * np.abs(acceleration_mps2)) ** 2
        self.velocity_variance = (
            np.square(tuning.odometry_travel_walk_m) * speed_mps[:, None] + other[:, None]
        )
