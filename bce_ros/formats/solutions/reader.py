"""Read a trajectory in any format that we write, or the paper's `.xyz`, told apart by content."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import TypeVar

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.errors import InputError
from bce_ros.formats.files.columns import number
from bce_ros.formats.files.unpacking import Source
from bce_ros.formats.fixes.nmea import SENTENCE
from bce_ros.formats.notes import Notes
from bce_ros.formats.ros.bags.detect import is_bag
from bce_ros.formats.solutions.csv_reader import is_csv_header, read_csv
from bce_ros.formats.solutions.map_readers import read_geojson, read_kml
from bce_ros.formats.solutions.nmea_reader import read_nmea
from bce_ros.formats.solutions.pos_reader import fields_of, is_pos_line, read_pos
from bce_ros.formats.solutions.track import Track
from bce_ros.formats.solutions.track_rows import (
    UNKNOWN_COVARIANCE,
    BadDocument,
    Row,
    check_ecef,
    collect,
    gps_time,
)
from bce_ros.formats.solutions.tum_reader import DATUM_LINE, read_tum

LINES_TO_RECOGNISE = 2000  # RTKLIB's header has a line for each of its input files
COMMENT_MARKS = ("#", "%")
STARTS_WITH_NUMBER = re.compile(r"\s*\d[\d.]*([eE]\+?\d+)?([\s,;]|$)")
KML_START = re.compile(r"<(\w+:)?kml\b")

T = TypeVar("T")


def read_track(path: str | Path) -> Track:
    """Return a file's positions in time order. Raises InputError, naming the line at fault.

    `BAG:/TOPIC` chooses among a bag's topics.
    """
    bag, colon, topic = (str(path), "", "") if Path(path).exists() else str(path).rpartition(":")
    if bag and is_bag(bag):
        from bce_ros.formats.ros.bags.fixes import read_bag_track

        return read_bag_track(Path(bag), f"/{topic.lstrip('/')}" if colon else "")
    reader = _parse(path, _recognise)
    track = _parse(path, reader, with_blanks=reader in (read_geojson, read_kml))
    if not len(track):
        raise InputError(f"{path}: holds no positions")
    return track


def read_times(path: str | Path) -> Floats:
    """Return the times in a file of one per line, in GPS seconds or seconds of the week."""
    times = _parse(path, lambda lines: [gps_time(0, number(t, "the time")) for t in _data(lines)])
    if not times:
        raise InputError(f"{path}: holds no times")
    return np.array(times)


def _parse(path: str | Path, parser: Callable[[Iterable[str]], T], with_blanks: bool = False) -> T:
    """Hand the parser the lines, and say where it failed if it does."""
    notes = Notes()
    with Source(Path(path)).text(notes) as text:
        try:
            lines = (line for line in text if with_blanks or line.strip())
            result = parser(line.decode(errors="replace") for line in lines)
        except (ValueError, csv.Error) as error:
            raise text.error(str(error)) from None
        except BadDocument as error:
            raise InputError(f"{text.name}: {error}") from None
    if notes.warnings:  # figures from a part of a trajectory would pass for those of the whole
        raise InputError(notes.warnings[0].partition("; using")[0])
    return result


def _recognise(lines: Iterable[str]) -> Callable[[Iterable[str]], Track]:
    line = None
    for count, line in enumerate(islice(lines, LINES_TO_RECOGNISE)):
        if count == 0 and line.lstrip().startswith("{"):
            return read_geojson
        if KML_START.search(line):
            return read_kml
        if DATUM_LINE.match(line):
            return read_tum
        if SENTENCE.search(line):
            return read_nmea
        if is_csv_header(line):
            return read_csv
        if is_pos_line(line):
            return read_pos
        if STARTS_WITH_NUMBER.match(line):
            if len(fields_of(line)) == 4:
                return _read_xyz
            if count:  # a log of NMEA may start in the middle of a sentence
                break
    raise BadDocument(
        "the file is empty"
        if line is None
        else "not a trajectory: expected a CSV with the columns gps_tow, lat_deg and lon_deg, "
        "an RTKLIB .pos file, lines of time of week and ECEF x y z, GeoJSON, KML, NMEA, a bag, "
        "or a .tum file with the comment that gives its datum"
    )


def _read_xyz(lines: Iterable[str]) -> Track:
    return collect(_xyz_rows(lines))


def _xyz_rows(lines: Iterable[str]) -> Iterator[Row]:
    started = False
    for line in _data(lines):
        started = started or bool(STARTS_WITH_NUMBER.match(line))
        if not started:  # a title, or the columns' names
            continue
        if len(fields := fields_of(line)) != 4:
            raise ValueError(f"expected a time and x y z, but the line has {len(fields)} fields")
        time_s, *place = map(number, fields, ("the time", "x", "y", "z"))
        if not math.isnan(sum(place)):
            check_ecef(*place)
            yield (gps_time(0, time_s), *place, *UNKNOWN_COVARIANCE)


def _data(lines: Iterable[str]) -> Iterator[str]:
    return (line for line in lines if not line.lstrip().startswith(COMMENT_MARKS))
