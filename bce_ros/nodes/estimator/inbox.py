"""The bounded queue between the subscriptions and the estimator."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.receiver_fix import AnyEpoch


@dataclass(frozen=True)
class WaitingEpoch:
    """An epoch that may not be decoded yet, so that dropping it costs next to nothing."""

    read: Callable[[], tuple[AnyEpoch, int]]  # the epoch and its stamp, 0 if it has none
    arrival_ns: int


@dataclass(frozen=True)
class WaitingRecords:
    """The usable records of a message, and how many it held in all."""

    records: list[BroadcastRecord]
    count: int


class Inbox:
    """Input in its order of arrival. When full it drops the oldest epoch, but never a record."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._items: deque[WaitingEpoch | WaitingRecords] = deque()
        self.epochs = 0  # that wait
        self.received = 0  # epochs
        self.dropped = 0

    def __bool__(self) -> bool:
        return bool(self._items)

    def put(self, item: WaitingEpoch | WaitingRecords) -> None:
        """Add an item at the end."""
        self._items.append(item)
        if isinstance(item, WaitingEpoch):
            self.received += 1
            self.epochs += 1
            if self.epochs > self._capacity:
                self._items.remove(next(i for i in self._items if isinstance(i, WaitingEpoch)))
                self.epochs -= 1
                self.dropped += 1

    def take(self) -> tuple[list[WaitingRecords], WaitingEpoch | None]:
        """Remove and return the oldest epoch, if any, and the records that came before it."""
        records: list[WaitingRecords] = []
        while self._items:
            item = self._items.popleft()
            if isinstance(item, WaitingEpoch):
                self.epochs -= 1
                return records, item
            records.append(item)
        return records, None
