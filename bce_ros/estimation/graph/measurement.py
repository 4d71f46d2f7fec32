"""What the graph asks of a kind of measurement. The kinds are in `estimation/measurements`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.graph.habits import Evidence
from bce_ros.estimation.graph.rows import Rows
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout, State
from bce_ros.estimation.tuning import Tuning
from bce_ros.frozen import frozen
from bce_ros.gnss.fix import Fix
from bce_ros.noise.anchored import Shape
from bce_ros.noise.loop import Solved

if TYPE_CHECKING:
    from bce_ros.estimation.graph.graph import Trajectory

# As assumed, a few times wider, and blunders; for rows without conditions.
PLAIN_SHAPE = Shape(np.array([[0.0], [-2], [-4]]), np.array([[0.0], [1], [2]]), np.zeros(3))


@frozen
class Observable:
    """One dimension of the rows in a noise group."""

    name: str
    unit: str
    shape: Shape = PLAIN_SHAPE  # where the default mixture starts
    finest: float = 0.001  # the least standard deviation that is physically possible
    one_sided: bool = False  # its large errors are positive, as a reflected range's are
    bridges: bool = False  # live, its rows predict where a gap ends
    caution: float = 1.0  # on the learned standard deviations


class Measurement(ABC):
    """Turns a span into rows. It keeps nothing between calls."""

    models: tuple[str, ...] = ("differenced", "paper")  # the observation models that it is part of
    linear = True  # otherwise its rows are made again at each solution, and keep their number

    def groups(self, tuning: Tuning) -> dict[str, tuple[Observable, ...]]:
        """Return the noise groups of its `Learned` rows. Kinds that name the same one share it."""
        return {}

    def states(self, span: Span, layout: Layout) -> Iterable[State]:
        """Return the states that it needs for this span. Those already in the layout stay."""
        return ()

    def start(self, span: Span, layout: Layout, states: Floats) -> None:  # noqa: B027
        """Write a first guess of its states into `states`, which hold only rough positions."""

    def advance(self, span: Span, layout: Layout, states: Floats, known: int) -> None:  # noqa: B027
        """Move its states on to the second of two epochs, which starts as a copy of the first.

        That copy has the new epoch's rough position. The columns from `known` on are new and zero.
        """

    @abstractmethod
    def rows(self, span: Span, layout: Layout, states: Floats) -> Iterable[Rows]:
        """Return its rows, linearised about these states, (epochs, D)."""

    def evidence(
        self, span: Span, layout: Layout, solved: Solved[Trajectory]
    ) -> Iterable[Evidence]:
        """Return what a solution says of the habits that its rows depend on."""
        return ()

    def habits(self, span: Span) -> dict[str, float]:
        """Return those habits as its rows use them, by the names under which users see them."""
        return {}

    def offset_m(self, layout: Layout, states: Floats) -> Floats | float:
        """Return how far the antenna is from the `position` of these states, (epochs, 3) ECEF."""
        return 0.0

    def describe(
        self, span: Span, layout: Layout, states: Floats, covariances: Floats
    ) -> dict[str, Any]:
        """Return what it adds to the fixes: by the name of a `Fix` field, a value per epoch."""
        return {}

    def amend(
        self, span: Span, layout: Layout, states: Floats, covariances: Floats, fixes: list[Fix]
    ) -> list[Fix]:
        """Return the finished fixes with whatever it knows better, such as their position."""
        return fixes


def extended(kinds: Sequence[Measurement], span: Span, layout: Layout) -> Layout:
    """Return the layout with every state that the span needs."""
    return layout.extended(state for kind in kinds for state in kind.states(span, layout))


def started(kinds: Sequence[Measurement], span: Span, layout: Layout, near_m: Floats) -> Floats:
    """Return states for a first solve to start from, given each epoch's rough position."""
    states = np.zeros((len(span), layout.size))
    states[:, layout["position"]] = near_m
    for kind in kinds:
        kind.start(span, layout, states)
    return states


def advanced(
    kinds: Sequence[Measurement], span: Span, layout: Layout, last: Floats, near_m: Floats
) -> Floats:
    """Return the states of two epochs: the `last` one solved, and a guess of the new one."""
    states, known = np.zeros((2, layout.size)), len(last)
    states[:, :known] = last
    states[1, layout["position"]] = near_m
    for kind in kinds:
        kind.advance(span, layout, states, known)
    states[0, known:] = states[1, known:]
    return states
