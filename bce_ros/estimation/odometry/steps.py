"""The odometry's steps between given times, laid on the Earth, with their derivatives and noise."""

from __future__ import annotations

from bce_ros._native import lay_steps
from bce_ros.arrays import Bools, Floats
from bce_ros.estimation.odometry.track import Planar, Track
from bce_ros.estimation.tuning import Tuning
from bce_ros.frozen import frozen

CALIBRATION = ("rotation", "stretch", "delay", "overhang")  # see `measurements/odometry.py`


@frozen
class Steps:
    """Vectors are east + i north. `native/steps.hpp` has the formulas."""

    whole: Bools  # the track has no break or gap during it
    forward_m: Floats
    rise_m: Floats
    distance_m: Floats
    moved_m: Planar
    moved_by: Planar  # (steps, 5) by the rotation at the start, and the `CALIBRATION` at the end
    velocity_mps: Planar  # at the end
    velocity_by: Planar
    turn_variance: Floats
    moved_variance: Floats  # (steps, 2) along the travel, and across it
    velocity_variance: Floats

    @staticmethod
    def of(track: Track, time_s: Floats, calibration: Floats, tuning: Tuning) -> Steps:
        """Return the steps between these times, given the `CALIBRATION` at each."""
        return Steps(*lay_steps(track.rows, time_s, calibration, tuning))
