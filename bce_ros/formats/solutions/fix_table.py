"""Fixes as the columns that solution files need."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from bce_ros.arrays import Floats, Ints, Table
from bce_ros.formats.products.geoid import geoid_height_m
from bce_ros.frozen import frozen
from bce_ros.gnss.fix import Fix, Quality
from bce_ros.gnss.frames import ecef_to_geodetic
from bce_ros.gnss.time import SECONDS_PER_WEEK, gps_to_utc, to_calendar

FIXES_PER_TABLE = 64  # more is faster per fix, but keeps a reader of a pipe waiting longer
EAST, NORTH, UP = range(3)


@frozen
class FixTable(Table):
    """One row per fix. Covariances and velocities are in ENU axes."""

    time_s: Floats
    position_m: Floats  # (n, 3) ECEF
    geodetic: Floats  # (n, 3) latitude and longitude in degrees, ellipsoidal height in metres
    covariance_m2: Floats  # (n, 3, 3)
    velocity_mps: Floats  # (n, 3)
    velocity_covariance_m2ps2: Floats  # (n, 3, 3)
    satellites: Floats  # how many were used; NaN where unknown
    heading_deg: Floats  # (n, 2) clockwise from north, and its standard deviation; NaN if unknown
    quality: Ints  # a `Quality`
    correction_age_s: Floats  # NaN without corrections
    tilt_deg: Floats  # (n, 2) roll and pitch; NaN if unknown
    protection_m: Floats  # the horizontal protection level; NaN if unknown

    @staticmethod
    def from_fixes(fixes: Sequence[Fix]) -> FixTable:
        """Return the table of any number of fixes."""
        position_m = np.reshape([fix.position_m for fix in fixes], (-1, 3))
        geodetic = ecef_to_geodetic(position_m)
        return FixTable(
            np.array([fix.time_s for fix in fixes], dtype=float),
            position_m,
            np.column_stack([np.degrees(geodetic[:, :2]), geodetic[:, 2]]),
            np.reshape([fix.covariance_m2 for fix in fixes], (-1, 3, 3)),
            np.reshape([fix.velocity_mps for fix in fixes], (-1, 3)),
            np.reshape([fix.velocity_covariance_m2ps2 for fix in fixes], (-1, 3, 3)),
            np.array([np.nan if f.from_receiver_fix else len(f.satellites) for f in fixes], float),
            np.reshape([(fix.heading_deg, fix.heading_sd_deg) for fix in fixes], (-1, 2)),
            np.array([fix.quality for fix in fixes], dtype=np.int64),
            np.array([fix.correction_age_s for fix in fixes], dtype=float),
            np.reshape([(fix.roll_deg, fix.pitch_deg) for fix in fixes], (-1, 2)),
            np.array([fix.protection_m for fix in fixes], dtype=float),
        )

    def geoid_m(self) -> Floats:
        """Return the height of sea level above the ellipsoid at each fix; NaN if unknown."""
        return geoid_height_m(self.geodetic[:, 0], self.geodetic[:, 1])

    def without_satellites(self) -> FixTable:
        """Return the table of fixes whose source does not say which satellites were used."""
        return replace(self, satellites=np.full(len(self), np.nan))

    def satellite_counts(self, template: str, unknown: str) -> list[str]:
        """Return each row's number of satellites as text."""
        return [unknown if np.isnan(count) else template % count for count in self.satellites]

    def qualities(self) -> Ints:
        """Return each row's `Quality`. One that used no satellite is dead reckoning."""
        return np.where(self.satellites == 0, Quality.DEAD_RECKONING, self.quality)

    def correction_ages(self, template: str) -> list[str]:
        """Return each row's age of the corrections as text, empty without any."""
        return ["" if math.isnan(age) else template % age for age in self.correction_age_s.tolist()]

    def headings(self, decimals: int) -> list[tuple[str, str]]:
        """Return each row's heading and its standard deviation as text, empty while unknown."""
        return [
            ("", "")
            if math.isnan(heading)
            else (f"{round(heading, decimals) % 360:.{decimals}f}", f"{sd:.4g}")
            for heading, sd in self.heading_deg.tolist()
        ]

    def tilts(self, template: str) -> list[list[str]]:
        """Return each row's roll and pitch as text, empty while unknown."""
        rows = self.tilt_deg.tolist()
        return [["" if math.isnan(angle) else template % angle for angle in row] for row in rows]

    def protections(self) -> list[str]:
        """Return each row's protection level as text, empty where it is unknown."""
        return [f"{each:.3f}" if math.isfinite(each) else "" for each in self.protection_m.tolist()]

    def week_and_tow(self, decimals: int) -> Floats:
        """Return (n, 2) weeks and times of week, rounded first so that none prints as 604800."""
        return np.column_stack(np.divmod(np.round(self.time_s, decimals), SECONDS_PER_WEEK))

    def utc(self, decimals: int) -> list[datetime]:
        """Return the UTC times, with their seconds rounded to so many decimals."""
        return [to_calendar(round(gps_to_utc(time), decimals)) for time in self.time_s.tolist()]


def fix_tables(fixes: Iterable[Fix]) -> Iterator[FixTable]:
    """Yield the fixes a few at a time, so that a writer's memory stays flat."""
    remaining = iter(fixes)
    while some := list(islice(remaining, FIXES_PER_TABLE)):
        yield FixTable.from_fixes(some)


def standard_deviations(covariance: Floats) -> Floats:
    """Return the (n, 3) standard deviations of (n, 3, 3) covariances."""
    return np.sqrt(np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 0.0))


def error_ellipse(covariance: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the horizontal one-sigma semi-axes, and the major one's bearing from 0 to pi."""
    ee, nn, en = covariance[:, EAST, EAST], covariance[:, NORTH, NORTH], covariance[:, EAST, NORTH]
    mean, spread = (ee + nn) / 2, np.hypot((ee - nn) / 2, en)
    bearing_rad = np.arctan2(2 * en, nn - ee) / 2 % np.pi
    return np.sqrt(mean + spread), np.sqrt(np.maximum(mean - spread, 0.0)), bearing_rad


def format_rows(template: str, *columns: Floats | Ints | NDArray[np.object_]) -> str:
    """Return the %-template filled in with each row of the columns. Text comes as objects."""
    return "".join(template % tuple(row) for row in np.column_stack(columns).tolist())
