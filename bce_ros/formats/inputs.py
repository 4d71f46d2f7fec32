"""Finding out, by content, what the user's files are."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from bce_ros.errors import InputError
from bce_ros.formats import limits
from bce_ros.formats.antex import is_antex, read_antennas
from bce_ros.formats.clock import read_clocks
from bce_ros.formats.dcb import is_dcb, read_biases
from bce_ros.formats.hatanaka import is_hatanaka
from bce_ros.formats.notes import Notes
from bce_ros.formats.rinex_header import version_and_type
from bce_ros.formats.rinex_navigation import read_broadcast
from bce_ros.formats.rinex_observations import read_observations
from bce_ros.formats.source import Source, archive_members
from bce_ros.formats.sp3 import is_sp3, read_sp3
from bce_ros.formats.text import Text, normalise
from bce_ros.gnss.navigation import NavigationRecord
from bce_ros.gnss.observations import Epoch

Items = Generator[Epoch | NavigationRecord, None, None]


class Kind(Enum):
    """The formats that we read."""

    OBSERVATIONS = "RINEX observations"
    NAVIGATION = "RINEX navigation data"
    ORBITS = "SP3 precise orbits"
    CLOCKS = "RINEX precise clocks"
    BIASES = "DCB code biases"
    ANTENNAS = "ANTEX antenna offsets"


_RINEX_KINDS = {
    "O": Kind.OBSERVATIONS,
    "C": Kind.CLOCKS,
    **dict.fromkeys("NGHELJ", Kind.NAVIGATION),
}
_TEXT_TESTS = {
    Kind.OBSERVATIONS: is_hatanaka,
    Kind.ORBITS: is_sp3,
    Kind.BIASES: is_dcb,
    Kind.ANTENNAS: is_antex,
}
_TEXT_READERS: dict[Kind, Callable[[Text], Iterator[Epoch | NavigationRecord]]] = {
    Kind.OBSERVATIONS: read_observations,
    Kind.NAVIGATION: read_broadcast,
    Kind.ORBITS: read_sp3,
    Kind.CLOCKS: read_clocks,
    Kind.BIASES: read_biases,
    Kind.ANTENNAS: read_antennas,
}


@dataclass(frozen=True)
class InputFile:
    """A file of a known kind."""

    source: Source
    kind: Kind

    @property
    def name(self) -> str:
        """The name by which messages call it."""
        return self.source.name

    @property
    def has_epochs(self) -> bool:
        """Whether it holds observations, and so is streamed."""
        return self.kind is Kind.OBSERVATIONS

    def read(self, notes: Notes) -> Items:
        """Yield the content."""
        with self.source.text(notes) as text:
            yield from _TEXT_READERS[self.kind](text)


def find_inputs(paths: Iterable[str | Path], notes: Notes) -> list[InputFile]:
    """Return the files, and those in the folders and archives, once each and sorted by name."""
    found: dict[tuple[str, str | None], InputFile] = {}
    for path in paths:
        for file in _expand(Path(os.path.expanduser(path)), notes):  # noqa: PTH111 (never raises)
            found.setdefault((os.path.realpath(file.source.path), file.source.member), file)
    return sorted(found.values(), key=lambda file: (file.source.path.name, file.name))


def _expand(path: Path, notes: Notes) -> list[InputFile]:
    source = Source(path)
    try:
        if path.is_dir():
            parts = [Source(p) for p in sorted(path.iterdir()) if not p.name.startswith(".")]
        elif path.is_file():
            parts = archive_members(path)
            if len(parts) <= 1:
                return [identify(parts[0] if parts else source)]
        else:
            cause = "not a regular file" if path.exists() else "no such file or folder"
            raise InputError(f"{source.name}: {cause}")
    except OSError as error:
        raise InputError(f"{source.name}: {str(error.strerror).lower()}") from error
    files = list(_recognised(parts, notes))
    if not files:
        raise InputError(f"{source.name}: holds no GNSS files")
    return files


def _recognised(parts: list[Source], notes: Notes) -> Iterator[InputFile]:
    for part in parts:
        try:
            if part.member:
                yield identify(part)
            elif part.path.is_dir():
                notes.warn(f"{part.name}: a folder within a folder; skipped")
            else:
                yield from _expand(part.path, notes)
        except InputError as error:
            notes.warn(f"{error}; skipped")


def identify(source: Source) -> InputFile:
    """Return the source with its kind, or raise an error that says what it is instead."""
    head = source.head()
    text = b"".join(normalise(iter([head]))).lstrip(b"\n")
    first_line = text.lstrip().partition(b"\n")[0][: limits.MAX_LINE_LENGTH]
    for kind, is_kind in _TEXT_TESTS.items():
        if is_kind(text):
            return InputFile(source, kind)
    if (first := version_and_type(first_line)) and first[1] in _RINEX_KINDS:
        return InputFile(source, _RINEX_KINDS[first[1]])
    if not first_line:
        cause = "the file is empty"
    elif first:
        cause = f"RINEX of type {first[1]}, which holds neither observations nor orbits"
    elif re.match(rb"<(!doctype|html|head|body|\?xml|!--|script|meta)", first_line, re.I):
        cause = "a web page, not GNSS data; the download probably failed or needs a login"
    else:
        cause = "not a recognised format (RINEX, UBX, bag, SP3, DCB or ANTEX)"
    raise InputError(f"{source.name}: {cause}")
