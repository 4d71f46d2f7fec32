"""Joins the messages of one instant, one or more for each system, into an epoch."""

from __future__ import annotations

from collections.abc import Callable

from bce_ros.formats.notes import Notes
from bce_ros.formats.rtcm.header import Cells, Header

MAX_MESSAGES_PER_EPOCH = 64
# Further back than a repeated or reordered message: the input has started again.
_RESTART_S = 5.0
_PATIENCE = 10  # epochs for which we await a message that came after the supposed last one


class EpochJoiner:
    """Calls `emit` with an epoch's time and cells, once its last message or a later has come."""

    def __init__(self, notes: Notes, emit: Callable[[float, Cells], None]) -> None:
        self._notes, self._emit = notes, emit
        self.time_s = 0.0  # of the latest epoch
        self.is_open = False
        self._parts: list[Cells] = []
        self._numbers: list[int] = []  # of the latest epoch's messages
        # Some senders call each system's message the last, or each family's. By the number of
        # such a message: for how many more epochs we do not believe it.
        self._doubted: dict[int, int] = {}
        self._claimed_last: int | None = None

    def restarts(self, time_s: float) -> bool:
        """Say whether a message of this time begins the stream anew."""
        return time_s < self.time_s - _RESTART_S

    def admits(self, time_s: float, header: Header) -> bool:
        """Say whether a message comes in time for its epoch. Count it if not."""
        if time_s > self.time_s or self.restarts(time_s):
            return True
        if time_s == self.time_s:
            if self._claimed_last and header.number not in self._numbers:
                self._doubted[self._claimed_last] = _PATIENCE
            self._claimed_last = None if header.more else header.number
            if self.is_open and len(self._numbers) < MAX_MESSAGES_PER_EPOCH:
                return True
        self._notes.skip("RTCM messages that are repeated or too late for their epoch")
        return False

    def add(self, time_s: float, header: Header, cells: Cells | None) -> None:
        """Take a message that was admitted. `cells` is None if we do not read its kind."""
        if time_s != self.time_s:
            self.close()
            self.time_s, self.is_open, self._numbers = time_s, True, []
            self._doubted = {number: left - 1 for number, left in self._doubted.items() if left}
        self._numbers.append(header.number)
        self._parts += [] if cells is None else [cells]
        self._claimed_last = None if header.more else header.number
        if not header.more and header.number not in self._doubted:
            self.close()

    def close(self) -> None:
        """End the open epoch, if there is one, with what it has."""
        parts, self._parts, self.is_open = self._parts, [], False
        if parts:
            self._emit(self.time_s, Cells.concatenate(parts))
