"""Tries another explanation of the latest ranges: that the whole track lies somewhere else.

Reflected Dopplers can carry the estimate far away, and there the good ranges look like blunders,
which hardly pull. So the ranges are fitted once more with a free offset, and if that is far
likelier, the window lets go of where it believed it was.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.graph import Graph, Trajectory
from bce_ros.estimation.graph.states import Prior
from bce_ros.noise.anchored import AnchoredMixture
from bce_ros.noise.interface import Residuals
from bce_ros.noise.loop import Estimate

RANGES = "code"  # the noise group that says where the antenna is


def way_back(graph: Graph, result: Estimate[Trajectory]) -> tuple[int, Prior, Floats] | None:
    """Return an epoch to go on from, a wider prior for it, and a shift of the states, or None."""
    span, layout, tuning = graph.span, graph.layout, graph.span.tuning
    model, trajectory = result.models.get(RANGES), result.solved.state
    first = int(np.searchsorted(span.time_s, span.time_s[-1] - tuning.way_back_s))
    if not isinstance(model, AnchoredMixture) or not first or first == len(span) - 1:
        return None
    signal = trajectory.groups[RANGES].signal
    rows = np.flatnonzero((signal >= 0) & (span.signals.epoch[signal] > first))
    if not len(rows):
        return None
    residuals = replace(result.solved.residuals[RANGES].take(rows), held_out=None)
    share = tuning.way_back_share * trajectory.groups[RANGES].share[rows]
    jacobian = np.column_stack([-span.signals.direction[signal[rows]], np.ones(len(rows))])
    columns: Ints = np.concatenate([layout["position"], layout["clock"]])

    def moved(offset_m: Floats, covariance: Floats) -> Residuals:
        doubt = ((jacobian @ covariance) * jacobian).sum(axis=1, keepdims=True)
        return replace(
            residuals, values=residuals.values - (jacobian @ offset_m)[:, None], doubt=doubt
        )

    offset_m, believed = np.zeros(4), trajectory.posterior.last_covariance
    present = share @ model.log_density(moved(offset_m, believed[columns[:, None], columns]))
    if (
        present
        > share @ model.log_density(replace(residuals, values=0 * residuals.values, doubt=None))
        - tuning.way_back_evidence
    ):
        return None  # not even a perfect fit could be enough better

    up = np.append(trajectory.states[-1, columns[:3]], 0)
    up /= np.linalg.norm(up)
    level_m, up_m = tuning.way_back_sd_m
    covariance = level_m**2 * np.eye(4) + (up_m**2 - level_m**2) * np.outer(up, up)
    prior = np.linalg.inv(covariance)
    for _ in range(tuning.way_back_rounds):  # the doubt starts wide and narrows, as in annealing
        seen = moved(offset_m, covariance)
        noise = model.assign(seen)
        weighted = jacobian.T * (share * noise.information[:, 0, 0])
        covariance = np.linalg.inv(prior + weighted @ jacobian)
        offset_m = offset_m + covariance @ (
            weighted @ (seen.values - noise.mean)[:, 0] - prior @ offset_m
        )
    if np.linalg.norm(offset_m[:3]) < tuning.way_back_least_m:
        return None
    if share @ model.log_density(moved(offset_m, covariance)) < present + tuning.way_back_evidence:
        return None

    # Either place may be right, so the prior goes between them and spans both.
    old, shift = trajectory.marginalised(first), np.zeros(layout.size)
    shift[columns] = offset_m * tuning.way_back_step
    widened = np.linalg.inv(old.information)
    widened[columns[:, None], columns] += covariance + np.outer(offset_m, offset_m) / 2
    return first, Prior(old.mean + shift, np.linalg.inv(widened)), shift
