"""How the states change between epochs. Every method shares this model."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation import state as x
from bce_ros.estimation.chain import Chain
from bce_ros.estimation.grouped import Padding
from bce_ros.estimation.signals import Signals
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation

MILLISECOND_M = SPEED_OF_LIGHT_MPS / 1000  # receivers step their clocks by multiples of this

ACC_H = 1.0
ACC_V = 0.2
ACC_L = 1.0
LAT0 = 0.1
LAT1 = 0.1
LAT2 = 2.0
STOP = 2.0
STOP_V = 0.03
STOP_W = 1.0
VZ0 = 0.05
VZ1 = 0.02
DRIFT_WALK = 0.15
PHASE_WALK = 0.05
CODE_WALK = 0.1
DOF = 4.0
KAPPA = 5.0
VCAP = 1.0
SATB = (1.0, 3.0)
ION = (1.5, 0.7)
ION_T = 3600.0
BIAS_WALK = 0.01
SKEW_WALK = 0.003

# The rows of one factor.
_TRAVEL, _ACCELERATION = slice(0, 3), slice(3, 6)
_CLIMB, _PHASE_CLOCK, _DRIFT, _CODE_CLOCK = 6, 7, 8, 9
_CORE = x.SLOW + 1  # the clock's skew is slow, but moves the clock


def _template() -> tuple[Floats, Floats]:
    """Return A and B of the rows' Jacobian A + step * B, with position and velocity in ENU."""
    fixed, timed = np.zeros((2, 10, 2, _CORE))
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

    def __init__(
        self, time_s: Floats, states: Floats, signals: Signals, layout: x.Layout, platform: str
    ) -> None:
        step_s, size = np.diff(time_s), layout.size
        to_enu = enu_rotation(ecef_to_geodetic(states[1:, x.POSITION]))
        heading = (to_enu @ (states[1:, x.VELOCITY] + states[:-1, x.VELOCITY])[:, :, None])[:, :, 0]
        angle = np.arctan2(heading[:, 1], heading[:, 0])[:, None]
        east, north = to_enu[:, 0].copy(), to_enu[:, 1].copy()
        to_enu[:, 0] = np.cos(angle) * east + np.sin(angle) * north
        to_enu[:, 1] = np.cos(angle) * north - np.sin(angle) * east
        jacobian = _FIXED + step_s[:, None, None, None] * _TIMED
        vectors = jacobian[..., :6].reshape(len(step_s), 40, 3) @ to_enu
        jacobian[..., :6] = vectors.reshape(len(step_s), 10, 2, 6)
        self._jacobian = jacobian.reshape(len(step_s), 10, 2 * _CORE)
        self._columns = np.concatenate([np.arange(_CORE), size + np.arange(_CORE)])

        self._expected = np.zeros((len(step_s), 10))
        clocks = [_PHASE_CLOCK, _CODE_CLOCK]
        jumps = -self._errors(np.hstack([states[:-1], states[1:]]))[:, clocks]
        self._expected[:, clocks] = MILLISECOND_M * np.round(jumps / MILLISECOND_M)

        speed = np.sqrt((states[1:, x.VELOCITY] ** 2).sum(axis=1))
        variance = _variances(step_s, speed, platform)
        jump_m = np.zeros((len(time_s), 2))
        jump_m[signals.epoch] = signals.clock_jump_m
        variance[:, clocks] += jump_m[1:] ** 2
        if KAPPA:
            has = signals.take(np.isfinite(signals.rate_mps))
            rows = np.column_stack([has.direction, np.ones(len(has))]) * (10 ** ((has.cn0_dbhz - 40) / 20) / 0.1)[:, None]
            rows = Padding(has.epoch, len(time_s)).pad(rows)[1:]
            normal = rows.transpose(0, 2, 1) @ rows + np.diag([1, 1, 1, 4.0]) / VCAP**2
            normal[:, :3, :3] += 100 * to_enu[:, 2, :, None] * to_enu[:, 2, None, :] * (platform == "ground")
            doubt = to_enu @ np.linalg.inv(normal)[:, :3, :3] @ to_enu.transpose(0, 2, 1)
            cov = KAPPA * (step_s * rows.any(axis=(1, 2)))[:, None, None] * doubt + variance[:, :3, None] * np.eye(3)
            self._jacobian[:, :3] = np.linalg.inv(np.linalg.cholesky(cov)) @ self._jacobian[:, :3]
            variance[:, :3] = 1
        self._precision = 1 / variance
        self._stop = STOP * np.minimum(step_s, 1)
        self._keep, self._slow_precision = _slow_process(time_s, signals, layout)

    def _errors(self, pairs: Floats) -> Floats:
        return self._expected - (self._jacobian @ pairs[:, self._columns, None])[:, :, 0]

    def add_to(self, chain: Chain, pairs: Floats, robust: bool) -> None:
        """Add the normal equations. `robust` lets jolts and clock jumps through (Student's t)."""
        pairs, hessian, gradient = pairs[1:], chain.hessian[1:], chain.gradient[1:]
        errors, precision = self._errors(pairs), self._precision
        if robust:
            precision = precision * (DOF + 1) / (DOF + precision * errors**2)
        weighted = self._jacobian.transpose(0, 2, 1) * precision[:, None, :]
        size = pairs.shape[1] // 2
        blocks = hessian.reshape(len(pairs), 2, size, 2, size)[:, :, :_CORE, :, :_CORE]
        blocks += (weighted @ self._jacobian).reshape(blocks.shape)
        gradient[:, self._columns] += (weighted @ errors[:, :, None])[:, :, 0]

        if robust:
            moving = size + x.VELOCITY
            velocity = pairs[:, moving]
            speed2 = (velocity**2).sum(axis=1)
            stop = (self._stop / (STOP_V**2 + speed2) / (1 + speed2 / STOP_W**2))[:, None]
            hessian[:, moving, moving] += stop
            gradient[:, moving] -= stop * velocity

        past = np.arange(x.SLOW, size)
        own, keep, precision = past + size, self._keep, self._slow_precision
        pull = precision * (keep * pairs[:, past] - pairs[:, own])
        gradient[:, own] += pull
        gradient[:, past] -= keep * pull
        hessian[:, own, own] += precision
        hessian[:, past, past] += keep**2 * precision
        hessian[:, past, own] -= keep * precision
        hessian[:, own, past] -= keep * precision


def _variances(step_s: Floats, speed_mps: Floats, platform: str) -> Floats:
    """Return the variance of each factor's rows, (steps, 10)."""
    acceleration = np.array([ACC_H, ACC_H, ACC_V if platform == "ground" else ACC_H]) ** 2
    if platform == "ground":
        acceleration = np.tile(acceleration, (len(step_s), 1))
        acceleration[:, 1] = np.minimum(LAT0 + LAT1 * speed_mps + 0.1 * step_s + np.exp(-(speed_mps / LAT2) ** 2), ACC_L) ** 2
    if platform == "static":
        acceleration = acceleration * 0 + 1e-8
    variance = np.empty((len(step_s), 10))
    variance[:, _TRAVEL] = acceleration * step_s[:, None] ** 3 / 12 + 1e-6
    variance[:, _ACCELERATION] = acceleration * step_s[:, None]
    variance[:, _CLIMB] = (VZ0 + VZ1 * speed_mps) ** 2 / np.minimum(step_s, 1) if platform == "ground" else np.inf
    variance[:, _PHASE_CLOCK] = PHASE_WALK**2 * step_s + DRIFT_WALK**2 * step_s**3 / 12
    variance[:, _DRIFT] = DRIFT_WALK**2 * step_s
    variance[:, _CODE_CLOCK] = CODE_WALK**2 * step_s
    return variance


def first_sd(layout: x.Layout) -> Floats:
    """Return how far each state may be from its starting value before anything is observed."""
    sd = np.full(layout.size, 1e3)
    sd[x.POSITION] = sd[x.CLOCK] = 1e4
    sd[x.VELOCITY] = sd[x.CLOCK_SKEW] = 30.0
    sd[x.ATMOSPHERE] = 0.3 if layout.paper else (ION[0], ION[1], ION[1])
    sd[layout.ambiguities] = 100.0
    lab = np.array(layout.extras)
    sd[x.EXTRA + np.flatnonzero(lab >= 1000)] = np.where((lab[lab >= 1000] - 1000) // 100 == 1, SATB[1], SATB[0])
    return sd


def _slow_process(time_s: Floats, signals: Signals, layout: x.Layout) -> tuple[Floats, Floats]:
    """Return the share of each slow state that a step keeps, and the precision of the rest."""
    step_s = np.diff(time_s)[:, None]
    keep = np.ones((len(step_s), layout.size))
    variance = keep * BIAS_WALK**2 * step_s
    variance[:, [x.CLOCK_SKEW]] = SKEW_WALK**2 * step_s
    keep[:, x.ATMOSPHERE] = np.exp(-step_s / ION_T)
    sd = first_sd(layout)
    variance[:, x.ATMOSPHERE] = sd[x.ATMOSPHERE] ** 2 * (1 - keep[:, x.ATMOSPHERE] ** 2)
    if layout.paper:
        going_on = signals.take(signals.epoch > 0)
        going_on = going_on.take(going_on.arc_start_s <= time_s[going_on.epoch - 1])
        held = np.zeros((len(step_s), len(layout.ambiguities)))
        row, column = np.nonzero(layout.ambiguity_columns(going_on))
        held[going_on.epoch[row] - 1, column] = 1
        keep[:, layout.ambiguities] = held
        variance[:, layout.ambiguities] = np.where(held, 1e-8, sd[layout.ambiguities] ** 2)
    return keep[:, x.SLOW :], 1 / variance[:, x.SLOW :]
