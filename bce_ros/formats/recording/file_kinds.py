"""Finding out, by content, what the user's files are."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from enum import Enum
from functools import partial
from pathlib import Path
from typing import Any

from bce_ros.errors import InputError
from bce_ros.formats.android.log import is_android, read_android
from bce_ros.formats.files.compression import as_file
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.files.hatanaka import is_hatanaka
from bce_ros.formats.files.tar import is_tar
from bce_ros.formats.files.text import Text, normalise
from bce_ros.formats.files.unpacking import Source, archive_members
from bce_ros.formats.notes import Notes
from bce_ros.formats.products.antex import is_antex, read_antennas
from bce_ros.formats.products.clock import read_clocks
from bce_ros.formats.products.dcb import is_dcb, read_biases
from bce_ros.formats.products.sp3 import is_sp3, read_sp3
from bce_ros.formats.rinex.datasets import dataset_epochs, dataset_records, is_dataset
from bce_ros.formats.rinex.header import NAVIGATION_TYPES, version_and_type
from bce_ros.formats.rinex.navigation import read_broadcast
from bce_ros.formats.rinex.observations import read_observations
from bce_ros.formats.rinex.spelling import respell
from bce_ros.formats.ros.bags.detect import is_bag, read_bag, read_base_bag
from bce_ros.formats.rtcm.clues import Clues
from bce_ros.frozen import frozen
from bce_ros.gnss.navigation import NavigationRecord
from bce_ros.gnss.observations import Epoch

Items = Generator[Epoch | NavigationRecord, None, None]
Given = str | Path | Any  # the last for a georinex dataset, as xarray is slow to import


class Kind(Enum):
    """The formats that we read."""

    OBSERVATIONS = "RINEX observations"
    ANDROID = "Android GnssLogger log"
    NAVIGATION = "RINEX navigation data"
    UBX = "u-blox log"
    RTCM = "RTCM 3 stream"
    BAG = "ROS 2 bag"
    ORBITS = "SP3 precise orbits"
    CLOCKS = "RINEX precise clocks"
    BIASES = "DCB code biases"
    ANTENNAS = "ANTEX antenna offsets"


STREAMED = (Kind.OBSERVATIONS, Kind.ANDROID, Kind.UBX, Kind.RTCM, Kind.BAG)
PRODUCTS = (Kind.ORBITS, Kind.CLOCKS, Kind.BIASES, Kind.ANTENNAS)
_WEB_PAGE = rb"\s*(<\?xml[^>]*>\s*)?<(!doctype|!--|html|head|body|meta|script|error)"
_RINEX_KINDS = {
    "O": Kind.OBSERVATIONS,
    "C": Kind.CLOCKS,
    **dict.fromkeys(NAVIGATION_TYPES, Kind.NAVIGATION),
}
_TEXT_TESTS = {
    Kind.OBSERVATIONS: is_hatanaka,
    Kind.ORBITS: is_sp3,
    Kind.BIASES: is_dcb,
    Kind.ANTENNAS: is_antex,
    Kind.ANDROID: is_android,
}
_TEXT_READERS: dict[Kind, Callable[[Text], Iterator[Epoch | NavigationRecord]]] = {
    Kind.OBSERVATIONS: read_observations,
    Kind.ANDROID: read_android,
    Kind.NAVIGATION: read_broadcast,
    Kind.ORBITS: read_sp3,
    Kind.CLOCKS: read_clocks,
    Kind.BIASES: read_biases,
    Kind.ANTENNAS: read_antennas,
}


@frozen
class Input:
    """A file, a bag or a dataset, of a known kind."""

    name: str
    kind: Kind
    read: Callable[..., Items]  # takes a Notes and yields the content, afresh at each call
    source: Source | None = None  # None for a dataset
    version: str = ""  # of RINEX

    @property
    def title(self) -> str:
        """What it is, in words."""
        return self.kind.value.replace("RINEX", f"RINEX {self.version}".strip())


def find_inputs(given: Iterable[Given], notes: Notes) -> list[Input]:
    """Return what was given and what its folders and archives hold, once each, sorted by name."""
    found: dict[object, Input] = {}
    for item in [given] if isinstance(given, (str, Path)) or is_dataset(given) else given:
        if is_dataset(item):
            found.setdefault(id(item), _from_dataset(item))
        elif isinstance(item, (str, os.PathLike)):
            for file in _expand(user_path(item), notes):
                assert file.source
                found.setdefault((os.path.realpath(file.source.path), file.source.member), file)
        else:
            raise InputError(f"a {type(item).__name__} is neither a path nor a georinex dataset")
    return sorted(found.values(), key=lambda file: (Path(file.name).name, file.name))


def user_path(given: str | os.PathLike[str]) -> Path:
    """Return a name that the user gave as a path."""
    if given == "" or "\0" in os.fspath(given):
        raise InputError(f"{given!r} is not a file name")
    try:
        return Path(given).expanduser()  # no shell has done so for a launch argument
    except RuntimeError:
        return Path(given)


def _from_dataset(dataset: Any) -> Input:
    name = printable(f"georinex dataset {dataset.attrs.get('filename', '')}".strip())
    if dataset.attrs.get("rinextype") == "obs":
        return Input(name, Kind.OBSERVATIONS, partial(dataset_epochs, dataset, name))
    if dataset.attrs.get("rinextype") == "nav":
        return Input(name, Kind.NAVIGATION, partial(dataset_records, dataset, name))
    raise InputError(f"{name}: holds neither RINEX observations nor RINEX navigation data")


def _expand(path: Path, notes: Notes) -> list[Input]:
    source = Source(path)
    try:
        if is_bag(path):
            return [Input(source.name, Kind.BAG, partial(_read_bag, source), source)]
        if path.is_dir():
            parts = [Source(p) for p in sorted(path.iterdir()) if not p.name.startswith(".")]
        elif path.is_file():
            parts = archive_members(path, notes)
            if len(parts) <= 1:
                return [_from_file(parts[0] if parts else source)]
        else:
            cause = "not a regular file" if path.exists() else "no such file or folder"
            raise InputError(f"{source.name}: {cause}")
    except OSError as error:
        raise InputError(f"{source.name}: {str(error.strerror).lower()}") from error

    files, refusals = [], []
    for part in parts:
        try:
            files += _expand_part(part, notes)
        except InputError as error:
            refusals.append(error)
            notes.warn(f"{error}; skipped")
    if not files:
        has_folders = any(os.path.isdir(part.path) for part in parts)  # noqa: PTH112
        hint = f" ({refusals[0]})" if refusals else ""
        hint = "; the folders within it are not searched" if has_folders else hint
        raise InputError(f"{source.name}: holds no GNSS files{hint}")
    return files


def _expand_part(part: Source, notes: Notes) -> list[Input]:
    if part.member:
        return [_from_file(part)]
    if os.path.isdir(part.path) and not is_bag(part.path):  # noqa: PTH112 (Path.is_dir can raise)
        raise InputError(f"{part.name}: a folder within a folder is not searched")
    files = _expand(part.path, notes)
    for file in files:
        if file.kind in STREAMED and file.kind is not Kind.OBSERVATIONS:  # may hold only fixes
            with closing(file.read(Notes())) as items:
                next(items, None)
    return files


def _from_file(source: Source) -> Input:
    head = source.head()
    text = b"".join(normalise(iter([head])))
    kind = _identify(source, head, text)
    if kind is Kind.UBX:
        return Input(source.name, kind, partial(_read_ubx, source), source)
    if kind is Kind.RTCM:
        return Input(source.name, kind, partial(_read_rtcm, source), source)
    first_lines = text.lstrip()[:400].split(b"\n")  # Hatanaka puts two lines before RINEX's own
    version = next((f"{f[0]:.2f}" for f in map(version_and_type, first_lines) if f), "")
    return Input(source.name, kind, partial(_read_text, source, kind), source, version)


def _read_text(source: Source, kind: Kind, notes: Notes) -> Items:
    with source.text(notes) as text:
        text.respell = None if kind is Kind.ANDROID else respell
        yield from _TEXT_READERS[kind](text)


def _read_ubx(source: Source, notes: Notes) -> Items:
    from bce_ros.formats.ublox.log import read_ubx

    with closing(source.chunks(notes)) as chunks:
        yield from read_ubx(as_file(chunks), source.name, notes)


def _read_rtcm(source: Source, notes: Notes, clues: Clues | None = None, base: bool = False) -> Any:
    """Yield a receiver's items. Those of a `base` have its `Station` among them."""
    from bce_ros.formats.rtcm.log import as_receiver, read_rtcm

    with closing(source.chunks(notes)) as chunks:
        items = read_rtcm(chunks, source.name, notes, clues)
        yield from items if base else as_receiver(items, source.name, notes)


def _read_bag(source: Source, notes: Notes, clues: Clues | None = None, base: bool = False) -> Any:
    def report(share: float) -> None:
        source.bytes_read = round(share * source.size)

    parts = source.path.iterdir() if source.path.is_dir() else [source.path]
    source.size = sum(part.stat().st_size for part in parts if part.is_file())
    yield from (read_base_bag if base else read_bag)(source.path, notes, report, clues)


def _identify(source: Source, head: bytes, text: bytes) -> Kind:
    """Return a file's kind, or raise an error that says what it is instead."""
    first_line = text.lstrip().partition(b"\n")[0][:200]
    rinex = version_and_type(first_line)
    if rinex and rinex[1] in _RINEX_KINDS:
        return _RINEX_KINDS[rinex[1]]
    for kind, is_kind in _TEXT_TESTS.items():
        if is_kind(text.lstrip(b"\n")):
            return kind

    # With their decoders, which RINEX users do not wait for.
    from bce_ros.formats.byte_streams import failed_rtcm, find_protocol
    from bce_ros.formats.sensors.csv_rows import kinds_in_csv

    if head.startswith((b"\x89MCAP", b"SQLite format")):
        cause = "a compressed bag; unpack it first"
    elif head.startswith(b"#ROSBAG"):
        cause = "a ROS 1 bag; convert it with rosbags-convert"
    elif is_tar(head):
        cause = "a tar archive within an archive; unpack it first"
    elif protocol := find_protocol(head):
        return Kind[protocol.name]
    elif failure := failed_rtcm(head):
        cause = failure
    elif not first_line:
        cause = "the file is empty"
    elif rinex:
        cause = f"RINEX of type {rinex[1]}, which holds neither observations nor orbits"
    elif re.match(_WEB_PAGE, text, re.I):
        cause = "a web page, not GNSS data; the download probably failed or needs a login"
    elif re.search(rb"^\$G[A-Z]{4},", text, re.M):
        cause = "NMEA, which holds a receiver's fixes but not its raw measurements; use --fixes"
    elif re.search(rb"^Raw,\d+,", text, re.M):
        cause = "a GnssLogger log without the comment that names its columns, # Raw,..."
    elif kinds := kinds_in_csv(text):
        cause = f"{kinds[0].content}, which is given with --{kinds[0].name.lower()}"
    elif b"END OF HEADER" in text:
        cause = "line 1 is not a valid RINEX VERSION / TYPE line"
    else:
        cause = "not a recognised format (RINEX, UBX, RTCM 3, GnssLogger, bag, SP3, DCB or ANTEX)"
    raise InputError(f"{source.name}: {cause}")
