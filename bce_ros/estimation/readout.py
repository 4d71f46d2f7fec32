"""From a solved graph to what users see: fixes, residuals and the learned noise."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation import state as x
from bce_ros.estimation.graph import Graph, Trajectory
from bce_ros.estimation.observables import OBSERVABLES
from bce_ros.estimation.results import Outcome, SignalResiduals
from bce_ros.estimation.signals import Signals
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.gnss.fix import Condition, Fix, LearnedNoise
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation
from bce_ros.noise.anchored import AnchoredMixture
from bce_ros.noise.loop import Estimate
from bce_ros.settings import Settings

CN0_BANDS = [
    Condition("cn0", "dB-Hz", low, high)
    for low, high in pairwise([0.0, 30.0, 35.0, 40.0, 45.0, math.inf])
]
SAMPLE = 500  # residuals that a published mixture is averaged over
UNITS = {"code": "m", "phase": "m", "phase_change": "m", "doppler": "m/s"}

# The graph takes each observation's weight as certain, and knows no error that lasts all drive.
# Both make it overconfident. These put 95 % of the real drives' errors inside the 95 % ellipse.
OVERCONFIDENCE = 4.0
LASTING_SD_M = np.array([1.1, 1.1, 2.5])  # east, north, up: what orbits and atmosphere leave
# A young estimate rests on few sightlines and a noise model that has seen little.
YOUNG_OVERCONFIDENCE, YOUTH_S = 12.0, 60.0
HUMBLE_M2 = 25.0  # a variance above this already admits as much


def fixes(
    time_s: Floats, states: Floats, covariances: Floats, signals: Signals, span_s: float
) -> list[Fix]:
    """Return each epoch's fix from its state and marginal covariance, after `span_s` of data."""
    variance_m2 = np.einsum("eii->e", covariances[:, :3, :3])
    young = YOUNG_OVERCONFIDENCE * math.exp(-span_s / YOUTH_S) / (1 + variance_m2 / HUMBLE_M2)
    covariances = covariances * (OVERCONFIDENCE + young)[:, None, None]
    to_enu = enu_rotation(ecef_to_geodetic(states[:, x.POSITION]))
    back = to_enu.transpose(0, 2, 1)
    position = to_enu @ covariances[:, :3, :3] @ back + np.diag(LASTING_SD_M**2)
    velocity_covariance = to_enu @ covariances[:, 3:6, 3:6] @ back
    velocity = (to_enu @ states[:, x.VELOCITY, None])[:, :, 0]
    true_time_s = (time_s - states[:, x.CLOCK] / SPEED_OF_LIGHT_MPS).tolist()
    edges = np.searchsorted(signals.epoch, np.arange(len(states) + 1)).tolist()
    satellites = signals.satellite.tolist()
    return [
        Fix(
            true_time_s[k],
            states[k, :3].copy(),
            position[k],
            velocity[k],
            velocity_covariance[k],
            tuple(dict.fromkeys(satellites[edges[k] : edges[k + 1]])),
        )
        for k in range(len(states))
    ]


def horizontal_sd_m(fix: Fix) -> float:
    """Return the root of the sum of the east and north variances."""
    return float(np.sqrt(fix.covariance_m2[0, 0] + fix.covariance_m2[1, 1]))


def outcome(fix: Fix, settings: Settings) -> Outcome:
    """Return whether the fix is good enough to be given."""
    if not fix.satellites:
        return Outcome.TOO_FEW_SATELLITES
    return Outcome.FIX if horizontal_sd_m(fix) <= settings.max_sd_m else Outcome.UNCERTAIN


def reflected_share(result: Estimate[Trajectory]) -> float:
    """Return the share of the codes that are not in their most trusted component."""
    codes = [noise.component for name, noise in result.noise.items() if "code" in OBSERVABLES[name]]
    components = np.concatenate(codes)
    return float(np.count_nonzero(components) / max(len(components), 1))


def learned_noise(graph: Graph, result: Estimate[Trajectory]) -> tuple[LearnedNoise, ...]:
    """Return each group's mixture; by signal strength where the noise depends on it."""
    learned = []
    for name, group in graph.groups.items():
        observables, model = OBSERVABLES[name], result.models[name]
        units = tuple(UNITS[observable] for observable in observables)
        parts: list[tuple[tuple[Condition, ...], Ints]] = [((), np.arange(len(group.signal)))]
        if isinstance(model, AnchoredMixture):
            cn0_dbhz = graph.signals.cn0_dbhz[group.signal]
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


def signal_residuals(graph: Graph, result: Estimate[Trajectory]) -> SignalResiduals:
    """Return the residuals of every signal that the graph counts."""
    signals = graph.signals
    code, doppler, phase = np.full((3, len(signals)), np.nan)
    column = {"code": code, "doppler": doppler, "phase": phase, "phase_change": phase}
    component = np.zeros(len(signals), dtype=np.int64)
    for name, group in graph.groups.items():
        for observable, values in zip(
            OBSERVABLES[name], result.solved.residuals[name].values.T, strict=True
        ):
            column[observable][group.signal] = values
            if observable == "code":
                component[group.signal] = result.noise[name].component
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
