"""From a solved graph to what users see: fixes, residuals and the learned noise."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np

from bce_ros._native import in_local_axes
from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.estimation.graph.graph import Graph, Trajectory
from bce_ros.estimation.graph.group import NO_SIGNAL
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout
from bce_ros.estimation.grouped import new_satellite
from bce_ros.estimation.methods import Method
from bce_ros.estimation.results import Outcome, SignalResiduals
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.gnss.fix import Condition, Fix, LearnedNoise, Quality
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
    signals, position_m = span.signals, states[:, layout["position"]]
    _, position = in_local_axes(position_m, states, covariances, layout["position"])
    velocity, motion = in_local_axes(position_m, states, covariances, layout["velocity"])
    position, motion = span.tuning.calibration.applied(_known(span, age_s), position, motion)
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
            motion[k],
            tuple(dict.fromkeys(satellites[edges[k] : edges[k + 1]])),
            quality=Quality.SINGLE if edges[k + 1] > edges[k] else Quality.DEAD_RECKONING,
            **{name: values[k] for name, values in described.items()},
        )
        for k in range(len(states))
    ]
    for kind in method.kinds:
        made = kind.amend(span, layout, states, covariances, made)
    return made


def _known(span: Span, age_s: float) -> Floats:
    """Return for each epoch what the calibration's `FEATURES` take from the span."""
    signals, weight = span.signals, 1 / span.bands
    satellites = np.bincount(signals.epoch, weight, len(span))
    misfit = np.bincount(signals.epoch, weight * signals.misfit[:, 0], len(span))
    known = np.empty((len(span), 2))
    known[:, 0] = math.exp(-age_s / span.tuning.youth_s)
    known[:, 1] = misfit / np.maximum(satellites, 1)
    return known


def habits(method: Method, span: Span) -> dict[str, float]:
    """Return what has been learned of the receiver, by name."""
    kinds = method.kinds if method.learns else ()
    return {name: value for kind in kinds for name, value in kind.habits(span).items()}


def too_noisy(method: Method, result: Estimate[Trajectory]) -> list[str]:
    """Return the observations whose learned noise is so wide that they tell next to nothing."""
    most = math.log(method.tuning.useless_widening / method.settings.prior_scale**0.5)
    return [
        label
        for name, label in {"doppler": "Doppler", "phase_change": "phase"}.items()
        if isinstance(model := result.models.get(name), AnchoredMixture)
        and model.learned
        and model.learned.spread[0, 0] - method.groups[name][0].shape.spread[0, 0] > most
    ]


def unfit(span: Span, residuals: SignalResiduals) -> Bools:
    """Return at which epochs a solution misses its codes, and mostly does so around them too."""
    tuning, epoch = span.tuning, np.searchsorted(span.time_s, residuals.time_s)
    first = new_satellite(epoch, residuals.satellite)
    seen = np.bincount(epoch[first], minlength=len(span))
    missed = np.bincount(epoch[first], np.abs(residuals.code_m[first]) > tuning.agreed_m, len(span))
    # Four satellites always fit. Of the others, most must be missed.
    votes = np.concatenate([[0], np.cumsum(np.sign(2 * missed - (seen - 4)) * (seen > 5))])
    begin, end = (
        np.searchsorted(span.time_s, span.time_s + s) for s in (-tuning.unfit_s, tuning.unfit_s)
    )
    around = votes[end] - votes[begin] > (end - begin) / 4
    return around | (around.mean() > 0.5)  # then the others fit by chance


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
