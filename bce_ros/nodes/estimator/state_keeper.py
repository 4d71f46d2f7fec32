"""When the state is saved, and the thread that does it, so that no pose waits for the disk."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable

from bce_ros.errors import BceError
from bce_ros.formats.state.document import State
from bce_ros.formats.state.file import StateFile
from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.validity import Ephemeris, expiry_s

# Between two saves. At rest it is a share of the time that the robot has stood, to spare the flash.
PERIOD_S, LONGEST_PERIOD_S, REST_SHARE = 5.0, 60.0, 0.25
AHEAD_S = 6 * 3600.0  # later ephemerides are from a file, which the next run can read again
CLOSING_S = 3.0  # that a disk which hangs may delay the shutdown


class SaveTimer:
    """Saves now and then, and at once when the robot stops or sets off."""

    def __init__(self) -> None:
        self._saved_s = self._changed_s = -math.inf
        self._condition: object = None

    def is_due(self, time_s: float, moves: bool, condition: object) -> bool:
        """Return whether to save at this time. Any change of the `condition` is saved too."""
        if (moves, condition) != self._condition:
            self._condition, self._saved_s, self._changed_s = (moves, condition), -math.inf, time_s
        rested_s = 0.0 if moves else time_s - self._changed_s
        period_s = min(max(PERIOD_S, REST_SHARE * rested_s), LONGEST_PERIOD_S)
        if due := abs(time_s - self._saved_s) >= period_s:
            self._saved_s = time_s
        return due


def current(records: Iterable[BroadcastRecord], time_s: float | None) -> list[BroadcastRecord]:
    """Return the records that a restart in the next hours could use."""
    return [
        each
        for each in records
        if time_s is None
        or not isinstance(each, Ephemeris)
        or (time_s < expiry_s(each) and each.toe_s < time_s + AHEAD_S)
    ]


class StateWriter:
    """Writes the newest state that it was given. `failure` says why the last one is not saved."""

    def __init__(self, file: StateFile) -> None:
        self._file, self.failure = file, ""
        self._next: tuple[State, list[BroadcastRecord]] | None = None
        self._changed, self._is_closed = threading.Condition(), False
        self._thread = threading.Thread(target=self._run, name="state file", daemon=True)
        self._thread.start()

    def write(self, state: State, records: list[BroadcastRecord]) -> None:
        """Have a state written soon, in place of one that still waits."""
        with self._changed:
            self._next = state, records
            self._changed.notify()

    def close(self) -> None:
        """Wait for the last state to be written."""
        with self._changed:
            self._is_closed = True
            self._changed.notify()
        self._thread.join(CLOSING_S)
        if self._thread.is_alive():
            self.failure = f"{self._file.path}: the disk does not answer"
        else:
            self._file.close()

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._next or self._is_closed)
                content, self._next = self._next, None
            if content is None:
                return
            try:
                self._file.write(*content)
                self.failure = ""
            except BceError as error:
                self.failure = str(error)
