"""The odometry's rows: its frame's drift, the body's attitude, and each step's motion."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bce_ros._native import Steps, TrackSamples, lay_steps, local_axes, turned_further
from bce_ros.arrays import Bools, Floats, Planars
from bce_ros.estimation.graph.rows import Fixed, Learned, Observable, Rows, Term
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.odometry.faults import Verdicts
from bce_ros.estimation.sensors.odometry.model import (
    CALIBRATION,
    DELAY,
    GYRO_BIAS,
    LEVER_ARM_ERROR,
    NOISE,
    REST_MPS,
    REST_RADPS,
    ROTATION,
    SCALE_ERROR,
    SLOPE_SD,
    TURN_SCALE_ERROR,
    UNFORESEEN_RADPS2,
    attitudes,
    by_bias,
    extra_lever_m,
)
from bce_ros.estimation.sensors.odometry.track import Track
from bce_ros.estimation.states.blocks import Block
from bce_ros.estimation.states.body import ATTITUDE, POSITION, VELOCITY
from bce_ros.estimation.states.values import States
from bce_ros.frozen import frozen
from bce_ros.noise.anchored import Shape

# Columns: one, across the travel, final velocity. The fault test keeps the large faults out.
_SHAPE = Shape(np.outer([0.0, -2.5, -5], [1, 0, 0]), np.outer([0.0, 1, 2], [1, 0, 0]), np.zeros(3))
GAP_S = 5.0  # after a longer step, the motion alone says too little of where the body is
OBSERVABLE = Observable("odometry", "m/s", _SHAPE, lasting=True)

# Of the rotation, while the odometry does not hold it. Less keeps it over a false alarm.
SLIP_WALK_RAD = math.radians(5.0)
# Beside a dead gyro, and from this speed beside one that may be dead. Less cuts the corners.
UNSEEN_WALK_RAD, TURNING_MPS = math.radians(15.0), 7.0
GUESS_SD_RAD = math.radians(30.0)  # of a rotation that is started anew
# Of the motion, while its direction is unknown. Less pulls the speed down, and then the Dopplers
# that show the true speed look reflected.
UNALIGNED_SDS = 40.0
# Of its roll and pitch, which may be zero on a hill, and of its yaw: the body's x axis may not be
# quite where the odometry thinks it is.
ATTITUDE_SD_RAD = np.radians([2.5, 2.5, 0.5])

SLIGHT_RADPS = 0.03  # a slower turn says nothing of the turn scale
REST_WALK_RAD = 0.003  # of the odometry's yaw at rest, per root second
# Odometry that is extrapolated for longer gives neither motion nor heading, until a refit has its
# samples. More takes the extrapolation's lag for a delay, and its heading is often 6 degrees off.
FURTHEST_AHEAD_S = 1.25

_CONDITIONS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]], dtype=np.float32)
_MEAN, _SAME = np.array([1.0, 0]), np.eye(3)  # the former picks the mean velocity from a step's two


class Turns(NamedTuple):
    """What the odometry's turns are taken for."""

    scale: float = 1.0  # the last estimate, for the turns that say nothing of it
    are_missed: bool = False  # so the rotation follows the satellites' course
    are_doubted: bool = False  # so it may do that, as far as the speed makes turns likely
    give_heading: bool = True


@frozen
class _Turning:
    """Each step's turn, as the odometry has it and as the calibration corrects it."""

    turn_rad: Floats
    by_bias: Floats  # (steps, 2)
    own_rad: Floats  # less the bias
    by_delay: Floats
    scale: Floats
    tells: Bools  # whether that scale is the state, or else the last estimate

    @staticmethod
    def of(
        span: Span,
        states: States,
        first: TrackSamples,
        last: TrackSamples,
        checked: Bools,
        turns: Turns,
    ) -> _Turning:
        turn_rad, biased = last.yaw_rad - first.yaw_rad, by_bias(first, last, span.step_s)
        own_rad = turn_rad - (biased * states[GYRO_BIAS][1:]).sum(axis=1)
        # A slight turn is largely noise, and a fit to that would take the scale towards zero.
        tells = checked & (np.abs(own_rad) > SLIGHT_RADPS * span.step_s)
        scale = np.where(tells, 1 + states[TURN_SCALE_ERROR][1:, 0], turns.scale)
        by_delay = checked * (last.yaw_rate_radps - first.yaw_rate_radps)
        return _Turning(turn_rad, biased, own_rad, by_delay, scale, tells)


def rows(
    span: Span,
    states: States,
    track: Track,
    verdicts: Verdicts,
    turns: Turns,
    levelled: Bools,
    headed: bool = False,
) -> Iterator[Rows]:
    """Yield all of them. Where the body is `levelled`, another sensor gives its roll and pitch.

    If it is `headed`, another sensor gives its yaw, and so the rotation.
    """
    scale_error, delay_s, ahead_m = (states[block][1:, 0] for block in CALIBRATION[:3])
    first, last = track.at(span.time_s[:-1] + delay_s), track.at(span.time_s[1:] + delay_s)
    measured = verdicts.sound[1:] & (last.ahead_s < FURTHEST_AHEAD_S)
    # Without satellites the motion model, which expects no turn, would pull at the turn scale.
    turning = _Turning.of(span, states, first, last, measured & verdicts.tested[1:], turns)
    sign = np.where(verdicts.reversed[1:], -1.0, 1.0)
    lever_m = extra_lever_m(track.antenna_m, ahead_m, sign * turning.scale)
    steps = lay_steps(
        first, last, span.step_s, states[ROTATION], sign * (1 + scale_error), lever_m, NOISE
    )
    reset = verdicts.resets[1:] != verdicts.resets[:-1]
    guess_rad = np.where(reset, verdicts.guess_rad[1:], np.nan)
    yield _drift(
        span, states, steps, turning, steps.unbroken & verdicts.sound[1:], guess_rad, turns
    )
    sound = steps.unbroken & measured
    yield _at_rest(span, states, steps, turning, sound)
    yield _attitude(
        span,
        states,
        last,
        last.valid & ~levelled[1:],
        sound & (verdicts.aligned[1:] & turns.give_heading | headed),
    )
    axes, by_swing = local_axes(states[POSITION][1:]), steps.by_lever_arm * sign[:, None]
    slopes = {
        DELAY: steps.by_delay,
        LEVER_ARM_ERROR: by_swing * turning.scale[:, None],
        TURN_SCALE_ERROR: by_swing * (turning.tells * (track.antenna_m + ahead_m))[:, None],
    }
    yield _motion(span, states, steps, slopes, axes, sound, verdicts.aligned[1:] & ~reset)
    if len(use := (sound & (steps.rise_m != 0)).nonzero()[0]):  # planar odometry has no rise
        terms = [
            (states.layout.previous(POSITION), -axes[use, 2]),
            (states.layout.own(POSITION), axes[use, 2]),
        ]
        variance = (SLOPE_SD * steps.distance_m) ** 2 + NOISE.walk_m**2 * span.step_s
        yield Rows.linear(
            states, use + 1, steps.rise_m[use], terms, Fixed.student(1 / variance[use, None])
        )


def _drift(
    span: Span,
    states: States,
    steps: Steps,
    turning: _Turning,
    sound: Bools,
    guess_rad: Floats,
    turns: Turns,
) -> Rows:
    """The rotation changes by the true turn less the odometry's, or starts anew from a guess."""
    layout, goes_on, rotation_rad = states.layout, np.isnan(guess_rad), states[ROTATION][:, 0]
    scale, own_rad = turning.scale, np.where(sound, turning.own_rad, turning.turn_rad)
    terms: list[Term] = [
        (layout.previous(ROTATION), -1.0 * goes_on),
        (layout.own(ROTATION), 1.0),
        (layout.own(GYRO_BIAS), turning.by_bias * (scale * sound * goes_on)[:, None]),
        (layout.own(TURN_SCALE_ERROR), -own_rad * turning.tells * goes_on),
        (layout.own(DELAY), (1 - scale) * turning.by_delay * goes_on),
    ]
    expected_rad = rotation_rad[:-1] + scale * own_rad - turning.turn_rad
    off_rad = np.where(goes_on, expected_rad, guess_rad) - rotation_rad[1:]
    speed_share = np.minimum(steps.distance_m / span.step_s / TURNING_MPS, 1)
    missed_rad = UNSEEN_WALK_RAD * np.maximum(turns.are_missed, turns.are_doubted * speed_share)
    walk_rad = np.maximum(missed_rad, ~sound * SLIP_WALK_RAD)
    variance = np.where(goes_on, steps.turn_variance + walk_rad**2 * span.step_s, GUESS_SD_RAD**2)
    return Rows(span.later, off_rad, terms, Fixed.student(1 / variance[:, None]))


def _at_rest(span: Span, states: States, steps: Steps, turning: _Turning, sound: Bools) -> Rows:
    """A zero-rate update: where the robot stands, a slow turn is the gyro's bias."""
    turn_rad, step_s = turning.turn_rad, span.step_s
    stands = (steps.distance_m < REST_MPS * step_s) & (np.abs(turn_rad) < REST_RADPS * step_s)
    precision = (stands & sound) / (REST_WALK_RAD**2 * step_s)
    terms = [(states.layout.own(GYRO_BIAS), turning.by_bias)]
    return Rows.linear(states, span.later, turn_rad, terms, Fixed.student(precision[:, None]))


def _attitude(span: Span, states: States, seen: TrackSamples, tilts: Bools, aligned: Bools) -> Rows:
    """The body's attitude is the odometry's, turned by the rotation."""
    layout, own = states.layout, attitudes(seen, states[ROTATION][1:, 0])
    off_rad = turned_further(-states[ATTITUDE][1:], own)
    terms: list[Term] = [
        (layout.own(ATTITUDE), _SAME),
        (layout.own(ROTATION), -_SAME[2]),
        (layout.own(DELAY), -seen.yaw_rate_radps[:, None] * _SAME[2]),
    ]
    known = np.array([tilts, tilts, aligned]).T
    variance = ATTITUDE_SD_RAD**2 + (UNFORESEEN_RADPS2 * seen.ahead_s[:, None] ** 2 / 2) ** 2
    return Rows(span.later, off_rad, terms, Fixed(known / variance))


def _motion(
    span: Span,
    states: States,
    steps: Steps,
    by: dict[Block, Planars],
    axes: Floats,
    sound: Bools,
    aligned: Bools,
) -> Rows:
    """Four rows a step: its mean velocity along and across the travel, and then its final one.

    Without a heading any direction may be the right one, so they tell only when the body stands.
    """
    layout, use = states.layout, sound.nonzero()[0]
    step_s, aligned, expected = span.step_s[use, None], aligned[use, None], steps.velocity_mps[use]
    back = np.exp(-1j * np.angle(expected))[:, :, None] * (1, -1j)  # (steps, 2, 2) to a row's axis
    direction = (back[..., None] * (axes[use, 0] + 1j * axes[use, 1])[:, None, None]).real
    by_position = direction * (_MEAN / step_s)[:, :, None, None]
    by_velocity = direction * (1 - _MEAN)[:, None, None]
    turning = expected * (0.5j * _MEAN), expected * (1j - 0.5j * _MEAN)
    others = (each[use] for each in by.values())
    along = (np.array([expected, *turning, *others]) * aligned)[..., None] * back
    own_mps, *slopes = -along.real.reshape(len(along), -1)
    moved_m = states[POSITION][use + 1] - states[POSITION][use]
    velocity_mps = states[VELOCITY][use + 1]
    actual_mps = (
        by_position @ moved_m[:, None, :, None] + by_velocity @ velocity_mps[:, None, :, None]
    )
    # The scale's slope is the graph's velocity. The odometry's own holds its noise, which a smaller
    # scale would shrink, so beside an IMU the whole track would shrink with it.
    scale = 1 + states[SCALE_ERROR][use + 1]
    slopes.append(-(actual_mps.reshape(-1, 4) * aligned / scale).ravel())
    columns = layout.previous(ROTATION), *map(layout.own, (ROTATION, *by, SCALE_ERROR))
    terms: list[Term] = [
        (layout.previous(POSITION), -by_position),
        (layout.own(POSITION), by_position),
        (layout.own(VELOCITY), by_velocity),
        *zip(columns, slopes, strict=True),
    ]

    variance = steps.variance[use] + (~aligned * np.abs(UNALIGNED_SDS * expected) ** 2)[:, :, None]
    share = np.maximum(np.minimum(step_s, 1), _MEAN).repeat(2)  # a second's final ones count as one
    conditions = _CONDITIONS[None].repeat(len(use), 0).reshape(-1, 2)
    sigma, leads = np.sqrt(variance).reshape(-1, 1), bool((step_s > GAP_S).all())
    noise = Learned(OBSERVABLE.name, sigma, conditions, share, leads=leads)
    return Rows((use + 1).repeat(4), -own_mps - actual_mps.ravel(), terms, noise)
