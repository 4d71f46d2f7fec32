"""The robot's odometry: each step's displacement, and the velocity at its end.

The odometry draws the antenna's path in a frame of its own. These states lay it on the Earth:

    rotation   from that frame to east and north
    stretch    the true distance over the odometry's, less one
    delay      by which its stamps are later than GNSS time
    overhang   how much further ahead the antenna is than we were told, which shows in a turn
    yaw_bias   its false turning per second, as of a gyro, and per metre, as of unequal wheels

`native/odometry.hpp` has the formulas.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from bce_ros._native import astray_rad, rotation_rows, step_rows
from bce_ros.arrays import Floats
from bce_ros.estimation.graph.measurement import Measurement, Observable
from bce_ros.estimation.graph.rows import Fixed, Learned, Rows
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout, State
from bce_ros.estimation.odometry.judge import Verdicts
from bce_ros.estimation.odometry.log import NAME, OdometryLog
from bce_ros.estimation.odometry.steps import CALIBRATION, Steps
from bce_ros.estimation.tuning import Tuning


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
            if astray_rad(verdicts, states[:, rotation], span.tuning)[0]:
                states[1, rotation] = verdicts.rotation_rad[1]

    def rows(self, span: Span, layout: Layout, states: Floats) -> Iterator[Rows]:
        if "rotation" not in layout:
            return
        tuning, step_s, epoch = span.tuning, span.step_s, np.arange(1, len(span))
        rotation, judged = layout["rotation"], _judged(span)
        turning = np.concatenate([rotation, layout.own("rotation"), layout.own("yaw_bias")])
        if judged is None:
            ones = np.ones((len(step_s), 1))
            yield Rows(epoch, 0 * step_s, [(turning[:2], ones * [-1, 1])], Fixed(ones))
            return
        (log, verdicts), place, own = judged, layout["position"], layout.joined(CALIBRATION)
        calibration, jump_rad = states[:, own], astray_rad(verdicts, states[:, rotation], tuning)
        steps = Steps.of(log.track, span.time_s, calibration, tuning)
        sound = steps.whole & verdicts.sound[1:]
        jacobian, precision = rotation_rows(steps, sound, jump_rad, step_s, tuning)
        noise = Fixed.student(precision, tuning.jolt_dof)
        yield Rows(epoch, jump_rad, [(turning, jacobian)], noise)

        # With no heading, or one that has just jumped, the odometry tells only when we stand.
        use, aligned = sound.nonzero()[0], verdicts.aligned[1:] & (jump_rad == 0)
        at, observed, jacobian, sigma, conditions, share = step_rows(
            steps, use, aligned, step_s, states[:, place], calibration, tuning.unaligned_sds
        )
        moving = layout.size + layout.joined(("position", "velocity"))
        terms = [(np.concatenate([place, moving, rotation, layout.size + own]), jacobian)]
        yield Rows(at, observed, terms, Learned("odometry", sigma, conditions, share))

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
