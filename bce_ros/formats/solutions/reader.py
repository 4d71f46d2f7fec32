"""Read a trajectory from our CSV, RTKLIB's `.pos` or the paper's `.xyz`, told apart by content."""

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
from bce_ros.formats.notes import Notes
from bce_ros.formats.solutions.csv_reader import is_csv_header, read_csv
from bce_ros.formats.solutions.pos_reader import fields_of, is_pos_line, read_pos
from bce_ros.formats.solutions.track import Track
from bce_ros.formats.solutions.track_rows import (
    UNKNOWN_COVARIANCE,
    Row,
    check_ecef,
    collect,
    gps_time,
)

LINES_TO_RECOGNISE = 2000  # RTKLIB's header has a line for each of its input files
COMMENT_MARKS = ("#", "%")
STARTS_WITH_NUMBER = re.compile(r"\s*\d[\d.]*([eE]\+?\d+)?([\s,;]|$)")

T = TypeVar("T")


def read_track(path: str | Path) -> Track:
    """Return a file's positions in time order. Raises InputError, naming the line at fault."""
    track = _parse(path, _parse(path, _recognise))
    if not len(track):
        raise InputError(f"{path}: holds no positions")
    return track


def read_times(path: str | Path) -> Floats:
    """Return the times in a file of one per line, in GPS seconds or seconds of the week."""
    times = _parse(path, lambda lines: [gps_time(0, number(t, "the time")) for t in _data(lines)])
    if not times:
        raise InputError(f"{path}: holds no times")
    return np.array(times)


def _parse(path: str | Path, parser: Callable[[Iterable[str]], T]) -> T:
    """Hand the parser the lines that are not blank, and say where it failed if it does."""
    notes = Notes()
    with Source(Path(path)).text(notes) as text:
        try:
            result = parser(line.decode(errors="replace") for line in text if line.strip())
        except (ValueError, csv.Error) as error:
            raise text.error(str(error)) from None
        except _Unrecognised as error:
            raise InputError(f"{text.name}: {error}") from None
    if notes.warnings:  # figures from a part of a trajectory would pass for those of the whole
        raise InputError(notes.warnings[0].partition("; using")[0])
    return result


class _Unrecognised(Exception):
    """The file as a whole is in none of the formats."""


def _recognise(lines: Iterable[str]) -> Callable[[Iterable[str]], Track]:
    line = None
    for line in islice(lines, LINES_TO_RECOGNISE):
        if is_csv_header(line):
            return read_csv
        if is_pos_line(line):
            return read_pos
        if STARTS_WITH_NUMBER.match(line):
            if len(fields_of(line)) == 4:
                return _read_xyz
            break
    raise _Unrecognised(
        "the file is empty"
        if line is None
        else "not a trajectory: expected a CSV with the columns gps_tow, lat_deg and lon_deg, "
        "an RTKLIB .pos file, or lines of time of week and ECEF x y z"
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
