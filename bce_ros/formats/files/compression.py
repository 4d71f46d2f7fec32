"""Decompression as a stream of chunks, with the format found from the first bytes."""

from __future__ import annotations

import bz2
import contextlib
import gzip
import io
import lzma
import shutil
import struct
import subprocess
import sys
import tempfile
import threading
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from subprocess import PIPE
from typing import IO, Any

from bce_ros.formats.files.escaping import printable

Chunks = Generator[bytes, None, None]

CHUNK_BYTES = 1 << 16
HEADER_FIELD_BYTES = 8  # gzip needs reads of up to so many whole
ZIP_MAGIC = b"PK\x03\x04"
ZIP_DEFLATED = 8
MAX_MESSAGE_BYTES = 160


class BrokenStream(Exception):
    """Compressed data ends early or is damaged. What came before is good."""


class ChunkReader(io.RawIOBase):
    """A readable file made of an iterable of chunks."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = (chunk for chunk in chunks if chunk)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        count = min(len(buffer), len(self._rest))
        buffer[:count], self._rest = self._rest[:count], self._rest[count:]
        return count


def as_file(chunks: Iterable[bytes]) -> io.BufferedReader:
    """Return a binary file that reads the chunks."""
    return io.BufferedReader(ChunkReader(chunks), CHUNK_BYTES)


class _Packed(io.BufferedReader):
    """A decompressor's input. A long read that met an error would lose what came before it."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        super().__init__(ChunkReader(chunks), CHUNK_BYTES)

    def read(self, size: int | None = -1) -> bytes:
        return self.read1(size) if size and size > HEADER_FIELD_BYTES else super().read(size)


def read_chunks(stream: Any) -> Chunks:
    """Yield a buffered stream's bytes. `read1` loses nothing that precedes an error."""
    while chunk := stream.read1(CHUNK_BYTES):
        yield chunk


def peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Chunks]:
    """Return at least the first `size` bytes, if there are as many, and all the chunks again."""
    head, error = b"", None
    try:
        while len(head) < size and (chunk := next(chunks, None)) is not None:
            head += chunk
    except BrokenStream as broken:
        error = broken

    def again() -> Chunks:
        yield head
        if error:
            raise error
        yield from chunks

    return head, again()


def find_decompressor(head: bytes) -> tuple[str, Callable[[Iterator[bytes]], Chunks]] | None:
    """Return the name and decompressor of data that starts with `head`, if it is compressed."""
    if head.startswith(b"\x1f\x8b"):
        return "gzip", lambda chunks: _guarded(read_chunks(gzip.open(_Packed(chunks))))
    if head.startswith(b"BZh"):
        return "bzip2", lambda chunks: _guarded(read_chunks(bz2.open(_Packed(chunks))))
    if head.startswith(b"\xfd7zXZ\x00"):
        return "xz", lambda chunks: _guarded(read_chunks(lzma.open(_Packed(chunks))))
    if head.startswith(b"\x1f\x9d"):
        return "compress", _uncompress
    if head.startswith(ZIP_MAGIC):
        return "zip", lambda chunks: _guarded(_first_zip_member(chunks))
    return None


def zip_member(file: IO[bytes], member: str) -> Chunks:
    """Yield the content of one member of a zip archive."""
    import zipfile

    try:
        with zipfile.ZipFile(file) as archive, archive.open(member) as stream:
            yield from _guarded(read_chunks(stream))
    except (zipfile.BadZipFile, RuntimeError, ValueError, OSError) as error:
        raise BrokenStream(str(error)) from error


def _guarded(chunks: Iterator[bytes]) -> Chunks:
    try:
        yield from chunks
    except EOFError as error:
        raise BrokenStream("the compressed data is cut short") from error
    except (OSError, ValueError, struct.error, zlib.error, lzma.LZMAError) as error:
        raise BrokenStream(f"the compressed data is damaged ({error})") from error


def _first_zip_member(chunks: Iterator[bytes]) -> Chunks:
    """Read an archive whose directory, which comes last, is lost (PKWARE APPNOTE 4.3.7)."""
    stream = as_file(chunks)
    method, name_length, extra_length = struct.unpack("<8xH16xHH", stream.read(30))
    stream.read(name_length + extra_length)
    if method != ZIP_DEFLATED:
        raise ValueError("the zip archive has no directory")
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    while not inflater.eof and (data := inflater.unconsumed_tail or stream.read1(CHUNK_BYTES)):
        yield inflater.decompress(data, CHUNK_BYTES)
    if not inflater.eof:
        raise EOFError


def _uncompress(chunks: Iterator[bytes]) -> Chunks:
    """Undo Unix `compress`. Python's libraries for it cannot be read a piece at a time."""
    if not (program := shutil.which("gzip")):
        raise BrokenStream("a .Z file needs the gzip program")
    yield from through_program([program, "-dc"], chunks, "compressed")


def through_program(command: list[str], chunks: Iterator[bytes], what: str) -> Chunks:
    """Yield the output of a program that is fed the chunks. `what` names them in an error."""
    errors: list[Exception] = []

    def feed(stdin: IO[bytes]) -> None:
        try:
            with contextlib.suppress(BrokenPipeError), stdin:
                stdin.writelines(chunks)
        except Exception as error:  # raised again below, in the reader's thread
            errors.append(error)

    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, stdin=PIPE, stdout=PIPE, stderr=log)
        assert process.stdout
        feeder = threading.Thread(target=feed, args=[process.stdin], daemon=True)
        feeder.start()
        try:
            yield from read_chunks(process.stdout)
            process.wait()
        finally:
            process.kill()
            process.wait()
            process.stdout.close()
            # An abandoned reader is closed by the garbage collector, in any thread or at exit.
            if feeder is not threading.current_thread() and not sys.is_finalizing():
                feeder.join()
        if errors:
            raise errors[0]
        if process.returncode:
            log.seek(0)
            # RNXCMP goes on to quote the offending line.
            said = log.read(MAX_MESSAGE_BYTES).decode("ascii", "replace").partition("start>")[0]
            said = printable(" ".join(said.split()))
            raise BrokenStream(f"the {what} data is cut short or damaged ({said})")
