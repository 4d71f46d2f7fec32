"""Recognises rosbag2 bags, and reads them without loading the rosbags library until then."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from bce_ros.formats.notes import Notes
from bce_ros.formats.rtcm.clues import Clues
from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.observations import Epoch

if TYPE_CHECKING:
    from bce_ros.formats.rtcm.station import Station

_MAGIC = {b"\x89MCAP0\r\n": ".mcap", b"SQLite format 3\0": ".db3"}
BAG_SUFFIXES = tuple(_MAGIC.values())
_METADATA_KEY = b"rosbag2_bagfile_information"
_HEAD_BYTES = 4096


def is_bag(path: str | Path) -> bool:
    """Say whether a path is a bag's folder, or an MCAP or SQLite file."""
    path = Path(path)
    if path.is_dir():
        return _METADATA_KEY in _head(path / "metadata.yaml")
    return bool(storage_suffix(path))


def read_bag(
    path: str | Path,
    notes: Notes,
    report: Callable[[float], None] = lambda share: None,
    clues: Clues | None = None,
) -> Iterator[Epoch | BroadcastRecord]:
    """Yield the epochs and broadcast records of one receiver, in the order of recording.

    `report` hears how much of the bag has been read, from 0 to 1. `clues` help to date RTCM.
    """
    from bce_ros.formats.ros.bags.reader import read_receiver

    return read_receiver(Path(path), notes, report, clues or Clues())


def read_base_bag(
    path: Path, notes: Notes, report: Callable[[float], None], clues: Clues | None
) -> Iterator[Epoch | BroadcastRecord | Station]:
    """Yield the same and the changes of station, preferring a base station's RTCM topic."""
    from bce_ros.formats.ros.bags.reader import read_items

    return read_items(path, notes, report, clues or Clues(), base=True)


def storage_suffix(path: Path) -> str:
    """Return the extension that a single file's content calls for, or none."""
    head = _head(path)
    return next((suffix for magic, suffix in _MAGIC.items() if head.startswith(magic)), "")


def _head(path: Path) -> bytes:
    try:
        if not path.is_file():  # a pipe can be read only once
            return b""
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError:
        return b""
