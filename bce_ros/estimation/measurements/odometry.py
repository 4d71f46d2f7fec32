"""The robot's odometry: each step's displacement, and the velocity at its end.

The odometry draws the antenna's path in a frame of its own. These states lay it on the Earth:

    rotation   from that frame to east and north
    stretch    the true distance over the odometry's, less one
    delay      by which its stamps are later than GNSS time
    overhang   how much further ahead the antenna is than we were told, which shows in a turn
    yaw_bias   its false turning per second, as of a gyro, and per metre, as of unequal wheels
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from bce_ros._native import step_rows
from bce_ros.arrays import Bools, Floats
from bce_ros.estimation.graph.measurement import Measurement, Observable
from bce_ros.estimation.graph.rows import Fixed, Learned, Rows
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout, State
from bce_ros.estimation.odometry.judge import Verdicts
from bce_ros.estimation.odometry.log import NAME, OdometryLog
from bce_ros.estimation.odometry.steps import CALIBRATION, Steps
from bce_ros.estimation.tuning import Tuning

# Whether each of a step's four rows is across the travel, and whether it is the final velocity.
_CONDITIONS = np.array([[0.0, 0], [1, 0], [0, 1], [1, 1]])


def _judged(span: Span) -> tuple[OdometryLog, Verdicts] | None:
    log = cast("OdometryLog | None", span.sensors.get(NAME))
    verdicts = log.verdicts(span.time_s) if log else None
    return (log, verdicts) if log and verdicts else None


class OdometryMotion(Measurement):
    """Rows for the steps on which the satellites found the odometry sound."""

    def groups(self, tuning: Tuning) -> dict[str, tuple[Observable, ...]]:
        return {"odometry": (Observable("odometry", "m/s", tuning.odometry_shape, bridges=True),)}

    def states(self, span: Span, layout: Layout) -> Iterator[State]:
        if "rotation" in layout or not _judged(span):
            return
        tuning = span.tuning
        yield State("rotation")
        yield State("stretch", sd=tuning.stretch_sd, walk=tuning.stretch_walk)
        yield State("delay", sd=tuning.delay_sd_s, walk=tuning.delay_walk_s)
        yield State("overhang", sd=tuning.overhang_sd_m, walk=tuning.overhang_walk_m)
        for per, sd_rad in enumerate(tuning.yaw_bias_sd_rad):
            yield State("yaw_bias", per, sd_rad, walk=tuning.yaw_bias_walk * sd_rad)

    def start(self, span: Span, layout: Layout, states: Floats) -> None:
        if judged := _judged(span):
            states[:, layout["rotation"][0]] = judged[1].rotation_rad

    def advance(self, span: Span, layout: Layout, states: Floats, known: int) -> None:
        if "rotation" in layout and (judged := _judged(span)):
            verdicts, rotation = judged[1], layout["rotation"][0]
            if _astray_rad(verdicts, states[:, rotation], span.tuning)[0]:
                states[1, rotation] = verdicts.rotation_rad[1]

    def rows(self, span: Span, layout: Layout, states: Floats) -> Iterator[Rows]:
        if "rotation" not in layout:
            return
        tuning, step_s, epoch = span.tuning, span.step_s, np.arange(1, len(span))
        rotation, judged = layout["rotation"], _judged(span)
        ones = np.ones((len(step_s), 1))
        link = [(rotation, -ones), (layout.own("rotation"), ones)]
        if judged is None:
            yield Rows(epoch, 0 * step_s, link, Fixed(ones))
            return
        log, verdicts = judged
        astray_rad = _astray_rad(verdicts, states[:, rotation[0]], tuning)
        steps = Steps.of(log.track, span.time_s, states[:, layout.joined(CALIBRATION)], tuning)
        sound = steps.whole & verdicts.sound[1:]

        # The rotation changes by the odometry's false turning, or jumps to where the judge has it.
        variance = steps.turn_variance + astray_rad**2
        variance += ~sound * math.radians(tuning.slip_walk_deg) ** 2 * step_s
        link.append(
            (layout.own("yaw_bias"), sound[:, None] * np.column_stack([step_s, steps.forward_m]))
        )
        yield Rows(epoch, astray_rad, link, Fixed.student(1 / variance[:, None], tuning.jolt_dof))
        # With no heading, or one that has just jumped, the odometry tells only that we move little.
        aligned = verdicts.aligned[1:] & (astray_rad == 0)
        yield _motion_rows(span, layout, states, steps, sound, aligned)

    def describe(
        self, span: Span, layout: Layout, states: Floats, covariances: Floats
    ) -> dict[str, Any]:
        if "rotation" not in layout or not (judged := _judged(span)):
            return {}
        (log, verdicts), rotation, delay = judged, layout["rotation"][0], layout["delay"][0]
        seen = log.track.at(span.time_s + states[:, delay])
        variance = (
            covariances[:, rotation, rotation]
            + seen.yaw_rate_radps**2 * covariances[:, delay, delay]
        )
        sd_deg = heading_sd_deg(variance, span.tuning)
        known = verdicts.aligned & seen.valid & (sd_deg < span.tuning.aligned_deg)
        heading_deg = (90 - np.degrees(seen.yaw_rad + states[:, rotation])) % 360
        return {
            "heading_deg": np.where(known, heading_deg, np.nan).tolist(),
            "heading_sd_deg": np.where(known, sd_deg, np.nan).tolist(),
        }


def heading_sd_deg(variance_rad2: Floats, tuning: Tuning) -> Floats:
    """Return the heading's standard deviation, given the graph's variance of it."""
    return np.hypot(
        np.degrees(np.sqrt(tuning.reckoning_overconfidence * variance_rad2)), tuning.crab_sd_deg
    )


def _astray_rad(verdicts: Verdicts, rotation_rad: Floats, tuning: Tuning) -> Floats:
    """Return how far the rotation must jump at each step to meet the judge's, if that is far."""
    apart_rad = (verdicts.rotation_rad[1:] - rotation_rad[:-1]) * verdicts.aligned[1:]
    far_rad = np.maximum(
        tuning.astray_sds * verdicts.rotation_sd_rad[1:], math.radians(tuning.aligned_deg)
    )
    return apart_rad * (np.abs(apart_rad) > far_rad)


def _motion_rows(
    span: Span, layout: Layout, states: Floats, steps: Steps, sound: Bools, aligned: Bools
) -> Rows:
    """Return each sound step's mean and final velocity, along and across the travel."""
    use, place, own = np.flatnonzero(sound), layout["position"], layout.joined(CALIBRATION)
    observed, jacobian, sigma = step_rows(
        steps,
        use,
        aligned,
        span.step_s,
        states[:, place],
        states[:, own],
        span.tuning.unaligned_sds,
    )
    columns = np.concatenate(
        [place, layout.own("position"), layout.own("velocity"), own[:1], layout.size + own]
    )
    # However many final velocities a second holds, they count as one.
    share = np.where(_CONDITIONS[:, 1], np.minimum(span.step_s[use, None], 1), 1.0).ravel()
    noise = Learned("odometry", sigma, np.tile(_CONDITIONS, (len(use), 1)), share)
    return Rows((use + 1).repeat(4), observed, [(columns, jacobian)], noise)
