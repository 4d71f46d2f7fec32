"""From one segment's slow blocks to the next one's: some wander, some leave, and some are new."""

from __future__ import annotations

import gtsam
import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.states.layout import Layout
from bce_ros.frozen import frozen

UNKNOWN_SD = 1e3  # about a first guess, of a state of which nothing else is known
# On the diagonal of what leaves. GTSAM refuses a pivot that is under 6e-8 of its diagonal entry.
DAMPING = 2e-7
_LEAVING, _STAYING = 0, 1  # GTSAM's keys


@frozen
class Normal:
    """The normal equations of a step: information @ step = gradient."""

    information: Floats
    gradient: Floats


@frozen
class Transition:
    """The states after it, and how those before it follow from them."""

    after: Normal
    place: Ints  # of each earlier state, among those that left and then those after
    conditional: gtsam.GaussianConditional | None  # of those that left

    def step_before(self, step: Floats) -> Floats:
        """Return the earlier states' step, given the later ones'."""
        if self.conditional:
            given = gtsam.VectorValues()
            given.insert(_STAYING, step)
            step = np.concatenate([self.conditional.solve(given).at(_LEAVING), step])
        return step[self.place]

    def covariance_before(self, covariance: Floats) -> Floats:
        """Return the earlier states' covariance, given the later ones'."""
        if self.conditional:
            root = np.linalg.inv(self.conditional.R())
            gain = -root @ self.conditional.S()
            cross = gain @ covariance
            covariance = np.block([[root @ root.T + cross @ gain.T, cross], [cross.T, covariance]])
        return covariance[self.place[:, None], self.place]


def transition(
    before: Normal,
    source: Ints,
    layout: Layout,
    columns: Ints,
    values: tuple[Floats, Floats],
    elapsed_s: float,
) -> Transition:
    """Carry normal equations over to these columns of a layout.

    `source` has each column's place in `before`, or -1 if it is new. `values` are the columns'
    present estimates before and after.
    """
    (old, new), sd, kept = values, layout.sd[columns], source >= 0
    keep = np.exp(-elapsed_s / layout.life_s[columns])
    variance = layout.walk[columns] ** 2 * elapsed_s + np.minimum(sd, UNKNOWN_SD) ** 2 * (
        1 - keep**2
    )
    same, wanders = np.flatnonzero(kept & (variance == 0)), np.flatnonzero(kept & (variance > 0))
    leaves = np.ones(len(before.gradient), dtype=bool)
    leaves[source[same]] = False
    # Two spare states end those that leave, as GTSAM 4.2 needs its last two pivots to be alike.
    count = int(np.count_nonzero(leaves))
    front = count + 2 if count else 0
    place = leaves.cumsum() - 1
    place[source[same]] = front + same
    information, gradient = np.zeros((front + len(new),) * 2), np.zeros(front + len(new))
    information[place[:, None], place], gradient[place] = before.information, before.gradient

    diagonal = np.einsum("ii->i", information)
    if len(fresh := np.flatnonzero(~kept)):
        unknown = np.isinf(sd[fresh]) | (np.abs(new[fresh]) >= layout.unusual[columns[fresh]])
        diagonal[front + fresh] = weight = np.where(unknown, UNKNOWN_SD, sd[fresh]) ** -2
        gradient[front + fresh] = np.where(unknown, 0.0, -weight * new[fresh])
    if not front:
        return Transition(Normal(information, gradient), place, None)

    # after = keep * before + noise
    past, own, weight = place[source[wanders]], front + wanders, 1 / variance[wanders]
    keep = keep[wanders]
    pull = weight * (keep * old[wanders] - new[wanders])
    diagonal[:count] *= 1 + DAMPING * (np.bincount(past, minlength=count) == 0)
    diagonal[past] += keep**2 * weight
    diagonal[own], diagonal[count:front], information[past, own] = weight, 1, -keep * weight
    gradient[past] -= keep * pull
    gradient[own] = pull
    graph = gtsam.GaussianFactorGraph()
    ordering = gtsam.Ordering()
    a = slice(front)
    b = slice(front, None)
    parts = information[a, a], information[a, b], gradient[a], information[b, b], gradient[b]
    graph.push_back(gtsam.HessianFactor(_LEAVING, _STAYING, *parts, 0.0))
    ordering.push_back(_LEAVING)
    net, rest = graph.eliminatePartialSequential(ordering)
    return Transition(Normal(*rest.hessian()), place, net.at(0))
