"""A recording as the node's input topics carry it."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from bce_ros.formats.recording.samples import BEFORE_S, RecordedSamples
from bce_ros.gnss.base import BaseEpoch
from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.imu import Imu
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.odometry import Odometry

if TYPE_CHECKING:
    from bce_ros.formats.recording.base import RecordedBase
    from bce_ros.formats.recording.reader import Recording


def playback(
    recording: Recording,
    sensors: Sequence[RecordedSamples[Any]] = (),
    base: RecordedBase | None = None,
) -> Iterator[Epoch | BaseEpoch | Odometry | Imu | list[BroadcastRecord]]:
    """Yield epochs and samples, and all current broadcast records whenever there are new ones.

    A subscriber that starts late gets only the last list, so each one is complete.
    """
    items: Iterator[Any] = recording.stream()
    items = _with_lists(_recent(base.among(items)) if base else items, recording)
    for samples in reversed(sensors):  # in the order of a live run
        items = samples.among(items)
    return items


def _recent(items: Iterable[Any]) -> Iterator[Any]:
    """Leave out a base station's epochs from long before the receiver's, but for the last."""
    held: deque[BaseEpoch] = deque()
    for item in items:
        if isinstance(item, (BaseEpoch, Epoch)):
            while len(held) > 1 and held[0].time_s < item.time_s - BEFORE_S:
                held.popleft()
        if isinstance(item, BaseEpoch):
            held.append(item)
            continue
        while held and isinstance(item, Epoch):
            yield held.popleft()
        yield item


def _with_lists(
    items: Iterable[Any], recording: Recording
) -> Iterator[Epoch | BaseEpoch | list[BroadcastRecord]]:
    navigation = Navigation(recording.records)
    changed = bool(recording.records)
    for item in items:
        if not isinstance(item, (Epoch, BaseEpoch)):
            changed |= navigation.add(item)
            continue
        if changed:
            yield list(navigation.records())
            navigation.forget_before(item.time_s)
            changed = False
        yield item
    if changed:
        yield list(navigation.records())
