"""Tries another explanation of the latest codes: that the whole track lies somewhere else.

Reflected Dopplers can carry the estimate far away, and there the good codes look like blunders,
which hardly pull. So the codes are fitted once more with a free offset, and if that is far
likelier, the window lets go of where it believed it was.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.graph.sensor import Relocalisation
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.sensors.gnss.clock import CLOCK
from bce_ros.estimation.sensors.gnss.reflections import roughness
from bce_ros.estimation.sensors.gnss.signals import Signals
from bce_ros.estimation.states.body import POSITION
from bce_ros.noise.anchored import AnchoredMixture
from bce_ros.noise.interface import Residuals
from bce_ros.noise.loop import Solved

TRIED_S = 10.0  # of codes that are tried elsewhere. Longer answers later.
# The log odds needed, were they independent. Less also follows a lasting reflection. An estimate
# that is much surer than this is seldom the wrong one, and needs three times as much.
EVIDENCE, SURE_M = 60.0, 1.0
HORIZONTAL_SD_M, UP_SD_M = 50.0, 7.0  # how far it looks
LEAST_M = 12.0  # nearer places are left to the graph itself
ROUNDS = 6


def elsewhere(
    signals: Signals, solved: Solved[Trajectory], model: AnchoredMixture
) -> Relocalisation | None:
    """Return the move to a place that the codes fit far better, if there is one."""
    now, span = solved.state, solved.state.span
    first, group = int(span.time_s.searchsorted(span.time_s[-1] - TRIED_S)), now.groups["code"]
    rows = np.flatnonzero((group.source >= 0) & (np.append(signals.epoch, 0)[group.source] > first))
    if not 0 < first < len(span) - 1 or not len(rows):
        return None
    residuals = replace(solved.residuals["code"].take(rows), held_out=None)
    share = group.share[rows] / group.share[rows].mean()
    jacobian = np.column_stack([-signals.direction[group.source[rows]], np.ones(len(rows))])

    def moved(offset_m: Floats, covariance: Floats) -> Residuals:
        variance = ((jacobian @ covariance) * jacobian).sum(axis=1, keepdims=True)
        return replace(
            residuals, values=residuals.values - (jacobian @ offset_m)[:, None], doubt=variance
        )

    offset_m = np.zeros(4)
    covariance = now.marginal().covariance_of(POSITION, CLOCK)
    needed = EVIDENCE * (1 + 2 / (1 + np.linalg.eigvalsh(covariance[:3, :3])[1] / SURE_M**2))
    # In a street, the codes of a standing antenna repeat one set of reflections. Sooner or later
    # some place fits those well, while a wrong estimate would have shown at once.
    needed *= 1 + roughness(span.hyperparameters) * signals.dwell_s[-1] / TRIED_S
    present = share @ model.log_density(moved(offset_m, covariance))
    perfect = share @ model.log_density(replace(residuals, values=0 * residuals.values, doubt=None))
    if perfect < present + needed:
        return None

    up = np.append(now.states[POSITION][-1], 0)
    covariance = HORIZONTAL_SD_M**2 * np.eye(4) + (UP_SD_M**2 - HORIZONTAL_SD_M**2) * np.outer(
        up, up
    ) / (up @ up)
    prior = np.linalg.inv(covariance)
    for _ in range(ROUNDS):  # the variance starts wide and narrows, as in annealing
        seen = moved(offset_m, covariance)
        noise = model.assign(seen)
        weighted = jacobian.T * (share * noise.information[:, 0, 0])
        covariance = np.linalg.inv(prior + weighted @ jacobian)
        offset_m = offset_m + covariance @ (
            weighted @ (seen.values - noise.mean)[:, 0] - prior @ offset_m
        )
    better = share @ model.log_density(moved(offset_m, covariance)) - present
    if np.linalg.norm(offset_m[:3]) < LEAST_M or better < needed:
        return None
    # Either place may be right, so the prior spans both.
    return Relocalisation(
        first, (POSITION, CLOCK), offset_m, covariance + np.outer(offset_m, offset_m) / 2
    )
