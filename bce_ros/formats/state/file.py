"""One robot's state file on a disk that may fail, or hold something else under that name."""

from __future__ import annotations

import fcntl
import os
import re
import stat
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from bce_ros.errors import BceError
from bce_ros.formats.files.atomic import replace_atomically
from bce_ros.formats.state.document import (
    DamagedStateError,
    ForeignStateError,
    State,
    decode,
    encode,
)
from bce_ros.gnss.ephemeris import BroadcastRecord

LARGEST_BYTES = 16 << 20  # ours have about a hundred kilobytes


class _InUseError(ForeignStateError):
    pass


class StateFile:
    """Replaces its own file atomically, and no other. Each error names the file and the cause."""

    def __init__(self, pattern: str, robot: str) -> None:
        """`pattern` may start with ~, and hold {robot}."""
        name = re.sub(r"[^\w.-]", "_", robot.strip("/"))
        self.path, self._robot = Path(pattern.replace("{robot}", name)), robot
        with suppress(RuntimeError):  # there is no such home
            self.path = self.path.expanduser()
        self._known: tuple[int, int, int] | None = None  # the file that we last read or wrote
        self._lock: BinaryIO | None = None

    def read(self) -> tuple[State, list[BroadcastRecord]] | None:
        """Return the state, or None if there is no file yet. A damaged one is moved aside."""
        try:
            if (found := self._identity()) is None:
                return None
            with suppress(OSError):  # a folder that is read-only still gives a warm start
                self._hold()
            content = decode(self._robot, self.path.read_bytes())
        except DamagedStateError as error:
            raise DamagedStateError(f"{self.path}: {error}; {self._move_aside()}") from None
        except (ForeignStateError, OSError) as error:
            cause = getattr(error, "strerror", None) or error
            raise ForeignStateError(f"{self.path}: {cause}; it is left as it is") from None
        self._known = found
        return content

    def write(self, state: State, records: list[BroadcastRecord]) -> None:
        """Save the state. After any failure, or a kill, the file still holds the last one."""
        try:
            if self._has_changed():  # it may be another's by now
                self.read()
            data = encode(self._robot, state, records)
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._hold()
            with replace_atomically(self.path) as temporary:
                temporary.write_bytes(data)
            self._known = self._identity()
        except (_InUseError, OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise BceError(f"{self.path}: cannot be written: {cause}") from None

    def close(self) -> None:
        """Leave the file to other nodes, as the end of the process does."""
        if self._lock:
            self._lock.close()
            self._lock = None

    def _hold(self) -> None:
        """Two robots on one machine that are given one name must not take each other's pose."""
        if self._lock:
            return
        lock = Path(f"{os.path.realpath(self.path)}.lock").open("ab")  # noqa: SIM115
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
            raise _InUseError("another node is using it") from None
        except OSError:  # a file system without locks
            pass
        self._lock = lock

    def _has_changed(self) -> bool:
        try:
            return self._identity() != self._known
        except ForeignStateError:
            return True

    def _identity(self) -> tuple[int, int, int] | None:
        try:
            found = self.path.stat()
        except FileNotFoundError:
            return None
        if not stat.S_ISREG(found.st_mode) or found.st_size > LARGEST_BYTES:
            raise ForeignStateError("it is not a state file")
        return found.st_ino, found.st_size, found.st_mtime_ns

    def _move_aside(self) -> str:
        source = Path(os.path.realpath(self.path))
        try:
            return f"it is kept as {source.replace(f'{source}.damaged').name}"
        except OSError as error:
            return f"it cannot be moved aside: {error.strerror}"
