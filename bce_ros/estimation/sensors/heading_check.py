"""Which reading of a measured heading the robot's motion bears out: as given, or a common mistake.

Each reading has a score, which falls for every second of motion that it does not explain.
"""

from __future__ import annotations

import math

import numpy as np

from bce_ros.estimation.sensors.yaw import RATE_OVER_S, Reading, wrapped
from bce_ros.estimation.states.body import Body

_ACROSS = "points across the robot: give the baseline's mounting, and see that zero is east"
FAULTS = (
    "",
    "points backwards, as when the antennas are swapped",
    _ACROSS,
    _ACROSS,
    "is mirrored, as when clockwise from north is taken for anticlockwise from east",
    "does not point where the robot goes: see to the baseline's mounting and the angle's unit",
)
# The lead in seconds that decides, and the most that the past counts. Less decides sooner, also on
# a reflection. A reading that is none of the known ones loses half of every second.
DECISIVE_S, MOST_S, UNKNOWN_COST = 3.0, 4.0, 0.5
# A reading fits within the first angle of the odometry's or the IMU's heading, and within the
# second of the bare course, which side slip and a current turn.
FITS_RAD, FITS_COURSE_RAD, WIDEST_RAD = np.radians([15.0, 30.0, 45.0]).tolist()
MOVING_MPS, FULL_MPS = 0.3, 1.0  # slower motion shows nothing, and counts less up to the second
UNDERWAY_MPS = 2.0  # a slower bare course may be a drift or a reverse: it refutes nothing proven
REVERSING_M = 30.0  # without odometry, going further backwards means swapped antennas
SWING_M = 3.0  # in a tighter turn the antenna's course is not the robot's
ERRATIC_RAD, ERRATIC_SDS, FEWEST = math.radians(10.0), 5.0, 5


class MotionCheck:
    """Hears about one epoch a second, in their order."""

    def __init__(self) -> None:
        self._scores = np.zeros(len(FAULTS))
        self.fault = ""
        self.is_proven = False
        self.is_opposed = False  # by the last motion that showed anything

    def hear(
        self,
        body: Body,
        witness_rad: float,
        rolls: bool,
        turn: tuple[Reading, float, float],
        step_s: float,
    ) -> None:
        """Take another sensor's yaw, or else the course of a body that `rolls` where it points."""
        (reading, rate_radps, rate_sd_radps), (east, north, _) = turn, body.velocity_mps.tolist()
        speed_mps, ahead_s = math.hypot(east, north), body.time_s - reading.time_s
        by_course, sd_rad = (
            math.isnan(witness_rad),
            math.hypot(reading.sd_rad, rate_sd_radps * ahead_s),
        )
        if rolls or by_course:
            least_mps = UNDERWAY_MPS if by_course and self.is_proven else MOVING_MPS
            if not rolls or speed_mps < max(least_mps, SWING_M * abs(rate_radps)):
                return
            sd_rad = math.hypot(sd_rad, math.sqrt(body.velocity_covariance[0, 0]) / speed_mps)
            step_s *= min(speed_mps / FULL_MPS, 1.0)
        fits_rad = max(FITS_COURSE_RAD if by_course else FITS_RAD, 2 * sd_rad)
        if fits_rad > WIDEST_RAD:
            return
        yaw_rad = reading.yaw_rad + rate_radps * ahead_s
        turned_rad = yaw_rad + np.array([0, 2, 1, -1]) * math.pi / 2
        each_rad = np.append(turned_rad, math.pi / 2 - yaw_rad - 2 * reading.axis_rad)
        off_rad = np.abs(
            wrapped(each_rad - (math.atan2(north, east) if by_course else witness_rad))
        )
        cost = 1.0 * (off_rad > fits_rad)
        if by_course:
            cost[off_rad > math.pi - fits_rad] = min(speed_mps * DECISIVE_S / REVERSING_M, 1.0)
        scores = self._scores - step_s * np.append(cost, UNKNOWN_COST)
        self._scores = scores = np.maximum(scores - scores.max(), -MOST_S)
        self.is_opposed = cost[0] == 1
        if scores[0] <= -DECISIVE_S or (self.fault and (scores[0] or scores[-1] > -DECISIVE_S / 2)):
            self.fault, self.is_proven = FAULTS[scores.argmax()] or self.fault, False
        else:
            self.fault = ""
            self.is_proven |= bool(scores[1:].max() <= -DECISIVE_S)


def is_erratic(readings: list[Reading]) -> bool:
    """Return whether the yaw rate changes from one reading to the next as no robot's does."""
    if len(readings) < FEWEST:
        return False
    bends_rad = wrapped(np.diff([each.yaw_rad for each in readings], 2))
    step_s = (readings[-1].time_s - readings[0].time_s) / (len(readings) - 1)
    most_rad = max(ERRATIC_RAD * max(step_s / RATE_OVER_S, 1), ERRATIC_SDS * readings[-1].sd_rad)
    return bool(np.median(np.abs(bends_rad)) > most_rad)
