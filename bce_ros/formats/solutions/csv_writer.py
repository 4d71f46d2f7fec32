"""Our own solution format: a header, and one row of comma-separated numbers per fix."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bce_ros.formats.solutions.fix_table import (
    EAST,
    NORTH,
    UP,
    FixTable,
    format_rows,
    standard_deviations,
)

# Nine decimals of a degree are 0.1 mm. Uncertainties keep their significant digits instead, so
# that a tight covariance is still positive definite when it is read back.
COLUMNS = {
    "gps_week": "%d",
    "gps_tow": "%.6f",
    "lat_deg": "%.9f",
    "lon_deg": "%.9f",
    "height_m": "%.4f",
    "sd_east_m": "%.6g",
    "sd_north_m": "%.6g",
    "sd_up_m": "%.6g",
    "cov_east_north_m2": "%.6g",
    "vel_east_mps": "%.4f",
    "vel_north_mps": "%.4f",
    "vel_up_mps": "%.4f",
    "satellites": "%.0f",
    "cov_east_up_m2": "%.6g",
    "cov_north_up_m2": "%.6g",
    "sd_vel_east_mps": "%.6g",
    "sd_vel_north_mps": "%.6g",
    "sd_vel_up_mps": "%.6g",
    "height_msl_m": "%.4f",
    "heading_deg": "%s",
    "sd_heading_deg": "%s",
    "quality": "%d",
    "correction_age_s": "%s",
    "roll_deg": "%s",
    "pitch_deg": "%s",
    "protection_m": "%s",
}


def csv_text(tables: Iterable[FixTable], _sources: Sequence[str]) -> Iterator[str]:
    """Yield the text of a solution CSV. An unknown value is `nan`, an absent one empty."""
    yield ",".join(COLUMNS) + "\n"
    row = ",".join(COLUMNS.values()) + "\n"
    for table in tables:
        yield format_rows(
            row,
            table.week_and_tow(decimals=6),
            table.geodetic,
            standard_deviations(table.covariance_m2),
            table.covariance_m2[:, EAST, NORTH],
            table.velocity_mps,
            table.satellites,
            table.covariance_m2[:, [EAST, NORTH], UP],
            standard_deviations(table.velocity_covariance_m2ps2),
            table.geodetic[:, 2] - table.geoid_m(),
            np.array(table.headings(decimals=3), dtype=object),
            table.qualities(),
            np.array(table.correction_ages("%.2f"), dtype=object),
            np.array(table.tilts("%.3f"), dtype=object),
            np.array(table.protections(), dtype=object),
        )
