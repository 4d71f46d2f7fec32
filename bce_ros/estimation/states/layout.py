"""Which blocks a graph has, and in which columns."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cache, lru_cache

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.estimation.states.blocks import Block, Need

_SPARE = Block("spare", (1.0,), slow=True)  # stands in for no slow block: GTSAM needs a dimension


class Layout:
    """The columns of one epoch's states: `fast` of them, and then the slow ones.

    `layout[block]` gives a kind's columns, by label and then by axis. Rows also see the previous
    epoch's fast states, so they take their columns from `own` and `previous`.
    """

    def __init__(self, members: tuple[tuple[Block, tuple[int, ...]], ...]) -> None:
        # GTSAM 4.2 calls a system singular when its last two pivots differ much. The position is
        # asked for first, so in this order two of its axes come last, and those are alike.
        fast = [each for each in reversed(members) if not each[0].slow]
        slow = [each for each in members if each[0].slow] or [(_SPARE, (0,))]
        self.labels = {block: np.array(labels) for block, labels in fast + slow}
        self.slices: dict[Block, slice] = {}
        self._keys: dict[tuple[Block, int, int], int] = {}
        for block, labels in fast + slow:
            first = len(self._keys)
            keys = [(block, label, axis) for label in labels for axis in range(len(block.sd))]
            self._keys.update(zip(keys, range(first, first + len(keys)), strict=True))
            self.slices[block] = slice(first, len(self._keys))
        self.size, self.fast = len(self._keys), self.slices[slow[0][0]].start
        self.curved = [block for block in self.slices if type(block) is not Block]
        self._columns = {block: np.arange(self.size)[at] for block, at in self.slices.items()}
        self._own = {block: columns + self.fast for block, columns in self._columns.items()}
        self._both: dict[tuple[tuple[Block, ...], tuple[Block, ...]], Ints] = {}
        self._lookups: dict[Block, tuple[Ints, Ints]] = {}
        self.sd, self.walk, self.life_s, self.linger_s, self.unusual, unlinked, per_step = np.array(
            [axis for block, labels in fast + slow for axis in _axes(block) * len(labels)]
        ).T
        self.per_step = np.flatnonzero(per_step)
        self.unlinked = (unlinked / self.sd**2)[: self.fast] if unlinked.any() else None  # 1 / sd^2

    def __contains__(self, block: Block) -> bool:
        return block in self.slices

    def __getitem__(self, block: Block) -> Ints:
        return self._columns[block]

    def previous(self, block: Block) -> Ints:
        """Return a row's columns of a fast block at the epoch before its own."""
        return self._columns[block]

    def own(self, block: Block, labels: Ints | None = None) -> Ints:
        """Return a row's columns of a kind; or for n labels, (n, axes), with -1 for any absent."""
        if labels is None:
            return self._own[block]
        if block not in self.slices:
            return np.full((len(labels), len(block.sd)), -1)
        if block not in self._lookups:  # every other interval between these edges holds one label
            known = self.labels[block]
            table = np.full((2 * len(known) + 1, len(block.sd)), -1)
            table[1::2] = self._own[block].reshape(len(known), -1)
            self._lookups[block] = (known[:, None] + (-1, 0)).ravel(), table
        edges, table = self._lookups[block]
        return table.take(edges.searchsorted(labels), axis=0)

    def both(self, previous: tuple[Block, ...], own: tuple[Block, ...]) -> Ints:
        """Return the `previous` columns of some blocks, and then the `own` ones of some."""
        if (found := self._both.get((previous, own))) is None:
            found = np.concatenate([*map(self.previous, previous), *map(self.own, own)])
            self._both[previous, own] = found
        return found

    def places_in(self, other: Layout) -> Ints:
        """Return for each column the other layout's, or -1."""
        return _places(self, other)

    def active(self, needs: Iterable[Need], time_s: Floats, segment: Ints) -> Bools:
        """Return which columns each segment has, (segments, size)."""
        active = np.ones((segment[-1] + 1, self.size), dtype=bool)
        needed_s = np.full(active.shape, -math.inf)
        for need in needs:
            columns = self.own(need.block, need.labels) - self.fast
            if need.epoch is None or not need.block.slow:
                needed_s[:, columns] = time_s[-1]
            else:
                np.maximum.at(
                    needed_s, (segment[need.epoch, None], columns), time_s[need.epoch, None]
                )
        needed_s = np.maximum.accumulate(needed_s)
        needed_s[:, np.isinf(needed_s[-1])] = time_s[-1]  # those that linger from before the span
        begin_s = time_s[segment.searchsorted(np.arange(len(active))), None]
        return np.isfinite(needed_s) & (begin_s - needed_s <= self.linger_s)


@cache
def _axes(block: Block) -> list[list[float]]:
    each = block.walk, block.life_s, block.linger_s, block.unusual, block.unlinked, block.per_step
    properties: list[list[float]] = np.column_stack(np.broadcast_arrays(block.sd, *each)).tolist()
    return properties


@lru_cache(maxsize=8)
def _places(layout: Layout, other: Layout) -> Ints:
    return np.array([other._keys.get(key, -1) for key in layout._keys])


_layout = lru_cache(maxsize=8)(Layout)  # most epochs have the layout of the one before


class Roster:
    """Remembers until when each slow block lingers."""

    def __init__(self) -> None:
        self._until_s: dict[Block, dict[int, float]] = {}

    def layout(self, needs: Iterable[Need], time_s: Floats) -> Layout:
        """Return the layout of these epochs: what is needed at them, and what lingers."""
        members: dict[Block, set[int]] = {}
        first_s, last_s = float(time_s[0]), float(time_s[-1])
        for need in needs:
            block, labels = need.block, need.labels.tolist()
            members.setdefault(block, set()).update(labels)
            if block.slow and block.linger_s:
                until_s = dict.fromkeys(labels, last_s + block.linger_s)
                self._until_s.setdefault(block, {}).update(until_s)
        for block, until_s in self._until_s.items():
            lingering = [label for label, end_s in until_s.items() if end_s >= first_s]
            members.setdefault(block, set()).update(lingering)
        ordered = [(block, tuple(sorted(labels))) for block, labels in members.items() if labels]
        return _layout(tuple(ordered))

    def forget_before(self, time_s: float) -> None:
        """Let go of the blocks that no graph from this time on has."""
        for block, until_s in self._until_s.items():
            self._until_s[block] = {label: t for label, t in until_s.items() if t >= time_s}
