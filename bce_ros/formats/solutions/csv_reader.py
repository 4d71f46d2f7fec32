"""Read a trajectory in our CSV, also after a spreadsheet has saved it."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from bce_ros.formats.solutions.track import Track
from bce_ros.formats.solutions.track_rows import (
    Row,
    check_geodetic,
    collect,
    gps_time,
    number,
)
from bce_ros.gnss.frames import degrees_to_ecef

REQUIRED = ("gps_tow", "lat_deg", "lon_deg")
DEVIATIONS = ("sd_east_m", "sd_north_m", "sd_up_m")
CROSS_TERMS = ("cov_east_north_m2", "cov_north_up_m2", "cov_east_up_m2")
READ = ("gps_week", *REQUIRED, "height_m", *DEVIATIONS, *CROSS_TERMS)
DELIMITERS = ",;\t|"
NO_VALUE = ("", "na", "n/a", "#n/a", "null", "none", "-")


def is_csv_header(line: str) -> bool:
    """Return whether the line names our columns."""
    return any(name in REQUIRED for name in _names(line))


def read_csv(lines: Iterable[str]) -> Track:
    """Return the rows that hold a position. Whatever stands above the header is passed over."""
    track = collect(_rows(iter(lines)))
    return replace(track, position_m=degrees_to_ecef(track.position_m))


def _rows(lines: Iterator[str]) -> Iterator[Row]:
    header = next(filter(is_csv_header, lines))
    names, delimiter = _names(header), _delimiter(header)
    if missing := [name for name in REQUIRED if name not in names]:
        raise ValueError(f"the header has no column {missing[0]}")
    if twice := [name for name in READ if names.count(name) > 1]:
        raise ValueError(f"the header has two columns {twice[0]}")
    columns = {name: names.index(name) for name in READ if name in names}
    data = (line for line in lines if line != header and not line.startswith("#"))
    for cells in csv.reader(data, delimiter=delimiter, skipinitialspace=True):
        if not "".join(cells).strip():
            continue
        # Such a row was cut short, or has decimal commas: either way its values would be wrong.
        if len(cells) < len(names) or "".join(cells[len(names) :]).strip():
            raise ValueError(f"the row has {len(cells)} fields, but the header has {len(names)}")
        values = {name: _cell(cells[at], name, delimiter) for name, at in columns.items()}
        if not any(math.isnan(values[name]) for name in REQUIRED):
            yield _row(values)


def _row(values: dict[str, float]) -> Row:
    height_m = values.get("height_m", math.nan)
    place = values["lat_deg"], values["lon_deg"], 0.0 if math.isnan(height_m) else height_m
    check_geodetic(*place)
    return (
        gps_time(values.get("gps_week", 0), values["gps_tow"]),
        *place,
        *(values.get(name, math.nan) ** 2 for name in DEVIATIONS),
        *(values.get(name, math.nan) for name in CROSS_TERMS),
    )


def _cell(text: str, name: str, delimiter: str) -> float:
    text = text.strip()
    if text.lower() in NO_VALUE:
        return math.nan
    return number(text if delimiter == "," or "." in text else text.replace(",", "."), name)


def _delimiter(header: str) -> str:
    return max(DELIMITERS, key=header.count)


def _names(header: str) -> list[str]:
    cells = header.rstrip(DELIMITERS + " ").split(_delimiter(header))
    return [cell.strip().strip('"# ').lower().replace(" ", "_") for cell in cells]
