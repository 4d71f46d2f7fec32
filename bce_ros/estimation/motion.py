"""How the antenna and the clocks move between epochs. Every method shares this model."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation import state as x
from bce_ros.estimation.chain import Chain
from bce_ros.estimation.clock_steps import whole_milliseconds_m
from bce_ros.estimation.grouped import Padding
from bce_ros.estimation.observables import ASSUMED_SD
from bce_ros.estimation.signals import Signals
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation

# Random walks, per root second. Smaller values smooth more and follow a manoeuvre later.
SPEED_WALK_MPS = {"ground": (1.0, 1.0, 0.2), "aerial": (1.5, 1.5, 1.0), "static": (1e-3,) * 3}
HEADING_WALK_RAD = 0.1  # a vehicle that moves cannot slip sideways, only turn
SIDEWAYS_WALK_MPS = 0.1  # and this again for each second of the step
HEADING_KNOWN_MPS = 2.0  # below this speed it may set off in any direction
DRIFT_WALK_MPS = 0.15  # a temperature-compensated crystal
PHASE_CLOCK_WALK_M = 0.05
CODE_CLOCK_WALK_M = 0.1  # against the phase's clock
LEAST_TRAVEL_SD_M = 1e-3

CLIMB_SD_MPS, SLOPE_SD = 0.05, 0.02  # of the ground: steeper roads pass as outliers to this
JOLT_DOF = 4.0  # of Student's t on every row, which lets hard braking and clock jumps through

# Doppler errors persist, so a doubtful velocity leads astray further than white noise would.
DOPPLER_PERSISTENCE_S = 5.0
LARGEST_VELOCITY_DOUBT_MPS = np.array([1.0, 1.0, 0.1, 0.5])  # along, across, up, drift

# Ground vehicles often stand. This pulls a speed that the observations leave open to zero.
STANDSTILL_PULL = 1.0
STANDSTILL_MPS, MOVING_MPS = 0.03, 1.0

# The rows of one factor. Travel and acceleration are along, across and up.
_TRAVEL, _ACCELERATION = slice(0, 3), slice(3, 6)
_CLIMB, _PHASE_CLOCK, _DRIFT, _CODE_CLOCK = 6, 7, 8, 9
_ROWS, _CLOCKS = 10, [_PHASE_CLOCK, _CODE_CLOCK]
_CORE = x.CLOCK_SKEW + 1  # the states that these rows touch


def _template() -> tuple[Floats, Floats]:
    """Return A and B of the Jacobian A + step * B, (rows, previous and own, states)."""
    fixed, timed = np.zeros((2, _ROWS, 2, _CORE))
    for axis in range(3):
        fixed[axis, :, x.POSITION[axis]] = fixed[3 + axis, :, x.VELOCITY[axis]] = -1, 1
        timed[axis, :, x.VELOCITY[axis]] = -0.5
    fixed[_CLIMB, 1, x.VELOCITY[2]] = 1
    fixed[_PHASE_CLOCK, 1, x.PHASE_STEP] = 1
    timed[_PHASE_CLOCK, :, x.DRIFT] = -0.5
    fixed[_DRIFT, :, x.DRIFT] = fixed[_CODE_CLOCK, :, x.CLOCK] = -1, 1
    fixed[_CODE_CLOCK, 1, x.PHASE_STEP] = timed[_CODE_CLOCK, 1, x.CLOCK_SKEW] = -1
    return fixed, timed


_FIXED, _TIMED = _template()


class Motion:
    """The factors between consecutive epochs, set up about the states that a solve starts from."""

    def __init__(self, time_s: Floats, states: Floats, signals: Signals, platform: str) -> None:
        step_s, size = np.diff(time_s), states.shape[1]
        steps = len(step_s)
        self._platform, self._seconds = platform, np.minimum(step_s, 1)[:, None]
        self._columns = np.concatenate([np.arange(_CORE), size + np.arange(_CORE)])
        to_body, speed_mps = _body_frames(states)
        jacobian = _FIXED + step_s[:, None, None, None] * _TIMED
        vectors = jacobian[..., :6].reshape(steps, _ROWS * 4, 3) @ to_body
        jacobian[..., :6] = vectors.reshape(steps, _ROWS, 2, 6)
        self._jacobian = jacobian.reshape(steps, _ROWS, 2 * _CORE)

        self._expected = np.zeros((steps, _ROWS))
        jumps_m = -self._errors(np.hstack([states[:-1], states[1:]]))[:, _CLOCKS]
        self._expected[:, _CLOCKS] = whole_milliseconds_m(jumps_m)

        variance = _variances(step_s, speed_mps, platform)
        jump_m = np.zeros((len(time_s), 2))
        jump_m[signals.epoch] = signals.clock_jump_m
        variance[:, _CLOCKS] += jump_m[1:] ** 2
        if platform != "static":
            astray = DOPPLER_PERSISTENCE_S * step_s[:, None, None] * _doubt(signals, to_body)
            root = np.linalg.cholesky(astray + variance[:, _TRAVEL, None] * np.eye(3))
            self._jacobian[:, _TRAVEL] = np.linalg.inv(root) @ self._jacobian[:, _TRAVEL]
            variance[:, _TRAVEL] = 1
        self._precision = 1 / variance

    def _errors(self, pairs: Floats) -> Floats:
        return self._expected - (self._jacobian @ pairs[:, self._columns, None])[:, :, 0]

    def add_to(self, chain: Chain, pairs: Floats, settled: bool) -> None:
        """Add the normal equations at these `pair_up` states.

        Jolts and standstills are judged only at `settled` states, which observations have moved.
        """
        pairs, hessian, gradient = pairs[1:], chain.hessian[1:], chain.gradient[1:]
        size = pairs.shape[1] // 2
        errors, precision = self._errors(pairs), self._precision
        if settled:
            precision = precision * (JOLT_DOF + 1) / (JOLT_DOF + precision * errors**2)
        weighted = self._jacobian.transpose(0, 2, 1) * precision[:, None, :]
        blocks = hessian.reshape(len(pairs), 2, size, 2, size)[:, :, :_CORE, :, :_CORE]
        blocks += (weighted @ self._jacobian).reshape(blocks.shape)
        gradient[:, self._columns] += (weighted @ errors[:, :, None])[:, :, 0]

        moving = size + x.VELOCITY
        velocity = pairs[:, moving]
        if self._platform == "static":
            still = np.full((len(pairs), 1), SPEED_WALK_MPS["static"][0] ** -2)
        elif self._platform == "ground" and settled:
            square = (velocity**2).sum(axis=1, keepdims=True)
            fading = (STANDSTILL_MPS**2 + square) * (1 + square / MOVING_MPS**2)
            still = STANDSTILL_PULL * self._seconds / fading
        else:
            return
        hessian[:, moving, moving] += still
        gradient[:, moving] -= still * velocity


def _body_frames(states: Floats) -> tuple[Floats, Floats]:
    """Return each step's rotation from ECEF to along, across and up, and its speed."""
    frames = enu_rotation(ecef_to_geodetic(states[1:, x.POSITION]))
    velocity = frames @ (states[1:, x.VELOCITY] + states[:-1, x.VELOCITY])[:, :, None] / 2
    heading = np.arctan2(velocity[:, 1], velocity[:, 0])
    cos, sin, east, north = np.cos(heading), np.sin(heading), frames[:, 0], frames[:, 1]
    frames[:, 0], frames[:, 1] = cos * east + sin * north, cos * north - sin * east
    return frames, np.hypot(velocity[:, 0, 0], velocity[:, 1, 0])


def _variances(step_s: Floats, speed_mps: Floats, platform: str) -> Floats:
    """Return the variance of each factor's rows, (steps, rows)."""
    walk = np.tile(SPEED_WALK_MPS[platform], (len(step_s), 1))
    variance = np.full((len(step_s), _ROWS), np.inf)
    if platform == "ground":
        free = walk[:, 1] * np.exp(-((speed_mps / HEADING_KNOWN_MPS) ** 2))
        turning = HEADING_WALK_RAD * speed_mps + SIDEWAYS_WALK_MPS * (1 + step_s)
        walk[:, 1] = np.minimum(turning + free, walk[:, 1])
        variance[:, _CLIMB] = (CLIMB_SD_MPS + SLOPE_SD * speed_mps) ** 2 / np.minimum(step_s, 1)
    within_step = step_s**3 / 12 if platform != "static" else 0 * step_s
    variance[:, _TRAVEL] = walk**2 * within_step[:, None] + LEAST_TRAVEL_SD_M**2
    variance[:, _ACCELERATION] = walk**2 * step_s[:, None]
    variance[:, _PHASE_CLOCK] = PHASE_CLOCK_WALK_M**2 * step_s + DRIFT_WALK_MPS**2 * step_s**3 / 12
    variance[:, _DRIFT] = DRIFT_WALK_MPS**2 * step_s
    variance[:, _CODE_CLOCK] = CODE_CLOCK_WALK_M**2 * step_s
    return variance


def _doubt(signals: Signals, to_body: Floats) -> Floats:
    """Return the covariance of the velocity that each step's Doppler gives, or zero without."""
    has = np.isfinite(signals.rate_mps) & (signals.epoch > 0)
    step = signals.epoch[has] - 1
    rows = np.ones((len(step), 4))
    rows[:, :3] = (to_body[step] @ signals.direction[has, :, None])[:, :, 0]
    rows /= ASSUMED_SD["doppler"] * signals.thermal_scale[has, None]
    padded = Padding(step, len(to_body)).pad(rows)
    normal = padded.transpose(0, 2, 1) @ padded + np.diag(LARGEST_VELOCITY_DOUBT_MPS**-2)
    return np.linalg.inv(normal)[:, :3, :3] * padded.any(axis=(1, 2))[:, None, None]
