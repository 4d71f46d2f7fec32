"""The values of a layout's blocks over some epochs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.states.blocks import Block
from bce_ros.estimation.states.layout import Layout
from bce_ros.frozen import frozen

ONE_SEGMENT = np.zeros(1, dtype=np.int64)


@frozen
class States:
    """`states[block]` has a row for each epoch. A value that is still to be guessed is NaN."""

    layout: Layout
    fast: Floats  # (epochs, layout.fast)
    slow: Floats  # (segments, the other columns)
    segment: Ints  # of each epoch

    def __getitem__(self, block: Block) -> Floats:
        at, fast = self.layout.slices[block], self.layout.fast
        if block.slow:
            return self.slow[:, at.start - fast : at.stop - fast].take(self.segment, axis=0)
        return self.fast[:, at]

    def __setitem__(self, block: Block, values: ArrayLike) -> None:
        """Write a fast block's values by epoch, or a slow block's for all."""
        if block.slow:
            self.slow[:, self.layout[block] - self.layout.fast] = values
        else:
            self.fast[:, self.layout.slices[block]] = values

    def of(self, block: Block, labels: Ints, epoch: Ints) -> Floats:
        """Return the values of n labelled blocks, each at its epoch: (n, axes)."""
        columns, fast = self.layout.own(block, labels) - self.layout.fast, self.layout.fast
        if block.slow:
            return self.slow[self.segment[epoch, None], columns - fast]
        return self.fast[epoch[:, None], columns]

    @staticmethod
    def unknown(layout: Layout, segment: Ints) -> States:
        """Return states that are all still to be guessed."""
        slow = np.full((segment[-1] + 1, layout.size - layout.fast), np.nan)
        return States(layout, np.full((len(segment), layout.fast), np.nan), slow, segment)

    @staticmethod
    def joined(layout: Layout, segment: Ints, parts: Sequence[States]) -> States:
        """Return the parts' epochs in one layout. A slow block takes its newest value."""
        whole, fast, end = States.unknown(layout, segment), layout.fast, 0
        for part in parts:
            first, end = end, end + len(part.fast)
            slow = part.slow if len(part.slow) == len(whole.slow) else part.slow[-1:]
            if part.layout is layout:
                whole.fast[first:end], whole.slow[:] = part.fast, slow
                continue
            source = layout.places_in(part.layout)
            (own,), (shared,) = (source[:fast] >= 0).nonzero(), (source[fast:] >= 0).nonzero()
            whole.fast[first:end, own] = part.fast[:, source[own]]
            whole.slow[:, shared] = slow[:, source[fast + shared] - part.layout.fast]
        return whole

    def at(self, epoch: int) -> States:
        """Return a copy of one epoch."""
        slow = self.slow[self.segment.item(epoch), None].copy()
        return States(self.layout, self.fast[epoch, None].copy(), slow, ONE_SEGMENT)

    def vector(self, epoch: int) -> Floats:
        """Return one epoch's values in the layout's columns."""
        return np.concatenate([self.fast[epoch], self.slow[self.segment.item(epoch)]])

    def retracted(self, step: States) -> States:
        """Return the states after a step."""
        moved = States(self.layout, self.fast + step.fast, self.slow + step.slow, self.segment)
        for block in self.layout.curved:
            moved[block] = block.retract(self[block], step[block])
        return moved

    def local(self, other: States) -> States:
        """Return the step that leads to other states."""
        step = States(self.layout, other.fast - self.fast, other.slow - self.slow, self.segment)
        for block in self.layout.curved:
            step[block] = block.local(self[block], other[block])
        return step
