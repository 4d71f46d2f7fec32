"""Rows: many equations of one kind, which are summed into one factor per epoch."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bce_ros._native import Jacobian, student
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.states.values import States
from bce_ros.frozen import frozen
from bce_ros.noise.anchored import Shape

JOLT_DOF = 4.0  # of Student's t on assumptions such as the motion's. Fewer let more jolts through.
# As assumed, a few times wider, and blunders; for rows without conditions.
PLAIN_SHAPE = Shape(np.array([[0.0], [-2], [-4]]), np.array([[0.0], [1], [2]]), np.zeros(3))

# Columns from `Layout.own` or `Layout.previous`, and the slopes of the modelled values by them:
# (n, d, c). An axis of length one may be left out, and one row's slopes may serve all.
Term = tuple[Ints, Floats | float]


@frozen
class Observable:
    """One dimension of the rows in a noise group."""

    name: str
    unit: str
    shape: Shape = PLAIN_SHAPE  # where the default mixture starts
    finest: float = 0.001  # the least standard deviation that is physically possible
    one_sided: bool = False  # its large errors are positive, as a reflected range's are
    caution: float = 1.0  # on the learned standard deviations
    # Its errors last, so its rows agree with each other far better than with the truth. It is
    # never learned to be narrower than assumed.
    lasting: bool = False
    # The other rows hardly see its errors, so its residuals' size says little of its noise's.
    precise: bool = False


@frozen
class Learned:
    """The noise of rows that the method weights, together with the others of their group."""

    group: str
    sigma: Floats  # (n, d) assumed beforehand
    conditions: Floats | None = None  # (n, c) what the noise may depend on, each about 0 +- 1
    share: Floats | None = None  # (n,) how much of an independent observation each is
    source: Ints | None = None  # (n,) by which their sensor finds their observations again
    lean: Floats | None = None  # (n,) from -1 to 1, the side on which large errors lie
    leads: bool = False  # they have passed a fault test, so a live update tests others against them


@frozen
class Fixed:
    """The noise of rows that state an assumption, and are weighted alike by every method."""

    precision: Floats  # (n, d) inverse variances
    # Gives the precision from the residuals (n, d), once observations have moved every state.
    robust: Callable[[Floats], Floats] | None = None

    @staticmethod
    def student(precision: Floats) -> Fixed:
        """Return Student's t, which lets a rare jolt through."""
        return Fixed(precision, partial(student, precision, JOLT_DOF))


class Rows:
    """n equations of dimension d, linearised at the present states."""

    def __init__(
        self, epoch: Ints, residuals: Floats, terms: Sequence[Term], noise: Learned | Fixed
    ) -> None:
        """Take `epoch` (n,) ascending, and observed minus modelled: (n, d), or (n,) if d is 1."""
        self.epoch, self.noise = epoch, noise
        self.residuals = residuals[:, None] if residuals.ndim == 1 else residuals
        self.jacobian = Jacobian(epoch, self.residuals.shape[1], terms)

    @staticmethod
    def linear(
        states: States, epoch: Ints, observed: Floats, terms: Sequence[Term], noise: Learned | Fixed
    ) -> Rows:
        """Return the rows of: observed = the sum over the terms of slopes times states."""
        rows = Rows(epoch, observed, terms, noise)
        rows.residuals = rows.after(rows.residuals, states)
        return rows

    def after(self, residuals: Floats, step: States) -> Floats:
        """Return what a step of the states makes of these residuals."""
        return self.jacobian.subtracted_from(residuals, step.fast, step.slow, step.segment)

    def __len__(self) -> int:
        return len(self.epoch)


# Rows' Jacobian, residuals and information, and the means and shares if those are not 0 and 1.
Weighted = tuple[Jacobian, Floats, Floats, Floats | None, Floats | None]
