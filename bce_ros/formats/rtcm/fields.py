"""Reads the fields of a message: one by one, or a column of them at once."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.formats.broadcast.bits import Bits, Layout
from bce_ros.formats.rtcm.frames import MalformedMessage

NUMBER_BITS = 12
_POWERS = 1 << np.arange(32, dtype=np.int64)[::-1]


def unpack(payload: bytes, layout: Layout) -> dict[str, float]:
    """Return the fields that follow the message's number."""
    if NUMBER_BITS + sum(field.width for field in layout) > 8 * len(payload):
        raise MalformedMessage
    return Bits(int.from_bytes(payload, "big"), 8 * len(payload)).unpack(layout, NUMBER_BITS)


class Columns:
    """A cursor in a message's bits. Raises MalformedMessage beyond their end."""

    def __init__(self, payload: bytes, start: int) -> None:
        self._bits = np.unpackbits(np.frombuffer(payload, np.uint8))[start:]

    def bits(self, count: int, width: int) -> Ints:
        """Return the next `count` rows of `width` bits."""
        size = count * width
        if size > len(self._bits):
            raise MalformedMessage
        taken, self._bits = self._bits[:size], self._bits[size:]
        return taken.reshape(count, width)

    def unsigned(self, count: int, width: int) -> Ints:
        """Return the next `count` numbers."""
        return unsigned_rows(self.bits(count, width))

    def signed(self, count: int, width: int) -> Floats:
        """Return the next `count` signed numbers, with NaN for "not measured"."""
        return signed_rows(self.bits(count, width))


def unsigned_rows(bits: Ints) -> Ints:
    """Return the number that each row of bits spells."""
    return bits @ _POWERS[-bits.shape[1] :]


def signed_rows(bits: Ints) -> Floats:
    """Return each row in two's complement. The most negative number means "not measured": NaN."""
    half = 1 << (bits.shape[1] - 1)
    shifted = unsigned_rows(bits) ^ half
    return np.where(shifted, shifted - half, np.nan)
