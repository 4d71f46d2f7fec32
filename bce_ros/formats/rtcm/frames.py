"""Finds RTCM 3 frames in a stream that may hold anything else as well."""

from __future__ import annotations

import re
from functools import cache

import numpy as np

from bce_ros.arrays import Ints

_HEADER_BYTES = 3  # the preamble, six zero bits, and the payload's length in ten bits
_NUMBER_BYTES = 2
_CRC_BYTES = 3
MAX_FRAME_BYTES = _HEADER_BYTES + 1023 + _CRC_BYTES
_START = re.compile(rb"\xd3(?:[\x00-\x03]|\Z)")
# An NTRIP 2 reply that was kept as it came has each chunk's size between the chunks, also within
# frames (RFC 9112, 7.1). Other bytes spell one about once in 50 GB.
_CHUNK_SIZE = re.compile(rb"\r\n[0-9A-Fa-f]{1,8}(?:[; ][ -~]{0,64})?\r\n")
_CHUNK_SIZE_BEGUN = re.compile(rb"\r(?:\n(?:[0-9A-Fa-f]{1,8}(?:[; ][ -~]{0,64})?\r?)?)?\Z")
_CRC_POLYNOMIAL = 0x1864CFB  # CRC-24Q
# Standard and proprietary messages. Other data seldom passes for the start of one, so it neither
# holds up the frames behind it nor counts as damage.
_NUMBERS = frozenset((*range(1001, 1400), *range(4001, 4096)))


class MalformedMessage(Exception):
    """A message with a sound CRC is too short for its content, or holds an impossible value."""


def message_number(payload: bytes) -> int:
    """Return a message's type, such as 1077."""
    return int.from_bytes(payload[:_NUMBER_BYTES], "big") >> 4


class Framer:
    """Cuts a stream into the payloads of sound frames, whatever the pieces in which it arrives."""

    def __init__(self) -> None:
        self.damaged = 0  # frames so far with a wrong CRC
        self._buffer = b""

    @property
    def inside_frame(self) -> bool:
        """Whether the stream so far ends in an unfinished frame."""
        return len(self._buffer) >= _HEADER_BYTES + _NUMBER_BYTES

    def feed(self, data: bytes) -> list[bytes]:
        """Return the payloads that `data` completes."""
        return self._scan(self._buffer + data, ended=False)

    def finish(self) -> list[bytes]:
        """Return the payloads behind a header whose frame the end of the stream has cut off."""
        return self._scan(self._buffer, ended=True)

    def _scan(self, buffer: bytes, ended: bool) -> list[bytes]:
        payloads, position, self._buffer = [], 0, b""
        buffer = _CHUNK_SIZE.sub(b"", buffer)
        begun = None if ended else _CHUNK_SIZE_BEGUN.search(buffer)
        sure = begun.start() if begun else len(buffer)  # the rest may turn out to be a chunk's size
        while found := _START.search(buffer, position, sure):
            start = found.start()
            first = start + _HEADER_BYTES
            position = start + 1  # a bad frame's length is not to be trusted
            length = int.from_bytes(buffer[position:first], "big")
            end = first + length + _CRC_BYTES
            number = buffer[first : min(first + _NUMBER_BYTES, sure)]
            if len(number) == _NUMBER_BYTES and (
                length < _NUMBER_BYTES or message_number(number) not in _NUMBERS
            ):
                continue
            if end > len(buffer) or (end > sure and crc24(buffer[start:end])):
                if not ended:
                    self._buffer = buffer[start:]
                    break
            elif crc24(buffer[start:end]):
                self.damaged += 1
            else:
                payloads.append(buffer[first : first + length])
                position = end
        return payloads


def crc24(frame: bytes) -> int:
    """Return the CRC, which is 0 for a sound frame. It is the XOR of each byte's own share."""
    shares, rows = _crc_shares()
    return int(np.bitwise_xor.reduce(shares[rows[-len(frame) :] + np.frombuffer(frame, np.uint8)]))


@cache
def _crc_shares() -> tuple[Ints, Ints]:
    """Return the CRC of each byte followed by 0, 1, 2... zero bytes, and where each row starts."""
    shares = np.empty((MAX_FRAME_BYTES, 256), np.int32)
    shares[0] = np.arange(256) << 16
    for _ in range(8):
        shares[0] = (shares[0] << 1) ^ (shares[0] >> 23) * _CRC_POLYNOMIAL
    for zeros in range(1, MAX_FRAME_BYTES):
        before = shares[zeros - 1]
        shares[zeros] = (before & 0xFFFF) << 8 ^ shares[0, before >> 16]
    return shares.ravel(), 256 * np.arange(MAX_FRAME_BYTES)[::-1]
