"""The IMU's states and noise. The priors suit a cheap MEMS sensor, and the noise's size is learned.

Wider priors suit more sensors, and take longer to settle.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bce_ros.estimation.graph.hyperparameters import Evidence, Hyperparameters
from bce_ros.estimation.graph.rows import PLAIN_SHAPE, Observable
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.states.blocks import Block, RotationBlock
from bce_ros.noise.anchored import Shape
from bce_ros.noise.loop import Solved

# From the IMU's own axes to east, north and up, at the instant that the IMU stamps with the
# epoch's time. The body's attitude follows from it, once the mounting is known.
ORIENTATION = RotationBlock("imu orientation", (math.pi,) * 3, unlinked=True)


def _slow(name: str, sd: tuple[float, ...], walk: float) -> Block:
    return Block(name, sd, slow=True, walk=walk, linger_s=0.0)


FORCE_BIAS = _slow("imu force bias", (0.2,) * 3, 5e-4)  # m/s^2
RATE_BIAS = _slow("imu rate bias", (0.02,) * 3, 3e-5)  # rad/s
SCALE_ERRORS = _slow("imu scale errors", (0.02, 0.01), 0.0)  # of the force and the rate
DELAY = _slow("imu delay", (0.1,), 5e-4)  # of its stamps behind GNSS time
# How much further the IMU is from the antenna than we were told, in its own axes.
LEVER_ARM_ERROR = _slow("imu lever arm error", (0.7,) * 3, 0.0)
CALIBRATION = FORCE_BIAS, RATE_BIAS, SCALE_ERRORS, DELAY, LEVER_ARM_ERROR

# About the body's axes, in units of the mounting's own sd.
MOUNTING_ERROR = _slow("imu mounting error", (1.0,) * 3, 1e-3)
# From the antenna to the point of a vehicle that does not slip sideways, such as the rear axle's
# middle, in the body frame.
AXLE = _slow("axle", (1.5, 0.5, 1.0), 0.0)

# An IMU seldom errs by much, and satellites often. Likelier blunders let those break its chain.
_SHAPE = Shape(np.array([[0.0], [-5], [-15]]), np.array([[0.0], [1], [2]]), np.zeros(3))
FORCE = Observable("imu_force", "m/s^2", _SHAPE, finest=1e-4, precise=True)
RATE = Observable("imu_rate", "rad/s", _SHAPE, finest=1e-6, precise=True)
SLIP = Observable(
    "side_slip", "m/s", replace(_SHAPE, odds=PLAIN_SHAPE.odds), lasting=True, precise=True
)
OBSERVABLES = FORCE, RATE, SLIP

# The noise densities of the force and the rate, per root hertz, before learning; the share of their
# own size that adds to them; and the share of the vibration that does not average out.
DENSITIES, OWN_SHARE, VIBRATION_SHARE = np.array([0.005, 2e-4]), 0.005, 0.2
PRIOR_COUNT = 5.0  # independent observations that those are worth
LARGEST_SQUARE = 9.0  # of a whitened residual, as evidence. More lets a jolt widen the noise.


def noise_scales(learned: Hyperparameters) -> dict[str, float]:
    """Return by what each of the `OBSERVABLES`' noise has been found wider than first assumed."""
    return {
        each.name: math.sqrt(max(learned.value(each.name, 1, PRIOR_COUNT), each.lasting))
        for each in OBSERVABLES
    }


def evidence(solved: Solved[Trajectory]) -> Iterator[Evidence]:
    """Yield those scales' squares by variance component estimation.

    Each row counts by its redundancy: the share of its error that the other rows can see.
    """
    for name, scale in noise_scales(solved.state.span.hyperparameters).items():
        seen = solved.residuals.get(name)
        if seen and seen.held_out is not None and seen.doubt is not None and seen.share is not None:
            own = seen.sigma[:, 0] ** 2 / seen.share
            redundancy = own / (total := own + seen.doubt[:, 0])
            squares = np.minimum(seen.held_out[:, 0] ** 2 / total, LARGEST_SQUARE)
            weight = float(redundancy.sum())
            yield Evidence(name, scale**2 * float(redundancy @ squares) / weight, weight)
