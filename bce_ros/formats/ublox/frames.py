"""Finds the frames of u-blox's UBX protocol in a stream that may hold anything else as well."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

SYNC = b"\xb5\x62"
# RXM-RAWX with 255 signals has 8176 bytes. The limit bounds the buffer, and how long a false
# header can hold up the frames behind it.
MAX_PAYLOAD_BYTES = 8192
_HEADER_BYTES = 6  # sync, class, id, length
_CHECKSUM_BYTES = 2


class Frame(NamedTuple):
    """A frame whose checksum is right."""

    kind: bytes  # class and id
    payload: bytes


class Framer:
    """Cuts a stream into frames, whatever the pieces in which it arrives."""

    def __init__(self) -> None:
        self.damaged = 0  # frames so far with a wrong checksum or an impossible length
        self._buffer = b""
        self._awaited_bytes = 0

    @property
    def inside_frame(self) -> bool:
        """Whether the stream so far ends in an unfinished frame."""
        return self._buffer.startswith(SYNC)

    def feed(self, data: bytes) -> list[Frame]:
        """Return the frames that `data` completes."""
        self._buffer += data
        return self._scan(ended=False) if len(self._buffer) >= self._awaited_bytes else []

    def finish(self) -> list[Frame]:
        """Return the frames behind a header whose frame the end of the stream has cut off."""
        return self._scan(ended=True)

    def _scan(self, ended: bool) -> list[Frame]:
        frames: list[Frame] = []
        buffer, position = self._buffer, 0
        checksums = _Checksums(buffer)
        while (start := buffer.find(SYNC, position)) >= 0:
            length = int.from_bytes(buffer[start + 4 : start + _HEADER_BYTES], "little")
            stop = start + _HEADER_BYTES + length
            end = stop + _CHECKSUM_BYTES
            position = start + len(SYNC)  # a bad frame's length is not to be trusted
            if length > MAX_PAYLOAD_BYTES:
                self.damaged += 1
            elif end > len(buffer):
                if not ended:
                    self._buffer = buffer[start:]
                    has_length = len(self._buffer) >= _HEADER_BYTES
                    self._awaited_bytes = end - start if has_length else _HEADER_BYTES
                    return frames
            elif checksums.of(position, stop) == buffer[stop:end]:
                frames.append(Frame(buffer[position : position + 2], buffer[stop - length : stop]))
                position = end
            else:
                self.damaged += 1
        self._buffer = SYNC[:1] if buffer.endswith(SYNC[:1], position) else b""
        self._awaited_bytes = 0
        return frames


class _Checksums:
    """The 8-bit Fletcher checksum of any stretch of a buffer, each in constant time.

    Searching damaged data therefore takes no longer than reading sound data.
    """

    def __init__(self, buffer: bytes) -> None:
        sums = np.frombuffer(b"\0" + buffer, np.uint8).cumsum(dtype=np.uint8)
        self._sums = sums.tobytes()
        self._sums_of_sums = sums.cumsum(dtype=np.uint8).tobytes()

    def of(self, start: int, stop: int) -> bytes:
        before = self._sums[start]
        first = self._sums[stop] - before
        second = self._sums_of_sums[stop] - self._sums_of_sums[start] - (stop - start) * before
        return bytes((first & 0xFF, second & 0xFF))
