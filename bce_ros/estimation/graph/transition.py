"""From one segment's slow blocks to the next one's: some wander, some leave, and some are new."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.elimination import Elimination, Normal, diagonal
from bce_ros.estimation.states.layout import Layout

UNKNOWN_SD = 1e3  # about a first guess, of a state of which nothing else is known
# On the diagonal of what leaves. GTSAM refuses a pivot that is under 6e-8 of its diagonal entry.
DAMPING = 2e-7


def wandering(layout: Layout, columns: Ints, elapsed_s: float) -> tuple[Floats, Floats]:
    """Return how much of each state is kept over this time, and the variance that it gains."""
    keep, sd = np.exp(-elapsed_s / layout.life_s[columns]), layout.sd[columns]
    faded = np.minimum(sd, UNKNOWN_SD) ** 2 * (1 - keep**2)
    return keep, layout.walk[columns] ** 2 * elapsed_s + faded


def unobserved(layout: Layout, columns: Ints, guesses: Floats) -> tuple[Floats, Floats]:
    """Return the step from new states' guesses to where their blocks expect them, and its sd."""
    unknown = np.isinf(sd := layout.sd[columns]) | (np.abs(guesses) >= layout.unusual[columns])
    return np.where(unknown, 0.0, -guesses), np.where(unknown, UNKNOWN_SD, sd)


def transition(
    before: Normal,
    source: Ints,
    layout: Layout,
    columns: Ints,
    values: tuple[Floats, Floats],
    elapsed_s: float,
) -> tuple[Elimination, Normal]:
    """Carry normal equations over to these columns of a layout.

    `source` has each column's place in `before`, or -1 if it is new. `values` are the columns'
    present estimates before and after.
    """
    (old, new), kept = values, source >= 0
    keep, variance = wandering(layout, columns, elapsed_s)
    (same,), (wanders,) = (kept & (variance == 0)).nonzero(), (kept & (variance > 0)).nonzero()
    leaves = np.ones(len(before.gradient), dtype=bool)
    leaves[source[same]] = False
    # Two spare states end those that leave, as GTSAM 4.2 needs its last two pivots to be alike.
    count = int(np.count_nonzero(leaves))
    front = count + 2 if count else 0
    place = leaves.cumsum() - 1
    place[source[same]] = front + same
    information, gradient = np.zeros((front + len(new),) * 2), np.zeros(front + len(new))
    information.put(place[:, None] * len(gradient) + place, before.information)
    gradient[place] = before.gradient

    pivots = diagonal(information)
    if len(fresh := np.flatnonzero(~kept)):
        off, sd = unobserved(layout, columns[fresh], new[fresh])
        pivots[front + fresh], gradient[front + fresh] = sd**-2, off / sd**2
    if not front:
        return Elimination(None, place), Normal(information, gradient)

    # after = keep * before + noise
    past, own, weight = place[source[wanders]], front + wanders, 1 / variance[wanders]
    keep = keep[wanders]
    pull = weight * (keep * old[wanders] - new[wanders])
    pivots[:count] *= 1 + DAMPING * (np.bincount(past, minlength=count) == 0)
    pivots[past] += keep**2 * weight
    pivots[own], pivots[count:front], information[own, past] = weight, 1, -keep * weight
    gradient[past] -= keep * pull
    gradient[own] = pull
    conditional, after = Normal(information, gradient).eliminated(front)
    return Elimination(conditional, place), after
