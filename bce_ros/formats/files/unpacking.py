"""A file, or a member of an archive, as decompressed bytes or as lines of text."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Generator, Iterator
from itertools import islice
from pathlib import Path

from bce_ros.errors import InputError
from bce_ros.formats import limits
from bce_ros.formats.files import hatanaka
from bce_ros.formats.files.compression import (
    ZIP_MAGIC,
    BrokenStream,
    Chunks,
    find_decompressor,
    peek,
    read_chunks,
    zip_member,
)
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.files.tar import Tar, Window, is_tar
from bce_ros.formats.files.text import Text, normalise
from bce_ros.formats.notes import Notes

HEAD_BYTES = 1 << 16  # enough to find a UBX frame after the chatter that starts a serial log


class Source:
    """Something to read, any number of times. It is open only while it is being read."""

    def __init__(self, path: Path, member: str | None = None) -> None:
        self.path = path
        self.member = member
        self.name = printable(f"{path}/{member}" if member else str(path))
        self.layers: list[str] = []  # the compressions that were found, outermost first
        self.size = 0  # of the file on disk, once it has been opened
        self.bytes_read = 0  # of those

    def head(self) -> bytes:
        """Return the first decompressed bytes."""
        with self._open() as file:
            head, chunks = peek(self._decompressed(file), HEAD_BYTES)
            try:
                return head or b"".join(chunks)
            except BrokenStream as error:
                raise InputError(f"{self.name}: {error}") from error

    def chunks(self, notes: Notes) -> Chunks:
        """Yield the decompressed bytes, as far as they can be recovered."""
        with self._open() as file, self._salvaging(notes):
            yield from self._limited(self._decompressed(file), file)

    def text(self, notes: Notes) -> Text:
        """Return the decompressed text, whatever its encoding and line ends."""
        return Text(self._text_chunks(notes), self.name, notes)

    def _text_chunks(self, notes: Notes) -> Chunks:
        with self._open() as file, self._salvaging(notes):
            head, chunks = peek(normalise(self._limited(self._decompressed(file), file)), 80)
            if hatanaka.is_hatanaka(head):
                self.layers.append("Hatanaka")
                chunks = self._limited(hatanaka.expand(chunks, self.name), file)
            yield from chunks

    @contextlib.contextmanager
    def _open(self) -> Generator[io.BufferedReader, None, None]:
        try:
            self.size = self.path.stat().st_size
            if self.size > limits.MAX_FILE_BYTES:
                raise self._too_large()
            with self.path.open("rb") as file:
                yield file
        except OSError as error:
            raise InputError(f"{self.name}: {(error.strerror or str(error)).lower()}") from error

    @contextlib.contextmanager
    def _salvaging(self, notes: Notes) -> Generator[None, None, None]:
        try:
            yield
        except BrokenStream as error:
            notes.warn(f"{self.name}: {error}; using what could be read")

    def _stored(self, file: io.BufferedReader) -> tuple[list[str], Chunks]:
        """Return the layers of the archive, if any, and what it holds under this name."""
        return (["zip"], zip_member(file, self.member)) if self.member else ([], read_chunks(file))

    def _decompressed(self, file: io.BufferedReader) -> Chunks:
        self.layers, chunks = self._stored(file)
        while True:
            head, chunks = peek(chunks, 8)
            if not (found := find_decompressor(head)):
                return chunks
            if len(self.layers) >= limits.MAX_COMPRESSION_LAYERS:
                raise InputError(f"{self.name}: compressed more than {len(self.layers)} times over")
            layer, decompress = found
            self.layers.append(layer)
            chunks = decompress(self._limited(chunks, file))

    def _limited(self, chunks: Iterator[bytes], file: io.BufferedReader) -> Chunks:
        total = 0
        for chunk in chunks:
            total += len(chunk)
            self.bytes_read = file.tell()
            if total > limits.MAX_FILE_BYTES:
                raise self._too_large()
            plausible = limits.MAX_COMPRESSION_RATIO * self.bytes_read
            if total > max(plausible, limits.RATIO_CHECKED_FROM_BYTES):
                raise InputError(
                    f"{self.name}: expands more than the limit of {limits.MAX_COMPRESSION_RATIO} "
                    "times, which no GNSS file does"
                )
            yield chunk

    def _too_large(self) -> InputError:
        return InputError(f"{self.name}: over the limit of {limits.MAX_FILE_BYTES // 10**9} GB")


class _TarMember(Source):
    def __init__(self, archive: Source, tar: Tar, member: str, start: int, size: int) -> None:
        super().__init__(archive.path, member)
        self.size = size
        self._tar, self._start, self._archive_layers = tar, start, [*archive.layers, "tar"]

    @contextlib.contextmanager
    def _open(self) -> Generator[io.BufferedReader, None, None]:
        file: io.BufferedReader = io.BufferedReader(Window(self._tar, self._start, self.size))
        with file:
            yield file

    def _stored(self, file: io.BufferedReader) -> tuple[list[str], Chunks]:
        return list(self._archive_layers), read_chunks(file)


def archive_members(path: Path, notes: Notes) -> list[Source]:
    """Return the files in a zip or tar archive; none if it is neither, or has lost its list."""
    members = _zip_members(path) or _tar_members(Source(path), notes)
    if len(members) > limits.MAX_ARCHIVE_MEMBERS:
        limit = limits.MAX_ARCHIVE_MEMBERS
        raise InputError(f"{printable(str(path))}: over the limit of {limit} members")
    by_name = {each.member or "": each for each in members}  # an update is appended to a tar
    return [by_name[name] for name in sorted(by_name) if _is_content(name)]


def _zip_members(path: Path) -> list[Source]:
    with contextlib.suppress(OSError), path.open("rb") as file:
        if file.read(len(ZIP_MAGIC)) == ZIP_MAGIC:
            import zipfile

            with contextlib.suppress(zipfile.BadZipFile, ValueError, NotImplementedError):
                return [Source(path, name) for name in zipfile.ZipFile(file).namelist()]
    return []


def _tar_members(archive: Source, notes: Notes) -> list[Source]:
    if not is_tar(archive.head()):
        return []
    try:
        tar = Tar(archive.chunks(notes))
    except OSError as error:
        cause = f"cannot be unpacked in the temporary folder ({str(error.strerror).lower()})"
        raise InputError(f"{archive.name}: {cause}") from error
    found = list(islice(tar.members(), limits.MAX_ARCHIVE_MEMBERS + 1))
    if not found:
        raise InputError(f"{archive.name}: the tar archive is damaged or holds no files")
    if not tar.is_whole:
        notes.warn(f"{archive.name}: the archive is cut short or damaged; using what comes before")
    return [_TarMember(archive, tar, *member) for member in found]


def _is_content(member: str) -> bool:
    """Leave out folders, and the files in which macOS keeps attributes."""
    name = member.rpartition("/")[2]
    return bool(name) and not name.startswith("._") and not member.startswith("__MACOSX/")
