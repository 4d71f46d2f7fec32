"""Text as people save it, turned into numbered lines of bytes."""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Callable, Iterator

from bce_ros.errors import InputError
from bce_ros.formats import limits
from bce_ros.formats.files.compression import Chunks, peek
from bce_ros.formats.notes import Notes

# Blocks start small, for whoever wants only the first epoch, and grow to where numpy is efficient.
FIRST_BLOCK_BYTES = 1 << 14
BLOCK_BYTES = 1 << 18
_NO_BREAK_SPACE = "\u00a0".encode()
_ZEROS = re.compile(rb"\x00+")
_FORTRAN_EXPONENT = bytes.maketrans(b"Dd", b"Ee")


def normalise(chunks: Iterator[bytes]) -> Chunks:
    """Yield text with LF line ends, in an encoding that extends ASCII."""
    head, chunks = peek(chunks, 8)
    if encoding := _wide_encoding(head):
        text = codecs.iterdecode(chunks, encoding, "replace")
        chunks = (piece.encode() for piece in text)
    held = b""
    for chunk in chunks:
        data = held + chunk
        if not data.isascii():
            data = data.replace(codecs.BOM_UTF8, b"").replace(_NO_BREAK_SPACE, b" ")
        # A CR may be half of a line end. Two of them precede LF in a file converted twice.
        size = max(len(data.rstrip(b"\r")), len(data) - 2)
        data, held = data[:size], data[size:]
        for line_end in (b"\r\n", b"\r\n", b"\r"):  # the second is for those two CRs
            if b"\r" in data:
                data = data.replace(line_end, b"\n")
        if b"\x00" in data:  # what a power cut leaves on a disk: damage, but not a long line
            data = _ZEROS.sub(b"?", data)
        yield data.replace(b"\x1a", b"")  # the end-of-file mark of DOS
    yield b"\n" * bool(held)


def _wide_encoding(head: bytes) -> str | None:
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        start = head[:8].decode(encoding, "replace").lstrip("\ufeff")
        if start and all(" " <= c <= "~" or c in "\t\r\n" for c in start):
            return encoding
    return None


class Text:
    """The lines of a file, to be read once: one at a time, or in blocks, or first one way."""

    def __init__(self, chunks: Chunks, name: str, notes: Notes) -> None:
        self.name = name
        self.notes = notes
        self.line_number = 0  # of the last line handed out
        self.ends_mid_line = False  # known by the time that the last line is handed out
        self.respell: Callable[[bytes, Text], bytes] | None = None  # is given whole lines
        self._chunks = chunks
        self._blocks = self._split()
        self._pending: list[bytes] = []  # in reverse

    def __enter__(self) -> Text:
        return self

    def __exit__(self, *_: object) -> None:
        self._chunks.close()

    def __iter__(self) -> Text:
        return self

    def __next__(self) -> bytes:
        while not self._pending:
            self._pending = next(self._blocks)[::-1]
        self.line_number += 1
        return self._pending.pop()

    def blocks(self) -> Iterator[list[bytes]]:
        """Yield the remaining lines, many at a time."""
        block: list[bytes] | None = self._pending[::-1]
        self._pending = []
        while block is not None:
            self.line_number += len(block)
            yield block
            block = next(self._blocks, None)

    def limited(self) -> Iterator[bytes]:
        """Yield the remaining lines of a file whose content will be held in memory."""
        for line in self:
            if self.line_number > limits.MAX_LINES_IN_MEMORY:
                raise self.error(f"over the limit of {limits.MAX_LINES_IN_MEMORY} lines")
            yield line

    @property
    def at_cut(self) -> bool:
        """Whether the file ends within the last line read."""
        return self.ends_mid_line and not self._pending

    def reject(self, what: str) -> None:
        """Report the last line read: as cut short if the file ends within it, else as damaged."""
        if self.at_cut:
            self.cut_short()
        else:
            self.damage(what)

    def damage(self, what: str, line: int | None = None) -> None:
        """Report a damaged record, by default at the last line read."""
        self.notes.damage(self.name, line or self.line_number, what)

    def cut_short(self, line: int | None = None) -> None:
        """Report that the file ends within the record that starts at `line`."""
        place = f"{self.name}, line {line or self.line_number}"
        self.notes.warn(f"{place}: the file is cut short; using what comes before")

    def error(self, what: str, line: int | None = None) -> InputError:
        """Return the error that refuses the file."""
        return InputError(f"{self.name}, line {line or self.line_number}: {what}")

    def _split(self) -> Iterator[list[bytes]]:
        data, size = bytearray(), FIRST_BLOCK_BYTES
        for chunk in self._chunks:
            data += chunk
            if len(data) >= size:
                end = data.rfind(b"\n") + 1
                lines = self._checked(self._respelt(data[:end]) + data[end:])
                data, size = bytearray(lines.pop()), min(4 * size, BLOCK_BYTES)
                yield lines
        lines = self._checked(self._respelt(data))
        self.ends_mid_line = bool(lines[-1])
        yield lines if self.ends_mid_line else lines[:-1]

    def _respelt(self, data: bytearray) -> bytes:
        return self.respell(bytes(data), self) if self.respell else bytes(data)

    def _checked(self, data: bytes) -> list[bytes]:
        lines, limit = data.split(b"\n"), limits.MAX_LINE_LENGTH
        if max(map(len, lines)) > limit:
            index = next(i for i, line in enumerate(lines) if len(line) > limit)
            raise self.error(f"over the limit of {limit} characters", self.line_number + index + 1)
        return lines


def number(field: bytes) -> float:
    """Return a finite number, with an E or a D exponent. Raise ValueError for anything else."""
    value = float(field.translate(_FORTRAN_EXPONENT))
    if not math.isfinite(value) or b"_" in field:
        raise ValueError("not a number")
    return value
