"""From a solved graph to what users see: fixes, residuals and the learned noise."""

from __future__ import annotations

import math

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation import state as x
from bce_ros.estimation.graph import Graph, Trajectory
from bce_ros.estimation.observables import OBSERVABLES
from bce_ros.estimation.results import SignalResiduals
from bce_ros.estimation.signals import Signals
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.gnss.fix import Condition, Fix, LearnedNoise
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation
from bce_ros.noise.interface import Residuals
from bce_ros.noise.loop import Estimate

CN0_EDGES_DBHZ = (0.0, 30.0, 35.0, 40.0, 45.0, math.inf)
UNITS = {"code": "m", "phase": "m", "phase_change": "m", "doppler": "m/s"}
INFL = 1.0
SYS = 1.0


def fixes(time_s: Floats, states: Floats, covariances: Floats, signals: Signals) -> list[Fix]:
    """Return a fix for each epoch, given its state and marginal covariance."""
    to_enu = enu_rotation(ecef_to_geodetic(states[:, x.POSITION]))
    back = to_enu.transpose(0, 2, 1)
    position = INFL * to_enu @ covariances[:, :3, :3] @ back + SYS**2 * np.diag([1, 1, 4])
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


def learned_noise(graph: Graph, result: Estimate[Trajectory]) -> tuple[LearnedNoise, ...]:
    """Return each group's mixture; by signal strength where it depends on the conditions."""
    learned = []
    for name, group in graph.groups.items():
        residuals, observables = result.solved.residuals[name], OBSERVABLES[name]
        parts: list[tuple[tuple[Condition, ...], Residuals]] = [((), residuals)]
        if residuals.conditions is not None:
            cn0_dbhz = graph.signals.cn0_dbhz[group.signal]
            parts = [
                (
                    (Condition("cn0", "dB-Hz", low, high),),
                    residuals.take((low <= cn0_dbhz) & (cn0_dbhz < high)),
                )
                for low, high in zip(CN0_EDGES_DBHZ, CN0_EDGES_DBHZ[1:], strict=False)
            ]
        for conditions, part in parts:
            mixture = result.models[name].mixture(part) if len(part.values) else None
            if mixture:
                units = tuple(UNITS[observable] for observable in observables)
                shape = (mixture.weights, mixture.means, mixture.covariances)
                learned.append(LearnedNoise(observables, units, conditions, *shape, len(part.values)))
    return tuple(learned)


def signal_residuals(graph: Graph, result: Estimate[Trajectory]) -> SignalResiduals:
    """Return the residuals of every signal that the graph counts."""
    signals = graph.signals
    code, doppler, phase = np.full((3, len(signals)), np.nan)
    column = {"code": code, "doppler": doppler, "phase": phase, "phase_change": phase}
    component = np.zeros(len(signals), dtype=np.int64)
    for name, group in graph.groups.items():
        for observable, values in zip(OBSERVABLES[name], result.solved.residuals[name].values.T, strict=True):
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
