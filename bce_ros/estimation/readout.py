"""From a solved graph to what users see: fixes, residuals and the learned noise."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.graph import Graph, Trajectory
from bce_ros.estimation.graph.group import NO_SIGNAL
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout
from bce_ros.estimation.methods import Method
from bce_ros.estimation.results import Outcome, SignalResiduals
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.gnss.fix import Condition, Fix, LearnedNoise, Quality
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation
from bce_ros.noise.anchored import AnchoredMixture
from bce_ros.noise.loop import Estimate
from bce_ros.settings import Settings

CN0_BANDS = [
    Condition("cn0", "dB-Hz", low, high)
    for low, high in pairwise([0.0, 30.0, 35.0, 40.0, 45.0, math.inf])
]
SAMPLE = 500  # residuals that a published mixture is averaged over


def fixes(
    method: Method, span: Span, layout: Layout, states: Floats, covariances: Floats, age_s: float
) -> list[Fix]:
    """Return each epoch's fix from its state and marginal covariance, after `age_s` of data."""
    tuning, signals = span.tuning, span.signals
    place, motion = layout["position"], layout["velocity"]
    position_m, position = states[:, place], covariances[:, place[:, None], place]
    young = tuning.young_overconfidence * math.exp(-age_s / tuning.youth_s)
    humility = 1 + np.einsum("eii->e", position) / tuning.humble_m2
    factor = (tuning.overconfidence + young / humility)[:, None, None]
    to_enu = enu_rotation(ecef_to_geodetic(position_m))
    back = to_enu.transpose(0, 2, 1)
    position = factor * to_enu @ position @ back + np.diag(np.square(tuning.lasting_sd_m))
    velocity_covariance = factor * to_enu @ covariances[:, motion[:, None], motion] @ back
    velocity = (to_enu @ states[:, motion, None])[:, :, 0]
    true_time_s = (span.time_s - states[:, layout["clock"][0]] / SPEED_OF_LIGHT_MPS).tolist()
    described: dict[str, Any] = {}
    for kind in method.kinds:
        described |= kind.describe(span, layout, states, covariances)
    edges = np.searchsorted(signals.epoch, np.arange(len(states) + 1)).tolist()
    satellites = signals.satellite.tolist()
    made = [
        Fix(
            true_time_s[k],
            position_m[k].copy(),
            position[k],
            velocity[k],
            velocity_covariance[k],
            tuple(dict.fromkeys(satellites[edges[k] : edges[k + 1]])),
            quality=Quality.SINGLE if edges[k + 1] > edges[k] else Quality.DEAD_RECKONING,
            **{name: values[k] for name, values in described.items()},
        )
        for k in range(len(states))
    ]
    for kind in method.kinds:
        made = kind.amend(span, layout, states, covariances, made)
    return made


def horizontal_sd_m(fix: Fix) -> float:
    """Return the root of the sum of the east and north variances."""
    return float(np.sqrt(fix.covariance_m2[0, 0] + fix.covariance_m2[1, 1]))


def is_certain(fix: Fix, settings: Settings) -> bool:
    """Return whether the fix is precise enough to be given."""
    return horizontal_sd_m(fix) <= settings.max_sd_m


def outcome(fix: Fix, settings: Settings) -> Outcome:
    """Return whether the fix is good enough to be given."""
    if not fix.satellites:
        return Outcome.TOO_FEW_SATELLITES
    return Outcome.FIX if is_certain(fix, settings) else Outcome.UNCERTAIN


def reflected_share(method: Method, result: Estimate[Trajectory]) -> float:
    """Return the share of the codes that are not in their most trusted component."""
    codes = [
        noise.component
        for name, noise in result.noise.items()
        if method.groups[name][0].name == "code"
    ]
    components = np.concatenate(codes)
    return float(np.count_nonzero(components) / max(len(components), 1))


def learned_noise(
    method: Method, graph: Graph, result: Estimate[Trajectory]
) -> tuple[LearnedNoise, ...]:
    """Return each group's mixture; by signal strength where the noise depends on it."""
    learned = []
    for name, group in result.solved.state.groups.items():
        axes, model = method.groups[name], result.models[name]
        observables, units = tuple(a.name for a in axes), tuple(a.unit for a in axes)
        parts: list[tuple[tuple[Condition, ...], Ints]] = [((), np.arange(len(group)))]
        if isinstance(model, AnchoredMixture) and (group.signal != NO_SIGNAL).all():
            cn0_dbhz = graph.span.signals.cn0_dbhz[group.signal]
            parts = [
                ((band,), np.flatnonzero((band.low <= cn0_dbhz) & (cn0_dbhz < band.high)))
                for band in CN0_BANDS
            ]
        for conditions, rows in parts:
            sample = result.solved.residuals[name].take(rows[:: 1 + len(rows) // SAMPLE])
            if len(rows) and (mixture := model.mixture(sample)):
                shape = (mixture.weights, mixture.means, mixture.covariances)
                learned.append(LearnedNoise(observables, units, conditions, *shape, len(rows)))
    return tuple(learned)


def signal_residuals(method: Method, graph: Graph, result: Estimate[Trajectory]) -> SignalResiduals:
    """Return the residuals of every signal that the graph counts."""
    signals = graph.span.signals
    code, doppler, phase = np.full((3, len(signals)), np.nan)
    column = {"code": code, "doppler": doppler, "phase": phase, "phase_change": phase}
    component = np.zeros(len(signals), dtype=np.int64)
    for name, group in result.solved.state.groups.items():
        own = group.signal != NO_SIGNAL
        values = result.solved.residuals[name].values[own].T
        for axis, each in zip(method.groups[name], values, strict=True):
            if axis.name in column:
                column[axis.name][group.signal[own]] = each
            if axis.name == "code":
                component[group.signal[own]] = result.noise[name].component[own]
    return SignalResiduals(
        signals.time_s,
        signals.satellite,
        signals.azimuth_rad,
        signals.elevation_rad,
        signals.cn0_dbhz,
        code,
        doppler,
        phase,
        component,
    ).take(np.isfinite(code))
