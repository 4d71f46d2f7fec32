"""Bit strings, and layouts that read like the tables of the signal specifications."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple


class ParityError(Exception):
    """Broadcast bits fail their own parity or CRC."""


class Field(NamedTuple):
    """A number in a bit string. A field without a name is passed over."""

    name: str
    width: int
    scale: float = 1
    sign: str = "none"  # or "complement" (two's) or "magnitude" (a sign bit, then the size)


Layout = tuple[Field, ...]


def unsigned(name: str, width: int, scale: float = 1) -> Field:
    """Return a field without a sign."""
    return Field(name, width, scale)


def signed(name: str, width: int, scale: float) -> Field:
    """Return a field in two's complement."""
    return Field(name, width, scale, "complement")


def sign_magnitude(name: str, width: int, scale: float) -> Field:
    """Return a field whose first bit is its sign."""
    return Field(name, width, scale, "magnitude")


def unused(width: int) -> Field:
    """Return a field that we have no use for."""
    return Field("", width)


@dataclass(frozen=True, slots=True)
class Bits:
    """Bits in the order of transmission, counted from 0."""

    value: int
    length: int

    @classmethod
    def from_words(cls, words: Iterable[int], width: int) -> Bits:
        """Return the low `width` bits of each word, one after the other."""
        value = length = 0
        for word in words:
            value = value << width | word & ((1 << width) - 1)
            length += width
        return cls(value, length)

    def __add__(self, other: Bits) -> Bits:
        return Bits(self.value << other.length | other.value, self.length + other.length)

    def number(self, start: int, width: int) -> int:
        """Return the unsigned number in `width` bits from `start`."""
        return self.value >> (self.length - start - width) & ((1 << width) - 1)

    def cut(self, start: int, stop: int) -> Bits:
        """Return the bits from `start` up to but not including `stop`."""
        return Bits(self.number(start, stop - start), stop - start)

    def unpack(self, layout: Layout, start: int = 0) -> dict[str, float]:
        """Return the scaled values of the fields that follow each other from `start`."""
        values = {}
        for name, width, scale, sign in layout:
            if name:
                number = self.number(start, width)
                if sign != "none" and number >> (width - 1):
                    half = 1 << (width - 1)
                    number = number - 2 * half if sign == "complement" else half - number
                values[name] = number * scale
            start += width
        return values


def check_cyclic_code(block: int, polynomial: int) -> None:
    """Raise ParityError unless data followed by its check bits is a multiple of the polynomial."""
    degree = polynomial.bit_length()
    while (excess := block.bit_length() - degree) >= 0:
        block ^= polynomial << excess
    if block:
        raise ParityError
