"""Solution files, written in the format of their extension."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from bce_ros.errors import BceError
from bce_ros.formats.datum import AUTOMATIC_MAP, MapChoice
from bce_ros.formats.files.atomic import is_stream, replace_atomically
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.solutions.csv_writer import csv_text
from bce_ros.formats.solutions.fix_table import FixTable, fix_tables
from bce_ros.formats.solutions.map_writers import geojson_text, kml_text
from bce_ros.formats.solutions.nmea_writer import nmea_text
from bce_ros.formats.solutions.pos_writer import pos_text
from bce_ros.formats.solutions.tum_writer import tum_text
from bce_ros.gnss.fix import Fix

# Takes the fixes and the printable names of their sources; yields the file's text in pieces.
Writer = Callable[[Iterable[FixTable], Sequence[str]], Iterator[str]]

STANDARD_OUTPUT = "-"
BUFFER_BYTES = 8192  # Python 3.14 would hold back 128 kB, which is minutes of live fixes
WRITERS: dict[str, Writer] = {
    ".csv": csv_text,
    ".pos": pos_text,
    ".tum": tum_text,
    ".geojson": geojson_text,
    ".kml": kml_text,
    ".nmea": nmea_text,
}


def write_solution(
    path: str | Path, fixes: Iterable[Fix], sources: Iterable[str | Path] = ()
) -> None:
    """Write fixes as they come, in the format of the path's extension.

    An existing file is replaced only once `fixes` has ended without an error. Formats that have
    a place for it name the `sources`. The path `-` means CSV on standard output.
    """
    write_tables(path, fix_tables(fixes), sources)


def write_tables(
    path: str | Path,
    tables: Iterable[FixTable],
    sources: Iterable[str | Path] = (),
    choice: MapChoice = AUTOMATIC_MAP,
) -> None:
    """Do as `write_solution` with fixes that are in tables already. `.tum` takes the map."""
    names = [printable(Path(source).name) for source in sources]
    writer = _writer_for(Path(path))
    pieces = tum_text(tables, names, choice) if writer is tum_text else writer(tables, names)
    if str(path) == STANDARD_OUTPUT:
        for piece in pieces:
            print(piece, end="", file=sys.stdout, flush=True)
        return
    with (
        replace_atomically(path) as temporary,
        temporary.open("w", BUFFER_BYTES, encoding="utf-8", newline="") as stream,
    ):
        stream.writelines(pieces)


def is_stream_name(path: Path) -> bool:
    """Return whether the path means standard output, a device or a pipe. These take CSV."""
    return str(path) == STANDARD_OUTPUT or is_stream(path)


def _writer_for(path: Path) -> Writer:
    if path.suffix.lower() not in WRITERS and not is_stream_name(path):
        raise BceError(f"{path}: unknown output format; end the name in {', '.join(WRITERS)}")
    return WRITERS.get(path.suffix.lower(), csv_text)
