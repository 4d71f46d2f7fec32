"""What is known of a graph's first epoch: from earlier data, or else as the blocks declare."""

from __future__ import annotations

import numpy as np

from bce_ros._native import inverse
from bce_ros.estimation.graph.elimination import Normal, diagonal
from bce_ros.estimation.graph.posterior import Segment
from bce_ros.estimation.graph.trajectory import Marginal
from bce_ros.estimation.graph.transition import unobserved, wandering
from bce_ros.estimation.states.values import ONE_SEGMENT, States


def carried(prior: Marginal | None, states: States, segment: Segment) -> Normal:
    """Return the normal equations of a step from that epoch's states."""
    layout, columns = states.layout, segment.columns
    if prior is None:
        off, sd = unobserved(layout, columns, states.vector(0)[columns])
        return Normal(np.diag(sd**-2), off / sd**2)
    earlier, elapsed_s = prior.states.layout, segment.time_s - prior.slow_s
    mean = prior.states if earlier is layout else States.joined(layout, ONE_SEGMENT, [prior.states])
    off = states.local(mean).vector(0)
    if earlier is layout and len(columns) == len(prior.columns) == layout.size and not elapsed_s:
        return Normal(prior.information, prior.information @ off)

    # This is a Kalman filter's prediction. In a covariance, states leave without an elimination.
    place = np.full(earlier.size + 1, -1)
    place[prior.columns] = np.arange(len(prior.columns))
    source, values = place[layout.places_in(earlier)[columns]], states.vector(0)[columns]
    keep, variance = wandering(layout, columns, max(elapsed_s, 0.0))
    off = keep * off[columns] + (keep - 1) * values
    if len(new := (source < 0).nonzero()[0]):
        off[new], sd = unobserved(layout, columns[new], values[new])
        keep[new], variance[new] = 0, sd**2
    covariance = prior.covariance.take(source, 0).take(source, 1) * (keep * keep[:, None])
    diagonal(covariance)[:] += variance
    information = inverse(covariance)
    return Normal(information, information @ off)
