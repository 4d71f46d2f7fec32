"""What a solved graph says of the receiver's signals."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from bce_ros.arrays import Bools, Ints
from bce_ros.estimation.graph.group import NO_SOURCE
from bce_ros.estimation.graph.rows import Observable
from bce_ros.estimation.graph.sensor import Rig
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.results import SignalResiduals
from bce_ros.estimation.sensors.gnss import doppler, phase
from bce_ros.estimation.sensors.gnss.gate import AGREED_M, UNFIT_S
from bce_ros.estimation.sensors.gnss.grouped import new_satellite
from bce_ros.estimation.sensors.gnss.receiver import Receiver
from bce_ros.gnss.fix import Condition
from bce_ros.noise.anchored import AnchoredMixture
from bce_ros.noise.loop import Estimate

CN0_BANDS = [
    Condition("cn0", "dB-Hz", low, high)
    for low, high in pairwise([0.0, 30.0, 35.0, 40.0, 45.0, math.inf])
]
USELESS_WIDENING = 10.0  # a mixture this much wider than its prior tells next to nothing

Groups = Mapping[str, tuple[Observable, ...]]


def by_strength(rig: Rig, now: Trajectory, name: str) -> list[tuple[tuple[Condition, ...], Ints]]:
    """Return a group's rows in each band of C/N0, if they are all the receiver's."""
    tracked, signal = rig.find(Receiver).tracked(now.span), now.groups[name].source
    if not tracked or (signal == NO_SOURCE).any():
        return []
    cn0_dbhz = tracked.signals.cn0_dbhz[signal]
    return [((b,), np.flatnonzero((b.low <= cn0_dbhz) & (cn0_dbhz < b.high))) for b in CN0_BANDS]


def too_noisy(rig: Rig, result: Estimate[Trajectory]) -> list[str]:
    """Return the observations whose learned noise is so wide that they tell next to nothing."""
    most = math.log(USELESS_WIDENING / rig.settings.prior_scale**0.5)
    return [
        label
        for label, kind in {
            "Doppler": doppler.NOISE.group()[0],
            "phase": phase.NOISE.group()[0],
        }.items()
        if isinstance(model := result.models.get(kind.name), AnchoredMixture)
        and model.learned
        and model.learned.spread[0, 0] - kind.shape.spread[0, 0] > most
    ]


def unfit(span: Span, residuals: SignalResiduals) -> Bools:
    """Return at which epochs a solution misses its codes, and mostly does so around them too."""
    epoch = np.searchsorted(span.time_s, residuals.time_s)
    first = new_satellite(epoch, residuals.satellite)
    seen = np.bincount(epoch[first], minlength=len(span))
    missed = np.bincount(epoch[first], np.abs(residuals.code_m[first]) > AGREED_M, len(span))
    # Four satellites always fit. Of the others, most must be missed.
    votes = np.concatenate([[0], np.cumsum(np.sign(2 * missed - (seen - 4)) * (seen > 5))])
    begin, end = (np.searchsorted(span.time_s, span.time_s + s) for s in (-UNFIT_S, UNFIT_S))
    around = votes[end] - votes[begin] > (end - begin) / 4
    return around | (around.mean() > 0.5)  # then the others fit by chance


def reflected_share(groups: Groups, result: Estimate[Trajectory]) -> float:
    """Return the share of the codes that are not in their most trusted component."""
    codes = [
        each.component for name, each in result.noise.items() if groups[name][0].name == "code"
    ]
    return sum(map(np.count_nonzero, codes)) / max(sum(map(len, codes)), 1)


def signal_residuals(rig: Rig, groups: Groups, result: Estimate[Trajectory]) -> SignalResiduals:
    """Return the residuals of every signal that the graph counts."""
    if not (tracked := rig.find(Receiver).tracked(result.solved.state.span)):
        return SignalResiduals.none()
    signals = tracked.signals
    code_m, doppler_mps, phase_m = np.full((3, len(signals)), np.nan)
    column = {"code": code_m, "doppler": doppler_mps, "phase": phase_m, "phase_change": phase_m}
    component = np.zeros(len(signals), dtype=np.int64)
    for name, group in result.solved.state.groups.items():
        own = group.source != NO_SOURCE
        for axis, each in zip(
            groups[name], result.solved.residuals[name].values[own].T, strict=True
        ):
            if axis.name in column:
                column[axis.name][group.source[own]] = each
            if axis.name == "code":
                component[group.source[own]] = result.noise[name].component[own]
    seen = (
        signals.time_s,
        signals.satellite,
        signals.azimuth_rad,
        signals.elevation_rad,
        signals.cn0_dbhz,
    )
    return SignalResiduals(*seen, code_m, doppler_mps, phase_m, component).take(np.isfinite(code_m))
