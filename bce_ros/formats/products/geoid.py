"""Sea level, from the EGM96 geoid that PROJ ships as a grid.

GNSS measures heights above the WGS 84 ellipsoid. Sea level lies up to 107 m from it.
"""

from __future__ import annotations

import os
import struct
import sys
from functools import cache
from pathlib import Path

import numpy as np

from bce_ros.arrays import Floats

GRID_NAME = "egm96_15.gtx"
SYSTEM_FOLDERS = (f"{sys.prefix}/share/proj", "/usr/local/share/proj", "/usr/share/proj")
NO_GRID = (
    f"heights above sea level need PROJ's {GRID_NAME}: apt install proj-data, "
    "or name its folder in PROJ_DATA"
)

# The file is this header, then big-endian heights by row, from the south pole and the date line.
_STEP_DEG, _ROWS, _COLUMNS = 0.25, 721, 1440
_HEADER = struct.pack(">4d2i", -90, -180, _STEP_DEG, _STEP_DEG, _ROWS, _COLUMNS)


def has_geoid() -> bool:
    """Return whether the grid is installed."""
    return _find_grid() is not None


def geoid_height_m(lat_deg: Floats, lon_deg: Floats) -> Floats:
    """Return how far sea level lies above the ellipsoid; NaN if the grid is not installed."""
    grid = _find_grid()
    if grid is None:
        return np.full(len(lat_deg), np.nan)
    y, x = (lat_deg + 90) / _STEP_DEG, (lon_deg + 180) / _STEP_DEG
    row = np.nan_to_num(y).astype(int).clip(0, _ROWS - 2)
    column = np.nan_to_num(x).astype(int)
    west, east = (
        grid[row, at] + (y - row) * (grid[row + 1, at] - grid[row, at])
        for at in (column % _COLUMNS, (column + 1) % _COLUMNS)
    )
    return west + (x - column) * (east - west)


def _find_grid() -> Floats | None:
    named = os.environ.get("PROJ_DATA") or os.environ.get("PROJ_LIB", "")  # before PROJ 9.1
    return _first_grid((*filter(None, named.split(os.pathsep)), *SYSTEM_FOLDERS))


@cache
def _first_grid(folders: tuple[str, ...]) -> Floats | None:
    """Map the file instead of reading its 4 MB: a drive touches a few of its values."""
    for folder in folders:
        try:
            with (Path(folder) / GRID_NAME).open("rb") as file:
                if file.read(len(_HEADER)) == _HEADER:
                    return np.asarray(np.memmap(file, ">f4", "r", len(_HEADER), (_ROWS, _COLUMNS)))
        except (OSError, ValueError):  # absent, or cut short
            continue
    return None
