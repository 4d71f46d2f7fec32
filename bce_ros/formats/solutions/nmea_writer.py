"""NMEA 0183 sentences, as a receiver would send them: RMC, GST, HDT of any heading, and GGA."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

import numpy as np

from bce_ros.formats.solutions.fix_table import FixTable, error_ellipse, standard_deviations
from bce_ros.gnss.fix import Fix, Quality

KNOTS_PER_MPS = 3600 / 1852
MINUTE_DECIMALS = 7  # 0.2 mm
# ROS's nmea_navsat_driver multiplies GST's deviations by GGA's dilution of precision, though ours
# hold the satellites' geometry already. With 1 it publishes our horizontal variances.
HDOP = 1
MODES = {  # RMC's mode and GGA's quality
    Quality.SINGLE: ("A", 1),
    Quality.DIFFERENTIAL: ("D", 2),
    Quality.FIXED: ("R", 4),
    Quality.FLOAT: ("F", 5),
    Quality.DEAD_RECKONING: ("E", 6),
}


def nmea_text(tables: Iterable[FixTable], _sources: Sequence[str]) -> Iterator[str]:
    """Yield the sentences.

    GGA holds the height above sea level and that of sea level above the ellipsoid, which is zero
    where no geoid is installed. Either way their sum is the ellipsoidal height.
    """
    for table in tables:
        sd_m = standard_deviations(table.covariance_m2)
        major_m, minor_m, bearing_rad = error_ellipse(table.covariance_m2)
        geoid_m = np.nan_to_num(table.geoid_m()).round(2)
        satellites = table.satellite_counts("%02d", unknown="")
        headings, ages = table.headings(decimals=2), table.correction_ages("%.1f")
        qualities = table.qualities().tolist()
        for row, utc in enumerate(table.utc(decimals=2)):
            time = f"{utc:%H%M%S}.{round(utc.microsecond / 1e4):02d}"
            lat_deg, lon_deg, height_m = table.geodetic[row].tolist()
            place = f"{_angle(lat_deg, 2, 'NS')},{_angle(lon_deg, 3, 'EW')}"
            motion = _speed_and_course(*table.velocity_mps[row, :2])
            mode, quality = MODES[qualities[row]]
            yield _sentence(f"GNRMC,{time},A,{place},{motion},{utc:%d%m%y},,,{mode}")
            east, north, up = sd_m[row]
            ellipse = f"{major_m[row]:.3f},{minor_m[row]:.3f},{math.degrees(bearing_rad[row]):.1f}"
            yield _sentence(f"GNGST,{time},,{ellipse},{north:.3f},{east:.3f},{up:.3f}")
            if heading := headings[row][0]:
                yield _sentence(f"GNHDT,{heading},T")
            # Last, because that driver publishes at GGA, with the deviations that it has by then.
            heights = f"{height_m - geoid_m[row]:.3f},M,{geoid_m[row]:.2f},M"
            rest = f"{satellites[row]},{HDOP},{heights},{ages[row]},"
            yield _sentence(f"GNGGA,{time},{place},{quality},{rest}")


def short_gga(fix: Fix) -> str:
    """Return a GGA for an NTRIP caster, within the standard's 82 characters: clients drop more."""
    table = FixTable.from_fixes([fix])
    lat_deg, lon_deg, height_m = table.geodetic[0].tolist()
    geoid_m, quality = float(np.nan_to_num(table.geoid_m())[0]), MODES[fix.quality][1]
    place = f"{_angle(lat_deg, 2, 'NS', 4)},{_angle(lon_deg, 3, 'EW', 4)}"
    rest = (
        f"{min(len(fix.satellites), 99):02d},{HDOP:.1f},{height_m - geoid_m:.1f},M,{geoid_m:.1f},M"
    )
    return _sentence(f"GPGGA,{table.utc(decimals=0)[0]:%H%M%S}.00,{place},{quality},{rest},,")


def _angle(degrees: float, digits: int, hemispheres: str, decimals: int = MINUTE_DECIMALS) -> str:
    """Return degrees and minutes, rounded first so that the minutes never print as 60."""
    whole, minutes = divmod(round(abs(degrees) * 60, decimals), 60)
    return f"{whole:0{digits}.0f}{minutes:0{decimals + 3}.{decimals}f},{hemispheres[degrees < 0]}"


def _speed_and_course(east_mps: float, north_mps: float) -> str:
    course_deg = round(math.degrees(math.atan2(east_mps, north_mps)), 2) % 360
    return f"{math.hypot(east_mps, north_mps) * KNOTS_PER_MPS:.3f},{course_deg:.2f}"


def checksum(body: str) -> int:
    """Return the check of what stands between a sentence's $ and *."""
    return reduce(operator.xor, body.encode("ascii"))


def _sentence(body: str) -> str:
    return f"${body}*{checksum(body):02X}\r\n"
