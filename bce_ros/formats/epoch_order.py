"""The epochs of a text file, each time once and in order."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, groupby

import numpy as np

from bce_ros.arrays import Ints
from bce_ros.formats.files.text import Text
from bce_ros.gnss.observations import Epoch, Observations

SAME_CODE_M = 0.01  # RINEX rounds to millimetres


def in_order(epochs: Iterable[tuple[int, Epoch]], text: Text) -> Iterator[Epoch]:
    """Take epochs with their lines, join the parts of each, and drop the misplaced ones.

    One wrong time in the future must not cost the rest.
    """
    waiting: deque[tuple[int, Epoch]] = deque()
    previous_s = -math.inf
    for item in chain(_whole(epochs, text), [None, None]):
        if item:
            waiting.append(item)
        if not waiting or (item and len(waiting) < 3):
            continue
        line, epoch = waiting.popleft()
        overtaken = waiting and all(previous_s < e.time_s < epoch.time_s for _, e in waiting)
        if epoch.time_s == previous_s:
            text.notes.skip("repeated epochs")
        elif epoch.time_s < previous_s or overtaken:
            text.damage("the time is out of order; epoch skipped", line)
        else:
            previous_s = epoch.time_s
            yield epoch


def signal_keys(table: Observations) -> Ints:
    """Return a number for each row's satellite, band and tracking letter."""
    return (table.satellite.astype(int) * 16 + table.band) * 256 + table.attribute


def _whole(epochs: Iterable[tuple[int, Epoch]], text: Text) -> Iterator[tuple[int, Epoch]]:
    """Some programs write a time once for each system or band, and some repeat an epoch."""
    for _, parts in groupby(epochs, lambda item: item[1].time_s):
        first_line, epoch = next(parts)
        for line, part in parts:  # noqa: B031 (the rest of the group)
            ours, theirs = epoch.observations, part.observations
            keys = signal_keys(ours), signal_keys(theirs)
            _, in_ours, in_theirs = np.intersect1d(*keys, return_indices=True)
            new = ~np.isin(keys[1], keys[0])
            if (abs(ours.code_m[in_ours] - theirs.code_m[in_theirs]) > SAME_CODE_M).any():
                text.damage("the time is repeated with other ranges; epoch skipped", line)
            elif new.any():
                text.notes.warn(f"{text.name}: epochs are written in several parts; joined")
                table = Observations.concatenate([ours, theirs.take(new)])
                epoch = replace(epoch, observations=table)
            elif len(theirs):
                text.notes.skip("repeated epochs")
        yield first_line, epoch
