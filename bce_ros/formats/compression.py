"""Decompression as a stream of chunks, with the format found from the first bytes."""

from __future__ import annotations

import bz2
import contextlib
import gzip
import io
import lzma
import os
import struct
import sys
import threading
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import IO, Any

Chunks = Generator[bytes, None, None]

CHUNK_BYTES = 1 << 16
ZIP_MAGIC = b"PK\x03\x04"
ZIP_DEFLATED = 8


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
        return "gzip", lambda chunks: _guarded(read_chunks(gzip.open(as_file(chunks))))
    if head.startswith(b"BZh"):
        return "bzip2", lambda chunks: _guarded(read_chunks(bz2.open(as_file(chunks))))
    if head.startswith(b"\xfd7zXZ\x00"):
        return "xz", lambda chunks: _guarded(read_chunks(lzma.open(as_file(chunks))))
    if head.startswith(b"\x1f\x9d"):
        return "compress", lambda chunks: _guarded(_uncompress(chunks))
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
    """Undo Unix `compress`. The library pushes its output, so it runs in a thread."""
    import ncompress

    read_end, write_end = os.pipe()
    with (
        writing(os.fdopen(write_end, "wb"), lambda out: ncompress.decompress(as_file(chunks), out)),
        os.fdopen(read_end, "rb") as pipe,
    ):
        yield from read_chunks(pipe)


@contextlib.contextmanager
def writing(pipe: IO[bytes], write: Callable[[IO[bytes]], object]) -> Iterator[None]:
    """Run `write(pipe)` in a thread, and raise its error once the pipe has been read to its end.

    The body must close the pipe's other end, which stops the writer.
    """
    errors: list[Exception] = []

    def run() -> None:
        try:
            with contextlib.suppress(BrokenPipeError), pipe:
                write(pipe)
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        # An abandoned reader is closed by the garbage collector, in any thread or at exit.
        if thread is not threading.current_thread() and not sys.is_finalizing():
            thread.join()
    if errors:
        raise errors[0]
