"""A recording as the node's input topics carry it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.imu import Imu
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.odometry import Odometry

if TYPE_CHECKING:
    from bce_ros.formats.recording.reader import Recording
    from bce_ros.formats.recording.samples import RecordedSamples


def playback(
    recording: Recording, sensors: Sequence[RecordedSamples[Any]] = ()
) -> Iterator[Epoch | Odometry | Imu | list[BroadcastRecord]]:
    """Yield epochs and samples, and all current broadcast records whenever there are new ones.

    A subscriber that starts late gets only the last list, so each one is complete.
    """
    items: Iterator[Any] = _of_receiver(recording)
    for samples in reversed(sensors):  # in the order of a live run
        items = samples.among(items)
    return items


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
