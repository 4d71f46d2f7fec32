"""The odometry's rows: its frame's drift, the body's attitude, and each step's motion."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from gtsam import Rot3

from bce_ros._native import Steps, TrackSamples, lay_steps, local_axes
from bce_ros.arrays import Bools, Floats
from bce_ros.estimation.graph.rows import Fixed, Learned, Observable, Rows, Term
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.odometry.faults import Verdicts
from bce_ros.estimation.sensors.odometry.model import (
    CALIBRATION,
    DELAY,
    GYRO_BIAS,
    NOISE,
    ROTATION,
    SLOPE_SD,
    attitudes,
)
from bce_ros.estimation.sensors.odometry.track import Track
from bce_ros.estimation.states.body import ATTITUDE, POSITION, VELOCITY
from bce_ros.estimation.states.values import States
from bce_ros.noise.anchored import Shape

# Columns: one, across the travel, final velocity. The fault test keeps the large faults out.
_SHAPE = Shape(np.outer([0.0, -2.5, -5], [1, 0, 0]), np.outer([0.0, 1, 2], [1, 0, 0]), np.zeros(3))
GAP_S = 5.0  # after a longer step, the motion alone says too little of where the body is
OBSERVABLE = Observable("odometry", "m/s", _SHAPE)

# Of the rotation, while the odometry is not sound. Less keeps the heading over a false alarm.
SLIP_WALK_RAD = math.radians(5.0)
GUESS_SD_RAD = math.radians(30.0)  # of a rotation that is started anew
# Of the motion, while its direction is unknown. Less pulls the speed down, and then the Dopplers
# that show the true speed look reflected.
UNALIGNED_SDS = 40.0
# Of its roll and pitch, which may be zero on a hill, and of its yaw: the body's x axis may not be
# quite where the odometry thinks it is.
ATTITUDE_SD_RAD = np.radians([2.5, 2.5, 0.5])

_CONDITIONS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]], dtype=np.float32)
_MEAN, _SAME = np.array([1.0, 0]), np.eye(3)  # the former picks the mean velocity from a step's two


def rows(span: Span, states: States, track: Track, verdicts: Verdicts) -> Iterator[Rows]:
    """Yield all of them."""
    scale_error, delay_s, ahead_m = (states[block][1:, 0] for block in CALIBRATION)
    first, last = track.at(span.time_s[:-1] + delay_s), track.at(span.time_s[1:] + delay_s)
    steps = lay_steps(first, last, span.step_s, states[ROTATION], 1 + scale_error, ahead_m, NOISE)
    sound, reset = steps.unbroken & verdicts.sound[1:], verdicts.resets[1:] != verdicts.resets[:-1]
    yield _drift(span, states, steps, sound, np.where(reset, verdicts.guess_rad[1:], np.nan))
    yield _attitude(span, states, last, sound & verdicts.aligned[1:])
    axes = local_axes(states[POSITION][1:])
    yield _motion(span, states, steps, axes, sound, verdicts.aligned[1:] & ~reset)
    if len(use := np.flatnonzero(sound & (steps.rise_m != 0))):  # planar odometry has no rise
        terms = [
            (states.layout.previous(POSITION), -axes[use, 2]),
            (states.layout.own(POSITION), axes[use, 2]),
        ]
        variance = (SLOPE_SD * steps.distance_m) ** 2 + NOISE.walk_m**2 * span.step_s
        yield Rows.linear(
            states, use + 1, steps.rise_m[use], terms, Fixed.student(1 / variance[use, None])
        )


def _drift(span: Span, states: States, steps: Steps, sound: Bools, guess_rad: Floats) -> Rows:
    """The rotation changes by the odometry's false turning, unless it starts anew from a guess."""
    layout, goes_on = states.layout, np.isnan(guess_rad)
    terms: list[Term] = [
        (layout.previous(ROTATION), -1.0 * goes_on),
        (layout.own(ROTATION), 1.0),
        (layout.own(GYRO_BIAS), (np.array([span.step_s, steps.forward_m]) * (sound & goes_on)).T),
    ]
    variance = np.where(
        goes_on, steps.turn_variance + ~sound * SLIP_WALK_RAD**2 * span.step_s, GUESS_SD_RAD**2
    )
    return Rows.linear(
        states,
        span.later,
        np.where(goes_on, 0, guess_rad),
        terms,
        Fixed.student(1 / variance[:, None]),
    )


def _attitude(span: Span, states: States, seen: TrackSamples, aligned: Bools) -> Rows:
    """The body's attitude is the odometry's, turned by the rotation."""
    layout, count = states.layout, len(aligned)
    pairs = zip(attitudes(seen, states[ROTATION][1:, 0]), -states[ATTITUDE][1:], strict=True)
    off_rad = np.array(
        [Rot3.Logmap(own.compose(Rot3.Expmap(back))) for own, back in pairs]
    ).reshape(count, 3)
    terms: list[Term] = [
        (layout.own(ATTITUDE), _SAME),
        (layout.own(ROTATION), -_SAME[2]),
        (layout.own(DELAY), -seen.yaw_rate_radps[:, None] * _SAME[2]),
    ]
    known = np.column_stack([seen.valid, seen.valid, aligned])
    return Rows(span.later, off_rad, terms, Fixed(known / ATTITUDE_SD_RAD**2))


def _motion(
    span: Span, states: States, steps: Steps, axes: Floats, sound: Bools, aligned: Bools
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
    others = (each[use] for each in (steps.by_scale, steps.by_delay, steps.by_lever_arm))
    along = (np.array([expected, *turning, *others]) * aligned)[..., None] * back
    own_mps, *slopes = -along.real.reshape(len(along), -1)
    columns = layout.previous(ROTATION), *map(layout.own, (ROTATION, *CALIBRATION))
    terms: list[Term] = [
        (layout.previous(POSITION), -by_position),
        (layout.own(POSITION), by_position),
        (layout.own(VELOCITY), by_velocity),
        *zip(columns, slopes, strict=True),
    ]
    moved_m = states[POSITION][use + 1] - states[POSITION][use]
    velocity_mps = states[VELOCITY][use + 1]
    actual_mps = (
        by_position @ moved_m[:, None, :, None] + by_velocity @ velocity_mps[:, None, :, None]
    )

    variance = steps.variance[use] + (~aligned * np.abs(UNALIGNED_SDS * expected) ** 2)[:, :, None]
    share = np.maximum(np.minimum(step_s, 1), _MEAN).repeat(2)  # a second's final ones count as one
    conditions = _CONDITIONS[None].repeat(len(use), 0).reshape(-1, 2)
    sigma, leads = np.sqrt(variance).reshape(-1, 1), bool((step_s > GAP_S).all())
    noise = Learned(OBSERVABLE.name, sigma, conditions, share, leads=leads)
    return Rows((use + 1).repeat(4), -own_mps - actual_mps.ravel(), terms, noise)
