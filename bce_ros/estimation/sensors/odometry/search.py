"""A search for gross errors of the odometry's calibration, which the graph would never reach.

The graph refines a calibration that is nearly right. One that is far off looks like endless slips.
So every calibration on a grid is scored against the velocity that the Dopplers alone give: each
has a small filter of the rotation between the two courses, and a right one keeps that steady.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from bce_ros._native import TrackSamples
from bce_ros.arrays import Floats
from bce_ros.estimation.sensors.odometry.model import LEVER_ARM_ERROR


class Cell(NamedTuple):
    """A calibration: true turn = turn scale * (the odometry's - bias * time), at stamp - delay."""

    delay_s: float = 0.0
    turn_scale: float = 1.0  # zero if the odometry's turns say nothing
    bias_radps: float = 0.0


STEP = Cell(delay_s=0.25, turn_scale=0.12, bias_radps=0.005)  # that of the scale is a share of it
DELAYS_S = STEP.delay_s * np.arange(-10, 11)
_SIZES = np.exp(STEP.turn_scale * np.arange(-7, 8))
_AXES = DELAYS_S, np.array([*-_SIZES[::-1], 0, *_SIZES]), STEP.bias_radps * np.arange(-10, 11)
_DEAD = len(_SIZES)
MEDIAN_SQUARE = 0.455  # of a standard normal variable

EVIDENCE = 8.0  # in log odds, to change one axis. Less also follows a lasting reflection.
MOST_AGAINST = 15.0  # that a cell's past counts, live. Less also follows a slip.
BELIEVED = 0.7  # share of a second's log likelihood, as the Dopplers' errors last
DOF = 4.0  # of Student's t on the misfits
WALK_RAD = 0.015  # of a right cell's rotation, per root second
SPEED_SHARE = 0.05  # by which a right cell's speed may be off
ROUGHEST_RAD = 0.5  # a course with a larger sd is not used
STEADY_RADPS = 0.005  # a dead gyro's rate changes by about this in a second
MOVING_MPS = 0.2  # a slower robot has no course
REMEMBERED = 30  # speeds, whose misfit shows by how much the Dopplers' variance is too small


class Search:
    """Takes about one epoch a second, in their order."""

    def __init__(self, most_against: float = MOST_AGAINST) -> None:
        shape, self._floor = tuple(map(len, _AXES)), -most_against
        self._score = np.zeros(shape, np.float32)  # log likelihoods, less the best
        self._rotation = np.zeros(shape, np.complex64)  # running means of unit vectors
        self._variance = math.inf  # of their angles
        self._last: tuple[float, Floats, Floats] | None = None  # time, yaws, rates of that course
        self._breaks = math.nan  # of the track, after each of which the rotations start anew
        self._speed_score = np.zeros(len(DELAYS_S))  # the part that needs no course
        self._misfits = deque([9.0] * 3, maxlen=REMEMBERED)  # a cautious start

    def add(
        self,
        time_s: float,
        velocity_mps: complex,
        variance: Floats,
        seen: TrackSamples,
        arm_m: float,
    ) -> bool:
        """Score an epoch's velocity, with its `variance` along and across. Return if it could tell.

        `seen` is the track at that time plus `DELAYS_S`, and `arm_m` the antenna's known lever arm.
        """
        speeds_mps, speed_mps = np.abs(seen.velocity_mps), abs(velocity_mps)
        if (
            not seen.valid.all()
            or seen.breaks[0] != seen.breaks[-1]
            or speeds_mps.max() < MOVING_MPS
        ):
            return False
        if seen.breaks[0] != self._breaks:
            self._breaks, self._last = seen.breaks[0], None
        likeliest = int(self._speed_score.argmax())
        moving = speeds_mps[likeliest] > MOVING_MPS
        if moving:
            self._misfits.append((speed_mps - speeds_mps[likeliest]) ** 2 / variance[0])
        swing_mps = (arm_m + LEVER_ARM_ERROR.sd[0]) * np.abs(seen.yaw_rate_radps[likeliest])
        misfit = sorted(self._misfits)[len(self._misfits) // 2]
        along, across = variance * max(misfit / MEDIAN_SQUARE, 1) + swing_mps**2 / 4
        between_mps = np.abs(np.diff(speeds_mps)).mean() / 2  # a delay between two of the grid's
        along += (SPEED_SHARE * speed_mps) ** 2 + between_mps**2
        by_speed = _likelihood((speed_mps - speeds_mps) ** 2 / along)
        self._speed_score += by_speed
        self._speed_score = np.maximum(self._speed_score - self._speed_score.max(), self._floor)
        self._score += by_speed[:, None, None]
        # A fit that misses the speed is about as far off sideways.
        across += np.min((speed_mps - speeds_mps) ** 2)
        if moving and across < (ROUGHEST_RAD * speed_mps) ** 2:
            self._score += self._by_course(time_s, velocity_mps, across / speed_mps**2, seen)
        self._score -= self._score.max()
        np.maximum(self._score, self._floor, out=self._score)
        return True

    def best(self, present: Cell) -> Cell:
        """Return the likeliest calibration. An axis keeps its value unless that is refuted."""
        a, b, c = costs = [_costs(*each) for each in zip(_AXES, present, Cell(), strict=True)]
        best = np.unravel_index(
            (self._score - (a[:, None, None] + b[:, None] + c)).argmax(), self._score.shape
        )
        each_axis = zip(_AXES, costs, best, present, strict=True)
        return Cell(*(float(axis[k]) if cost[k] else now for axis, cost, k, now in each_axis))

    def _by_course(
        self, time_s: float, velocity_mps: complex, variance: float, seen: TrackSamples
    ) -> Floats | float:
        """Return each cell's log likelihood of the course, and update its rotation."""
        _, scales, biases_radps = _AXES
        last, self._last = self._last, (time_s, seen.yaw_rad, seen.yaw_rate_radps)
        slip_rad = np.angle(seen.velocity_mps) - seen.yaw_rad  # the course in the body frame
        course = np.exp(1j * (np.angle(velocity_mps) - slip_rad)).astype(np.complex64)
        own = course[:, None, None]
        if last is None:
            self._rotation[:], self._variance = own, variance
            return 0
        step_s, turn_rad = time_s - last[0], seen.yaw_rad - last[1]
        turned = np.exp(1j * turn_rad[:, None] * scales).astype(np.complex64)
        self._rotation *= turned[:, :, None] * np.exp(
            -1j * step_s * np.outer(scales, biases_radps)
        ).astype(np.complex64)
        between_rad = STEP.bias_radps * step_s, STEP.turn_scale * np.abs(turn_rad).max()
        self._variance += WALK_RAD**2 * step_s + math.hypot(*between_rad) ** 2 / 4
        total = self._variance + variance
        cosine = (self._rotation * own.conj()).real / (np.abs(self._rotation) + 1e-9)
        found = _likelihood((1 - cosine) * np.float32(2 / total))
        # A dead gyro explains any course fairly well, and no change of its own rate.
        change = (seen.yaw_rate_radps - last[2]) / STEADY_RADPS
        found[:, _DEAD] = (
            np.maximum(found[:, _DEAD], _likelihood(np.array(DOF)))
            + _likelihood(np.maximum(change**2 - DOF, 0))[:, None]
        )
        gain = self._variance / total
        self._rotation += np.float32(gain) * (own - self._rotation)
        self._variance *= 1 - gain
        return found


def _costs(axis: Floats, present: float, nominal: float) -> Floats:
    """Return the evidence that a move to each value needs. Neighbours are left to the graph."""
    far = np.abs(np.arange(len(axis)) - np.abs(axis - present).argmin()) > 1
    if nominal:  # the turn scale, whose zero has no neighbours
        far |= np.sign(axis) != np.sign(present)
    return (EVIDENCE * far * np.where(axis == nominal, 0.5, 1)).astype(np.float32)


def _likelihood(squares: Floats) -> Floats:
    """Return the log likelihood of squared misfits, in standard deviations."""
    return -BELIEVED * np.log1p(squares / DOF)
