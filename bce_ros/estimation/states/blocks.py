"""Blocks: the few numbers that belong together, such as a position or one satellite's error."""

from __future__ import annotations

import math
from dataclasses import field

import numpy as np

from bce_ros._native import turned_further
from bce_ros.arrays import Floats, Ints
from bce_ros.frozen import frozen

UNKNOWN = math.inf  # the sd of a state of which nothing is known beforehand but a first guess
_ONLY_LABEL = np.zeros(1, dtype=np.int64)


@frozen
class Block:
    """A kind of state. There may be many blocks of one kind, which labels tell apart.

    A fast block has a value at every epoch, and its sensor's rows link those. A slow block has one
    value for a segment of up to a minute, and wanders by itself from one segment to the next.
    """

    name: str
    sd: tuple[float, ...]  # of each axis about zero, before any observation
    slow: bool = False
    walk: float | tuple[float, ...] = 0.0  # slow: its random walk, per root second
    life_s: float = math.inf  # slow: it forgets its value over this time, and keeps its `sd`
    linger_s: float = math.inf  # slow: it is dropped this long after it was last needed
    unusual: float = math.inf  # a first guess this far from zero is believed instead of `sd`
    unlinked: bool = False  # fast: rows may leave it open, and then it stays within `sd`
    per_step: bool = False  # fast: it is a change since the last epoch, so skipped ones add up

    def retract(self, values: Floats, steps: Floats) -> Floats:
        """Return each row of values after its step."""
        return values + steps

    def local(self, values: Floats, others: Floats) -> Floats:
        """Return the steps that take each row of values to the other."""
        return others - values


class RotationBlock(Block):
    """A rotation, kept as a rotation vector. A step turns it about the outer frame's axes."""

    def retract(self, values: Floats, steps: Floats) -> Floats:
        return turned_further(values, steps)

    def local(self, values: Floats, others: Floats) -> Floats:
        return turned_further(-values, others)


@frozen
class Need:
    """The blocks of one kind that a sensor's rows use."""

    block: Block
    labels: Ints = field(default_factory=lambda: _ONLY_LABEL)  # they may repeat
    epoch: Ints | None = None  # at which each label is needed. None: at all.
