"""Rows: many linear equations of one kind, which are summed into one factor per epoch."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from bce_ros._native import Equations, student
from bce_ros.arrays import Floats, Ints
from bce_ros.frozen import frozen

# Columns, and their Jacobian: (n, d, c), or (n, c) where d is 1. The columns are (c,), or (n, c)
# where each row has its own, and then -1 is none.
Term = tuple[Ints, Floats]


@frozen
class Learned:
    """The noise of rows that the method weights, together with the others of their group."""

    group: str
    sigma: Floats  # (n, d) assumed beforehand
    conditions: Floats | None = None  # (n, c) what the noise may depend on, each about 0 +- 1
    share: Floats | None = None  # (n,) how much of an independent observation each is
    signal: Ints | None = None  # (n,) rows of the span's signals, where they come from those
    lean: Floats | None = None  # (n,) from -1 to 1, the side on which large errors lie


@frozen
class Fixed:
    """The noise of rows that state an assumption, and are weighted alike by every method."""

    precision: Floats  # (n, d) inverse variances
    # Gives the precision from the errors (n, d), once observations have moved every state.
    robust: Callable[[Floats], Floats] | None = None

    @staticmethod
    def student(precision: Floats, dof: float) -> Fixed:
        """Return Student's t, which lets a rare jolt through."""
        return Fixed(precision, partial(student, precision, dof))


class Rows:
    """n equations of dimension d: observed = the sum over the terms of jacobian @ states[columns].

    The columns are a layout's `previous` and `own`, so a row may join its epoch to the one before.
    """

    def __init__(
        self, epoch: Ints, observed: Floats, terms: Sequence[Term], noise: Learned | Fixed
    ) -> None:
        """Take `epoch` (n,) ascending, and `observed` (n, d), or (n,) where d is 1."""
        self.epoch, self.noise = epoch, noise
        self.equations = Equations(epoch, observed, terms)

    def __len__(self) -> int:
        return len(self.epoch)


# Equations with their residuals and information, and the means and shares if those are not 0 and 1.
Weighted = tuple[Equations, Floats, Floats, Floats | None, Floats | None]
