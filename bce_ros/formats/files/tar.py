"""Where the members of a tar archive lie, and reading them in any order."""

from __future__ import annotations

import contextlib
import io
import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

TAR_MAGIC = slice(257, 262)


def is_tar(head: bytes) -> bool:
    """Say whether data starts as a tar archive."""
    return head[TAR_MAGIC] == b"ustar"


class Tar:
    """A decompressed archive, in a temporary file without a name.

    A compressed archive can only be read from its start, and its members are read side by side
    and several times each. Without the copy, the time would grow with the square of their number.
    """

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self.file = tempfile.TemporaryFile()  # noqa: SIM115 (lives as long as its members do)
        weakref.finalize(self, self.file.close)
        self.file.writelines(chunks)
        self.size = self.file.tell()
        self.file.seek(0)
        self.is_whole = False  # known once the members have been listed

    def members(self) -> Iterator[tuple[str, int, int]]:
        """Yield each regular file's name, start and size, as far as the archive is sound."""
        import tarfile

        damage = (tarfile.TarError, ValueError, OverflowError, RecursionError, MemoryError)
        with contextlib.suppress(*damage), tarfile.open(fileobj=self.file, mode="r:") as archive:
            start = 0
            for member in archive:
                if member.offset_data <= start or member.size < 0:
                    return
                start = member.offset_data
                if member.isfile() and not member.issparse():
                    yield member.name, start, min(member.size, self.size - start)
            # `tarfile` takes a damaged header for the end, which is truly a block of zeros.
            end = os.pread(self.file.fileno(), tarfile.BLOCKSIZE, archive.offset)
            self.is_whole = end == bytes(tarfile.BLOCKSIZE)


class Window(io.RawIOBase):
    """One member's bytes, with a position of its own."""

    def __init__(self, tar: Tar, start: int, size: int) -> None:
        self._tar, self._start, self._size, self._position = tar, start, size, 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        count = min(len(buffer), self._size - self._position)
        data = os.pread(self._tar.file.fileno(), count, self._start + self._position)
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
