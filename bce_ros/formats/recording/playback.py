"""A recording as the node's input topics carry it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.odometry import Odometry

if TYPE_CHECKING:
    from bce_ros.formats.odometry.reader import RecordedOdometry
    from bce_ros.formats.recording.reader import Recording


def playback(
    recording: Recording, odometry: RecordedOdometry | None = None
) -> Iterator[Epoch | Odometry | list[BroadcastRecord]]:
    """Yield epochs and samples, and all current broadcast records whenever there are new ones.

    A subscriber that starts late gets only the last list, so each one is complete.
    """
    return odometry.among(_of_receiver(recording)) if odometry else _of_receiver(recording)


def _of_receiver(recording: Recording) -> Iterator[Epoch | list[BroadcastRecord]]:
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
