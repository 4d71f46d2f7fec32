"""The mixture that a kind of observation starts from, in few enough numbers to hold anywhere."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bce_ros.noise.anchored import Shape


@dataclass(frozen=True)
class Prior:
    """Of the components direct, reflected and blunder. The slopes are by the `CONDITIONS`.

    Here the two wider ones share their slopes. Learning then gives each its own.
    """

    odds: tuple[float, ...]  # in logs, of the two wider components against the direct one
    spread: tuple[float, ...]  # in logs, of each one's sd over the assumed sd
    shift: tuple[float, ...]  # the two wider ones' means, in their sds
    risk: tuple[float, ...]  # the slopes of a reflection's log odds. A blunder's are twice these.
    width: tuple[float, ...]  # the slopes of the direct component's spread
    reach: tuple[float, ...]  # those of the two wider ones'

    def shape(self) -> Shape:
        """Return it as the mixture takes it."""
        return self._shape

    @cached_property
    def _shape(self) -> Shape:
        return Shape(
            np.column_stack([(0, *self.odds), np.outer([0, 1, 2], self.risk)]),
            np.column_stack([self.spread, [self.width, self.reach, self.reach]]),
            np.array([0, *self.shift]),
        )
