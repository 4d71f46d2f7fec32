"""From a solved graph to what users see: fixes and the learned noise."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from gtsam import Rot3

from bce_ros._native import local_axes
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.sensor import Rig
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.methods import Method
from bce_ros.estimation.results import Outcome
from bce_ros.estimation.sensors.gnss.readout import by_strength
from bce_ros.estimation.states.blocks import Block
from bce_ros.estimation.states.body import ATTITUDE, OVERCONFIDENCE, POSITION, VELOCITY, heading_deg
from bce_ros.estimation.states.layout import Layout
from bce_ros.estimation.states.values import States
from bce_ros.gnss.fix import Condition, Fix, LearnedNoise, Quality
from bce_ros.noise.anchored import AnchoredMixture
from bce_ros.noise.loop import Estimate
from bce_ros.settings import Settings

SAMPLE = 500  # residuals that a published mixture is averaged over


def body_blocks(layout: Layout) -> list[Block]:
    """Return the blocks whose covariance `fixes` takes."""
    return [block for block in (POSITION, VELOCITY, ATTITUDE) if block in layout]


def fixes(rig: Rig, span: Span, states: States, covariances: Floats) -> list[Fix]:
    """Return each epoch's fix, given the covariances of the `body_blocks`."""
    position_m = states[POSITION].copy()
    to_enu = local_axes(position_m)
    back = to_enu.transpose(0, 2, 1)
    fields: dict[str, Any] = {
        "time_s": span.time_s.tolist(),
        "position_m": position_m,
        "covariance_m2": to_enu @ covariances[:, :3, :3] @ back,
        "velocity_mps": (states[VELOCITY][:, None] @ back)[:, 0],
        "velocity_covariance_m2ps2": to_enu @ covariances[:, 3:6, 3:6] @ back,
        "satellites": [()] * len(span),
        "quality": [Quality.DEAD_RECKONING] * len(span),
    }
    if ATTITUDE in states.layout:
        variances = (OVERCONFIDENCE * covariances[:, -1, -1]).tolist()
        headings = map(heading_deg, map(Rot3.Expmap, states[ATTITUDE]), variances)
        fields["heading_deg"], fields["heading_sd_deg"] = zip(*headings, strict=True)
    for sensor in rig.active:
        sensor.describe(span, states, fields)
    return [Fix(**{name: each[k] for name, each in fields.items()}) for k in range(len(span))]


def horizontal_sd_m(fix: Fix) -> float:
    """Return the root of the sum of the east and north variances."""
    return math.sqrt(fix.covariance_m2[0, 0] + fix.covariance_m2[1, 1])


def is_certain(fix: Fix, settings: Settings) -> bool:
    """Return whether the fix is precise enough to be given."""
    return horizontal_sd_m(fix) <= settings.max_sd_m


def outcome(fix: Fix, settings: Settings) -> Outcome:
    """Return whether the fix of a receiver's epoch is good enough to be given."""
    if not fix.by_gnss:
        return Outcome.TOO_FEW_SATELLITES
    return Outcome.FIX if is_certain(fix, settings) else Outcome.UNCERTAIN


def hyperparameters(rig: Rig, method: Method, span: Span) -> dict[str, float]:
    """Return what has been learned of the sensors beside their mixtures, by name."""
    sensors = rig.sensors if method.learns else ()
    return {name: value for each in sensors for name, value in each.hyperparameters(span).items()}


def learned_noise(
    rig: Rig, method: Method, result: Estimate[Trajectory]
) -> tuple[LearnedNoise, ...]:
    """Return each group's mixture; by signal strength where the noise depends on it."""
    learned = []
    for name, group in result.solved.state.groups.items():
        axes, model = method.groups[name], result.models[name]
        observables, units = tuple(a.name for a in axes), tuple(a.unit for a in axes)
        parts: list[tuple[tuple[Condition, ...], Ints]] = [((), np.arange(len(group)))]
        if isinstance(model, AnchoredMixture):
            parts = by_strength(rig, result.solved.state, name) or parts
        for conditions, rows in parts:
            sample = result.solved.residuals[name].take(rows[:: 1 + len(rows) // SAMPLE])
            if len(rows) and (mixture := model.mixture(sample)):
                shape = (mixture.weights, mixture.means, mixture.covariances)
                learned.append(LearnedNoise(observables, units, conditions, *shape, len(rows)))
    return tuple(learned)
