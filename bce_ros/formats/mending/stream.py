"""All mending of one file's epochs, a block at a time so that memory stays constant."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace

from bce_ros.formats.mending.channels import Channels
from bce_ros.formats.mending.clock import Clock
from bce_ros.formats.mending.signs import Signs
from bce_ros.formats.mending.time_system import explain
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch

# A block is at least this long, for the code's change to show through its noise.
BLOCK_EPOCHS, BLOCK_S = 60, 6.0
MAX_BLOCK_EPOCHS = 1000

Epochs = Generator[Epoch, None, None]
Step = Callable[[Sequence[Epoch]], Sequence[Epoch]]


def mend(
    epochs: Iterable[Epoch],
    error_s: int,
    navigation: Navigation | None,
    warn: Callable[[str], None],
) -> Epochs:
    """Yield the epochs `error_s` earlier, and mended; their channels too, given `navigation`."""
    steps: list[Step] = [Clock(warn), Signs(warn)]
    steps += [Channels(navigation, warn)] if navigation else []
    for block in _blocks(epochs):
        if error_s:
            warn(explain(error_s, block[0].time_s))
            block = [replace(epoch, time_s=epoch.time_s - error_s) for epoch in block]
        for step in steps:
            block = step(block)
        yield from block


def _blocks(epochs: Iterable[Epoch]) -> Iterator[Sequence[Epoch]]:
    block: list[Epoch] = []
    for epoch in epochs:
        block.append(epoch)
        is_long = len(block) >= BLOCK_EPOCHS and epoch.time_s - block[0].time_s >= BLOCK_S
        if is_long or len(block) == MAX_BLOCK_EPOCHS:
            yield block
            block = []
    yield from [block] if block else []
