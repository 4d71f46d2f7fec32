"""A topic of stamped messages as samples in GPS time, for the node and for bags alike."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from bce_ros.formats.notes import Notes
from bce_ros.formats.odometry.clock import OdometryClock
from bce_ros.formats.odometry.static_frames import StaticFrames
from bce_ros.formats.ros.geometry import frame_name
from bce_ros.formats.ros.input_messages import NS_PER_S, stamp_of
from bce_ros.formats.sensors.kinds import SensorKind

MOST_WAITING = 5000  # samples, for the first epoch
LATE_NS = 2 * NS_PER_S  # a stamp no further back is out of turn, and not a new beginning


class _Stamped(Protocol):
    @property
    def stamp_ns(self) -> int: ...


R = TypeVar("R", bound=_Stamped)  # what one message says
S = TypeVar("S")  # the estimator's sample


class Feed(ABC, Generic[R, S]):
    """Keeps messages until they are taken. Tell `clock` of epochs, and `frames` of /tf_static."""

    kind: ClassVar[SensorKind]

    def __init__(self, antenna_frame: str, notes: Notes) -> None:
        self.clock, self.frames = OdometryClock(), StaticFrames()
        self.antenna_frame, self.notes = frame_name(antenna_frame), notes
        self.waiting: deque[tuple[R, int]] = deque()  # each with the clock's steps before it
        self.newest: R | None = None

    def add(self, message: Any, arrival_ns: int) -> None:
        """Take in a message, or count why it cannot be used."""
        at_ns = stamp_of(message)
        at_ns = at_ns if at_ns > 0 else arrival_ns
        back_ns = self.newest.stamp_ns - at_ns if self.newest else -1
        is_behind = 0 < back_ns < LATE_NS and not self.clock.is_set_back(at_ns)
        if is_behind or (back_ns == 0 and not self.kind.keeps_repeats):
            self.notes.skip(f"{self.kind.name} messages that are repeated or out of order")
        elif reading := self._read(message, at_ns):
            self.newest = reading
            self.clock.note_odometry(at_ns, arrival_ns)
            self.waiting.append((reading, self.clock.stepped_ns))
            if not self.clock.is_set and len(self.waiting) > MOST_WAITING:
                self.waiting.popleft()

    def take(self, until_s: float = math.inf) -> Iterator[tuple[R, S]]:
        """Remove and yield the oldest readings up to a GPS time, each with its sample."""
        while self.waiting and self.clock.is_set:
            reading, stepped_ns = self.waiting[0]
            time_s = self.clock.time_s(reading.stamp_ns + self.clock.stepped_ns - stepped_ns)
            if not time_s <= until_s:
                return
            self.waiting.popleft()
            yield reading, self._sample(reading, time_s)

    @staticmethod
    @abstractmethod
    def unfit(message: Any) -> str:
        """Return what a topic of such messages is, if it is not the sensor's: "only ..."."""

    @abstractmethod
    def unplaced(self, reading: R) -> Iterator[str]:
        """Yield what /tf_static should say and does not, with the flags that make up for it."""

    @abstractmethod
    def _read(self, message: Any, at_ns: int) -> R | None:
        """Return what a message says, or count why it cannot be used."""

    @abstractmethod
    def _sample(self, reading: R, time_s: float) -> S:
        """Return a reading's sample."""

    def _unplaced_antenna(self, body_frame: str) -> Iterator[str]:
        if self.frames.place_m(self.antenna_frame, body_frame) is None:
            yield (
                f"no static transform leads from {body_frame} to {self.antenna_frame}; --frame-id "
                "names the antenna's frame, and --antenna-x-m and the like give its place"
            )
