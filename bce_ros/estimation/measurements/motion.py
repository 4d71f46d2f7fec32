"""How the antenna moves between epochs. Position and velocity are in ECEF."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bce_ros._native import medians
from bce_ros.arrays import Floats
from bce_ros.estimation.graph.measurement import Measurement
from bce_ros.estimation.graph.rows import Fixed, Rows, student
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout, State
from bce_ros.estimation.measurements._signal_noise import speeds_mps
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation

LEAST_TRAVEL_SD_M = 1e-3  # keeps the equations well conditioned at high rates

# The rows of one step, each expected to be zero. Those in threes are east, north and up.
_TRAVEL = slice(0, 3)  # the displacement, less what the mean velocity gives
_ACCELERATION = slice(3, 6)
_CLIMB = 6
_STILL = slice(7, 10)  # the velocity
_ROWS = 10


def _template() -> tuple[Floats, Floats]:
    """Return A and B of the Jacobian A + step * B: (rows, previous and own, p and v, axes)."""
    fixed, timed = np.zeros((2, _ROWS, 2, 2, 3))
    for axis in range(3):
        fixed[axis, :, 0, axis] = fixed[3 + axis, :, 1, axis] = -1, 1
        timed[axis, :, 1, axis] = -0.5
    fixed[_CLIMB, 1, 1, 2] = 1
    fixed[_STILL, 1, 1] = np.eye(3)
    return fixed.reshape(-1, 3), timed.reshape(-1, 3)


_FIXED, _TIMED = _template()


class Motion(Measurement):
    """Nearly constant velocity, with what the `platform` adds to that."""

    def states(self, span: Span, layout: Layout) -> Iterator[State]:
        if "position" not in layout:
            yield from (State("position", axis) for axis in range(3))
            yield from (
                State("velocity", axis, span.tuning.first_speed_sd_mps) for axis in range(3)
            )

    def rows(self, span: Span, layout: Layout, states: Floats) -> Iterator[Rows]:
        step_s, tuning, platform = span.step_s, span.tuning, span.settings.platform
        to_enu = enu_rotation(ecef_to_geodetic(states[1:, layout["position"]]))
        jacobian = ((_FIXED + step_s[:, None, None] * _TIMED) @ to_enu).reshape(-1, _ROWS, 12)
        variance = _variances(span, speeds_mps(layout, states[1:]))
        precision = 1 / variance
        pull = _standstill_pull(span, layout, states) if platform == "ground" else None

        def robust(errors: Floats) -> Floats:
            weights = student(precision, errors, tuning.jolt_dof)
            if pull is None:
                weights[:, _STILL] = precision[:, _STILL]
            else:
                square = (errors[:, _STILL] ** 2).sum(axis=1, keepdims=True)
                fading = (tuning.standstill_mps**2 + square) * (1 + square / tuning.moving_mps**2)
                weights[:, _STILL] = pull[:, None] / fading
            return weights

        own = np.concatenate([layout["position"], layout["velocity"]])
        terms = [(np.concatenate([own, layout.size + own]), jacobian)]
        yield Rows(
            np.arange(1, len(span)), np.zeros(variance.shape), terms, Fixed(precision, robust)
        )


def _variances(span: Span, speed_mps: Floats) -> Floats:
    """Return the variance of each step's rows, (steps, rows): infinite where one is unused."""
    step_s, tuning, platform = span.step_s, span.tuning, span.settings.platform
    variance = np.full((len(step_s), _ROWS), np.inf)
    if platform == "static":
        variance[:, _TRAVEL] = LEAST_TRAVEL_SD_M**2
        variance[:, _ACCELERATION] = tuning.static_walk_mps**2 * step_s[:, None]
        variance[:, _STILL] = tuning.static_walk_mps**2
        return variance
    walk = np.tile(tuning.aerial_walk_mps, (len(step_s), 1))
    if platform == "ground":
        walk[:] = tuning.ground_walk_mps
        if len(span) == 2:  # no later epoch can show yet that a steady velocity was wrong
            walk[:, :2] *= tuning.newest_walk
        slow = np.maximum(1 - speed_mps / tuning.setting_off_mps, 0)
        walk[:, :2] += tuning.setting_off_walk_mps * slow[:, None]
    variance[:, _TRAVEL] = walk**2 * (step_s**3 / 12)[:, None] + LEAST_TRAVEL_SD_M**2
    variance[:, _ACCELERATION] = walk**2 * step_s[:, None]
    if platform == "ground":
        climb_mps = tuning.climb_sd_mps + tuning.slope_sd * speed_mps
        variance[:, _CLIMB] = climb_mps**2 / np.minimum(step_s, 1)
    return variance


def _standstill_pull(span: Span, layout: Layout, states: Floats) -> Floats:
    """Return how hard each step's velocity is pulled to zero.

    Once the speed is zero, a Doppler that shows motion looks reflected, and the speed would stay
    zero. So the pull grows with the share of Dopplers that fit a standing antenna, whatever the
    estimated speed is. A phase stands in for a missing Doppler. Without either, nothing could
    overcome the pull, and it is left out.
    """
    signals, tuning = span.signals, span.tuning
    sd_mps = np.hypot(tuning.doppler_sd_mps * span.thermal_scale, tuning.still_doppler_floor_mps)
    off_mps = signals.rate_mps - states[:, layout["drift"][0]][signals.epoch]
    if (by_phase := np.isnan(off_mps) & span.on_arc).any():
        rate_mps = span.phase_rates_mps(states[:, layout["position"]])
        rate_mps -= medians(rate_mps, signals.epoch, len(span))[signals.epoch]  # the clock's
        off_mps[by_phase] = rate_mps[by_phase]
    known = np.isfinite(off_mps)
    fits = 1 / (1 + (off_mps / (tuning.still_doppler_sds * sd_mps))[known] ** 2)
    count = np.maximum(np.bincount(signals.epoch[known], minlength=len(span)), 1)
    agreement = (np.bincount(signals.epoch[known], fits, len(span)) / count) ** tuning.still_power
    return tuning.standstill_pull * np.minimum(span.step_s, 1) * (span.has_carrier * agreement)[1:]
