"""A recording as the node's input topics carry it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch

if TYPE_CHECKING:
    from bce_ros.formats.recording.reader import Recording


def playback(recording: Recording) -> Iterator[Epoch | list[BroadcastRecord]]:
    """Yield the epochs, and all current broadcast records whenever there are new ones.

    A subscriber that starts late gets only the last list, so each one is complete.
    """
    navigation = Navigation(recording.records)
    changed = bool(recording.records)
    for item in recording.stream():
        if not isinstance(item, Epoch):
            changed |= navigation.add(item)
            continue
        if changed:
            yield list(navigation.records())
            navigation.forget_before(item.time_s)
            changed = False
        yield item
    if changed:
        yield list(navigation.records())
