"""Read a trajectory in our CSV, also after a spreadsheet has saved it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from bce_ros.formats.files.columns import Columns, names_in
from bce_ros.formats.solutions.track import Track
from bce_ros.formats.solutions.track_rows import Row, check_geodetic, collect, gps_time
from bce_ros.gnss.frames import degrees_to_ecef

REQUIRED = ("gps_tow", "lat_deg", "lon_deg")
DEVIATIONS = ("sd_east_m", "sd_north_m", "sd_up_m")
CROSS_TERMS = ("cov_east_north_m2", "cov_north_up_m2", "cov_east_up_m2")
OPTIONAL = ("gps_week", "height_m", *DEVIATIONS, *CROSS_TERMS, "protection_m")


def is_csv_header(line: str) -> bool:
    """Return whether the line names our columns."""
    return any(name in REQUIRED for name in names_in(line))


def read_csv(lines: Iterable[str]) -> Track:
    """Return the rows that hold a position. Whatever stands above the header is passed over."""
    track = collect(_rows(iter(lines)), with_protection=True)
    return replace(track, position_m=degrees_to_ecef(track.position_m))


def _rows(lines: Iterator[str]) -> Iterator[Row]:
    columns = Columns(next(filter(is_csv_header, lines)), REQUIRED, OPTIONAL)
    for values in map(columns.values, columns.cells(lines)):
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
        values.get("protection_m", math.nan),
    )
