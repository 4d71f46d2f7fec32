"""NMEA 0183 sentences, as a receiver would send them: RMC, GGA and GST for each fix."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

from bce_ros.formats.solutions.fix_table import FixTable, error_ellipse, standard_deviations

KNOTS_PER_MPS = 3600 / 1852
MINUTE_DECIMALS = 7  # 0.2 mm


def nmea_text(tables: Iterable[FixTable], _sources: Sequence[str]) -> Iterator[str]:
    """Yield the sentences.

    We carry no geoid model, so GGA holds the ellipsoidal height and a geoid separation of zero.
    A reader that adds the two, as the standard says, gets the right ellipsoidal height.
    """
    for table in tables:
        sd_m = standard_deviations(table.covariance_m2)
        major_m, minor_m, bearing_rad = error_ellipse(table.covariance_m2)
        for row, utc in enumerate(table.utc(decimals=2)):
            time = f"{utc:%H%M%S}.{round(utc.microsecond / 1e4):02d}"
            lat_deg, lon_deg, height_m = table.geodetic[row].tolist()
            place = f"{_angle(lat_deg, 2, 'NS')},{_angle(lon_deg, 3, 'EW')}"
            motion = _speed_and_course(*table.velocity_mps[row, :2])
            yield _sentence(f"GNRMC,{time},A,{place},{motion},{utc:%d%m%y},,,A")
            yield _sentence(
                f"GNGGA,{time},{place},1,{table.satellites[row]:02d},,{height_m:.3f},M,0.0,M,,"
            )
            east, north, up = sd_m[row]
            ellipse = f"{major_m[row]:.3f},{minor_m[row]:.3f},{math.degrees(bearing_rad[row]):.1f}"
            yield _sentence(f"GNGST,{time},,{ellipse},{north:.3f},{east:.3f},{up:.3f}")


def _angle(degrees: float, digits: int, hemispheres: str) -> str:
    """Return degrees and minutes, rounded first so that the minutes never print as 60."""
    whole, minutes = divmod(round(abs(degrees) * 60, MINUTE_DECIMALS), 60)
    return (
        f"{whole:0{digits}.0f}{minutes:0{MINUTE_DECIMALS + 3}.{MINUTE_DECIMALS}f},"
        f"{hemispheres[degrees < 0]}"
    )


def _speed_and_course(east_mps: float, north_mps: float) -> str:
    course_deg = round(math.degrees(math.atan2(east_mps, north_mps)), 2) % 360
    return f"{math.hypot(east_mps, north_mps) * KNOTS_PER_MPS:.3f},{course_deg:.2f}"


def _sentence(body: str) -> str:
    return f"${body}*{reduce(operator.xor, body.encode('ascii')):02X}\r\n"
