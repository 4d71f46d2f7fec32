"""In-motion alignment: the first heading, which the graph needs before it can use the force.

Whenever the body speeds up, brakes or turns, the IMU and the satellites see the same change of
velocity. The angle between the two is the error of the heading. As complex numbers, east + i north,
that is a linear regression, which needs no first guess.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bce_ros.arrays import Bools, Floats
from bce_ros.estimation.sensors.imu.preintegration import Preintegrated
from bce_ros.estimation.sensors.imu.rotations import UP, exp, inverse, levelling, times, yaws_rad

WINDOWS_S = 8.0, 20.0  # a longer one holds more manoeuvres, and more of the gyros' drift
STEP_S = 0.45  # the least between the velocities that it takes
FEWEST = 6  # velocities
LEAST_SD_MPS = 0.05  # of a velocity
LASTING = 4.0  # on the variance that the fit shows, as the velocities' errors last for a while
# The sds of the coefficients: the turn, the first velocity, and what a tilt and its drift add.
PRIOR_SDS = np.array([10.0, 100.0, 1.0, 0.05])
WIDEST_RAD = math.radians(8.0)  # more aligns sooner, and may linearise the graph badly
GAIN_ERROR = 0.25  # by which the two changes may differ in size
LEVELLING_S = 4.0  # over which a recording's first orientations follow gravity


class Turn(NamedTuple):
    """About the vertical, from the orientation so far to the true one."""

    angle_rad: float
    sd_rad: float
    swept_rad: float  # by the body about the vertical, while it showed


def turn(
    steps: Preintegrated, time_s: Floats, velocity_mps: Floats, last: Floats, bias: Floats
) -> Turn | None:
    """Return the turn of the `last` orientation, if these ENU velocities show it well enough."""
    if len(time_s) < FEWEST:
        return None
    rotations, motion = steps.between(time_s[:-1], time_s[1:]).corrected(bias)
    orientations = [last]
    for each in inverse(rotations[::-1]):
        orientations.append(orientations[-1] @ each)
    starts, ends = np.array(orientations[:0:-1]), np.array(orientations[-2::-1])  # of the steps
    swept_rad = np.append(0, np.cumsum(yaws_rad(ends @ inverse(starts))))
    felt_mps = np.append(0, np.cumsum(times(starts, motion[:, :3]) @ (1, 1j, 0)))
    found = []
    for first in set(time_s.searchsorted(time_s[-1] - np.array(WINDOWS_S)).tolist()):
        ago_s, seen_mps = time_s[first:] - time_s[-1], velocity_mps[first:] @ (1, 1j, 0)
        if len(ago_s) < FEWEST:
            continue
        design = np.column_stack([felt_mps[first:] - felt_mps[-1], ago_s**0, ago_s, ago_s**2])
        variance = LEAST_SD_MPS**2
        for _ in range(2):
            normal = design.conj().T @ design + np.diag(variance / PRIOR_SDS**2)
            fitted = np.linalg.solve(normal, design.conj().T @ seen_mps)
            squares = np.abs(seen_mps - design @ fitted) ** 2
            variance = max(squares.sum() / (2 * (len(ago_s) - len(fitted))), LEAST_SD_MPS**2)
        sd_rad = math.sqrt(LASTING * variance * np.linalg.inv(normal)[0, 0].real)
        if sd_rad < WIDEST_RAD and abs(abs(fitted[0]) - 1) < GAIN_ERROR:
            found.append(Turn(float(np.angle(fitted[0])), sd_rad, float(np.ptp(swept_rad[first:]))))
    return min(found, key=lambda each: each.sd_rad, default=None)


def levelled(steps: Preintegrated, time_s: Floats, first: Floats, bias: Floats) -> Floats:
    """Return orientations at a recording's unbroken epochs, whose heading drifts from any start."""
    rotations, motion = steps.between(time_s[:-1], time_s[1:]).corrected(bias)
    shares, found = np.minimum(np.diff(time_s) / LEVELLING_S, 1).tolist(), [first]
    for rotation, felt_mps, share in zip(rotations, motion[:, :3], shares, strict=True):
        found.append(levelling(found[-1] @ felt_mps, share) @ found[-1] @ rotation)
    return np.array(found)


def aligned(
    steps: Preintegrated,
    time_s: Floats,
    velocity_mps: Floats,
    seen: Bools,
    orientations: Floats,
    bias: Floats,
) -> Floats | None:
    """Return those turned to the true heading, if the `seen` velocities show it anywhere."""
    use = np.flatnonzero(seen)
    use = use[np.unique(time_s[use] // (2 * STEP_S), return_index=True)[1]]
    anchors = []
    for end in range(FEWEST, len(use) + 1, FEWEST // 2):
        own = use[time_s[use].searchsorted(time_s[use[end - 1]] - max(WINDOWS_S)) : end]
        if found := turn(steps, time_s[own], velocity_mps[own], orientations[own[-1]], bias):
            anchors.append((time_s[own[-1]], np.exp(1j * found.angle_rad)))
    if not anchors:
        return None
    at_s, turns = map(np.array, zip(*anchors, strict=True))
    turns = np.convolve(turns, np.ones(3))[1:-1]  # so that one wrong anchor cannot add a full turn
    return exp(np.interp(time_s, at_s, np.unwrap(np.angle(turns)))[:, None] * UP) @ orientations
