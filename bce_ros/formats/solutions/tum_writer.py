"""The TUM trajectory format, which evo and most SLAM tools read."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import timezone

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.formats.datum import AUTOMATIC_MAP, ENU, MGRS, UTM, Datum, MapChoice
from bce_ros.formats.solutions.fix_table import FixTable, format_rows
from bce_ros.formats.spatial import euler_quaternion
from bce_ros.gnss.frames import ecef_to_geodetic

ROW = "%.6f %.4f %.4f %.4f %.7g %.7g %.7g %.7g\n"
AXES = {ENU: "east, north, up about", UTM: "UTM grid about", MGRS: "MGRS square of"}


def tum_text(
    tables: Iterable[FixTable], _sources: Sequence[str], choice: MapChoice = AUTOMATIC_MAP
) -> Iterator[str]:
    """Yield poses in the map frame, stamped in Unix time as a robot's clock is.

    A comment states the datum, by default the first fix. An unknown angle is 0.
    """
    yield "# timestamp tx ty tz qx qy qz qw\n"
    datum = None
    for table in tables:
        if datum is None:
            datum = choice.datum(table.position_m[0])
            lat_deg, lon_deg = np.degrees(datum.geodetic[:2])
            place = f"lat_deg {lat_deg:.9f} lon_deg {lon_deg:.9f} height_m {datum.geodetic[2]:.4f}"
            yield f"# {AXES[datum.projection]} {place}\n"
        unix_s = [time.replace(tzinfo=timezone.utc).timestamp() for time in table.utc(decimals=6)]
        angles_rad = np.column_stack([np.radians(table.tilt_deg), _yaw_rad(table, datum)])
        turns = [euler_quaternion(*angles) for angles in np.nan_to_num(angles_rad).tolist()]
        place_m = datum.enu(table.position_m)
        yield format_rows(ROW, np.array(unix_s), place_m, np.reshape(turns, (-1, 4)))


def _yaw_rad(table: FixTable, datum: Datum) -> Floats:
    """Return the headings as angles from the map's x axis, which is not each fix's own east."""
    yaw_rad, geodetic = np.full(len(table), np.nan), ecef_to_geodetic(table.position_m)
    for row in np.flatnonzero(np.isfinite(table.heading_deg[:, 0])):
        heading_rad = math.radians(table.heading_deg[row, 0])
        turn, _ = datum.axes_at(geodetic[row])
        x, y, _ = turn @ (math.sin(heading_rad), math.cos(heading_rad), 0.0)
        yaw_rad[row] = math.atan2(y, x)
    return yaw_rad
