"""How the antenna and the clocks move between epochs. Every method shares this model."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation import state as x
from bce_ros.estimation.chain import Chain
from bce_ros.estimation.clock_steps import whole_milliseconds_m
from bce_ros.estimation.grouped import Padding
from bce_ros.estimation.observables import ASSUMED_SD
from bce_ros.estimation.signals import Signals, has_carrier
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation

# Random walks, per root second. Smaller values smooth more and follow a manoeuvre later.
SPEED_WALK_MPS = {"ground": (1.0, 1.0, 0.2), "aerial": (1.5, 1.5, 1.0), "static": (1e-3,) * 3}
DRIFT_WALK_MPS = 0.08  # a temperature-compensated crystal
PHASE_CLOCK_WALK_M = 0.05
CODE_CLOCK_WALK_M = 0.1  # against the phase's clock
LEAST_TRAVEL_SD_M = 1e-3

CLIMB_SD_MPS, SLOPE_SD = 0.05, 0.02  # of the ground: steeper roads pass as outliers to this
JOLT_DOF = 4.0  # of Student's t on every row, which lets hard braking and clock jumps through

# Doppler errors persist, so a doubtful velocity leads astray further than white noise would.
DOPPLER_PERSISTENCE_S = 10.0
LARGEST_VELOCITY_DOUBT_MPS = np.array([1.0, 1.0, 0.1, 0.5])  # east, north, up, drift

# Ground vehicles often stand. This pulls a speed that the observations leave open to zero.
STANDSTILL_PULL = 1.0
STANDSTILL_MPS, MOVING_MPS = 0.1, 1.0
# A speed once pulled to zero makes the Doppler that disagrees look reflected, and so would stay
# there. The pull therefore also needs the Doppler's consent, judged without the estimated speed.
STILL_DOPPLER_SDS, STILL_DOPPLER_FLOOR_MPS, CONSENT_POWER = 2.0, 0.2, 4

# The rows of one factor. Travel and acceleration are east, north and up.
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
        self._platform = platform
        # Without a carrier nothing could overcome the pull when the vehicle sets off.
        watched_s = np.minimum(step_s, 1) * has_carrier(signals, len(time_s))[1:]
        self._standstill_pull = (
            STANDSTILL_PULL * (watched_s * _consent(signals, states)[1:])[:, None]
        )
        self._columns = np.concatenate([np.arange(_CORE), size + np.arange(_CORE)])
        to_enu = enu_rotation(ecef_to_geodetic(states[1:, x.POSITION]))
        speed_mps = np.sqrt((states[1:, x.VELOCITY] ** 2).sum(axis=1))
        jacobian = _FIXED + step_s[:, None, None, None] * _TIMED
        vectors = jacobian[..., :6].reshape(steps, _ROWS * 4, 3) @ to_enu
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
            astray = DOPPLER_PERSISTENCE_S * step_s[:, None, None] * _doubt(signals, to_enu)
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
            still = self._standstill_pull / fading
        else:
            return
        hessian[:, moving, moving] += still
        gradient[:, moving] -= still * velocity


def _variances(step_s: Floats, speed_mps: Floats, platform: str) -> Floats:
    """Return the variance of each factor's rows, (steps, rows)."""
    walk = np.array(SPEED_WALK_MPS[platform])
    variance = np.full((len(step_s), _ROWS), np.inf)
    if platform == "ground":
        variance[:, _CLIMB] = (CLIMB_SD_MPS + SLOPE_SD * speed_mps) ** 2 / np.minimum(step_s, 1)
    within_step = step_s**3 / 12 if platform != "static" else 0 * step_s
    variance[:, _TRAVEL] = walk**2 * within_step[:, None] + LEAST_TRAVEL_SD_M**2
    variance[:, _ACCELERATION] = walk**2 * step_s[:, None]
    variance[:, _PHASE_CLOCK] = PHASE_CLOCK_WALK_M**2 * step_s + DRIFT_WALK_MPS**2 * step_s**3 / 12
    variance[:, _DRIFT] = DRIFT_WALK_MPS**2 * step_s
    variance[:, _CODE_CLOCK] = CODE_CLOCK_WALK_M**2 * step_s
    return variance


def _doubt(signals: Signals, to_enu: Floats) -> Floats:
    """Return the covariance of the velocity that each step's Doppler gives, or zero without."""
    has = np.isfinite(signals.rate_mps) & (signals.epoch > 0)
    step = signals.epoch[has] - 1
    rows = np.ones((len(step), 4))
    rows[:, :3] = (to_enu[step] @ signals.direction[has, :, None])[:, :, 0]
    rows /= ASSUMED_SD["doppler"] * signals.thermal_scale[has, None]
    padded = Padding(step, len(to_enu)).pad(rows)
    normal = padded.transpose(0, 2, 1) @ padded + np.diag(LARGEST_VELOCITY_DOUBT_MPS**-2)
    seen = np.bincount(step, minlength=len(to_enu)) > 0
    return np.where(seen[:, None, None], np.linalg.inv(normal)[:, :3, :3], 0.0)


def _consent(signals: Signals, states: Floats) -> Floats:
    """Return how well each epoch's Doppler agrees with standing still, from 0 to 1."""
    sd_mps = np.hypot(ASSUMED_SD["doppler"] * signals.thermal_scale, STILL_DOPPLER_FLOOR_MPS)
    off = (signals.rate_mps - states[signals.epoch, x.DRIFT]) / (STILL_DOPPLER_SDS * sd_mps)
    agreement = 1 / (1 + np.where(np.isnan(off), 0.0, off) ** 2)
    count = np.maximum(np.bincount(signals.epoch, minlength=len(states)), 1)
    return (np.bincount(signals.epoch, agreement, len(states)) / count) ** CONSENT_POWER
