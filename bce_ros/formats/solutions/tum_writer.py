"""The TUM trajectory format, which evo and most SLAM tools read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from datetime import timezone

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.formats.solutions.fix_table import EAST, NORTH, FixTable, format_rows
from bce_ros.formats.spatial import euler_quaternion
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation

ROW = "%.6f %.4f %.4f %.4f %.7g %.7g %.7g %.7g\n"


def tum_text(tables: Iterable[FixTable], _sources: Sequence[str]) -> Iterator[str]:
    """Yield poses in ENU about the first fix, stamped in Unix time as a robot's clock is.

    An unknown angle is 0.
    """
    yield "# timestamp tx ty tz qx qy qz qw\n"
    origin_m = None
    for table in tables:
        if origin_m is None:
            origin_m = table.position_m[0]
            rotation = enu_rotation(ecef_to_geodetic(origin_m))
            yield format_rows(
                "# east, north, up about lat_deg %.9f lon_deg %.9f height_m %.4f\n",
                table.geodetic[:1],
            )
        unix_s = [time.replace(tzinfo=timezone.utc).timestamp() for time in table.utc(decimals=6)]
        place_m = (table.position_m - origin_m) @ rotation.T
        angles_rad = np.column_stack([np.radians(table.tilt_deg), _yaw_rad(table, rotation)])
        turns = [euler_quaternion(*angles) for angles in np.nan_to_num(angles_rad).tolist()]
        yield format_rows(ROW, np.array(unix_s), place_m, np.reshape(turns, (-1, 4)))


def _yaw_rad(table: FixTable, rotation: Floats) -> Floats:
    """Return the headings as angles from the origin's east, which differs from each fix's own."""
    heading_rad = np.radians(table.heading_deg[:, :1])
    axes = enu_rotation(ecef_to_geodetic(table.position_m))
    ahead = (
        np.sin(heading_rad) * axes[:, EAST] + np.cos(heading_rad) * axes[:, NORTH]
    ) @ rotation.T
    return np.arctan2(ahead[:, NORTH], ahead[:, EAST])
