"""Errors of a fix's height, velocity and heading, and of dead reckoning through a tunnel."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bce_ros.arrays import Bools, Floats
from bce_ros.errors import InputError
from bce_ros.evaluation.statistics import MATCH_S, covered, horizontal_errors, in_week_of
from bce_ros.formats.solutions.fix_table import UP, FixTable
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.fix import Quality
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation

SDS_95 = 1.96
CHI2_95_3D = 7.815  # the 95 % point of chi-squared with three degrees of freedom
DIFFERENCE_S = 1.0  # the reference's velocity comes from its positions this long before and after
SLOPE_MPS = 2.0  # from this speed on, the reference shows the road's slope


@dataclass(frozen=True)
class Checked:
    """The errors of those fixes that could be compared with the reference."""

    error: Floats  # fix minus reference
    inside: Bools  # whether each lies within its reported 95 % interval or ellipsoid


@dataclass(frozen=True)
class Crossing:
    """How dead reckoning did in one tunnel."""

    growth: float  # the error's change in per cent of the distance; infinite without a fix
    bridged_s: float  # from the last fix before the tunnel to the last one in it
    inside: Bools  # whether each fix in the tunnel lies within its 95 % ellipse


def track_of(fixes: FixTable) -> Track:
    """Return the positions of fixes that are in time order."""
    return Track(fixes.time_s, fixes.position_m, fixes.covariance_m2, fixes.protection_m)


def height_errors(fixes: FixTable, reference: Track) -> Checked:
    """Return errors in metres. The reference's heights must be above the ellipsoid."""
    fixes = fixes.take(covered(fixes.time_s, in_week_of(reference.time_s, fixes.time_s)))
    error_m = fixes.geodetic[:, 2] - ecef_to_geodetic(_position_m(reference, fixes.time_s))[:, 2]
    return Checked(error_m, np.abs(error_m) <= SDS_95 * np.sqrt(fixes.covariance_m2[:, UP, UP]))


def velocity_errors(fixes: FixTable, reference: Track) -> Checked:
    """Return (n, 3) ENU errors in m/s, against central differences of the reference."""
    known_s = in_week_of(reference.time_s, fixes.time_s)
    for step_s in (-DIFFERENCE_S, DIFFERENCE_S):
        fixes = fixes.take(covered(fixes.time_s + step_s, known_s))
    before_m, after_m = (_position_m(reference, fixes.time_s + k * DIFFERENCE_S) for k in (-1, 1))
    moved_m = np.einsum("nij,nj->ni", enu_rotation(ecef_to_geodetic(after_m)), after_m - before_m)
    error_mps = fixes.velocity_mps - moved_m / (2 * DIFFERENCE_S)
    covariance = fixes.velocity_covariance_m2ps2
    information = np.linalg.pinv(np.nan_to_num(covariance))
    distance2 = np.einsum("ni,nij,nj->n", error_mps, information, error_mps)
    return Checked(error_mps, (np.trace(information, 0, 1, 2) > 0) & (distance2 <= CHI2_95_3D))


def read_headings(path: Path) -> Floats:
    """Return rows of the second of the week and the heading in degrees, from a CSV."""
    try:
        table = np.genfromtxt(path, delimiter=",", names=True, ndmin=1)
        return np.column_stack([table["gps_tow"], table["heading_deg"]])
    except (ValueError, IndexError) as error:
        raise InputError(f"{path}: needs the columns gps_tow and heading_deg: {error}") from None


def heading_errors(fixes: FixTable, headings: Floats) -> Checked:
    """Return errors in degrees of the fixes that have a heading, against `read_headings`' rows."""
    fixes = fixes.take(np.isfinite(fixes.heading_deg[:, 0]))
    if not len(fixes):
        return Checked(np.empty(0), np.empty(0, dtype=bool))
    known_s, known_deg = in_week_of(headings[:, 0], fixes.time_s), headings[:, 1]
    heading_deg, sd_deg = fixes.heading_deg.T
    true_deg = np.interp(fixes.time_s, known_s, np.unwrap(known_deg, period=360))
    error_deg = (heading_deg - true_deg + 180) % 360 - 180
    return Checked(error_deg, np.abs(error_deg) <= SDS_95 * sd_deg)


def tilt_errors_deg(fixes: FixTable, reference: Track) -> Floats:
    """Return the larger error of roll and pitch, against the slope of the reference's road."""
    fixes, known_s = fixes.take(np.isfinite(fixes.tilt_deg[:, 0])), reference.time_s
    if not len(fixes):
        return np.empty(0)
    known_s, geodetic = in_week_of(known_s, fixes.time_s), ecef_to_geodetic(reference.position_m)
    moved_mps = np.gradient(reference.position_m, known_s, axis=0)
    east, north, up = np.einsum("nij,nj->in", enu_rotation(geodetic), moved_mps)
    if not (fast := np.hypot(east, north) > SLOPE_MPS).any():
        return np.empty(0)
    nose_down_deg = -np.degrees(np.arctan2(up, np.hypot(east, north)))
    pitch_deg = np.interp(fixes.time_s, known_s[fast], nose_down_deg[fast])
    return np.abs(fixes.tilt_deg - np.outer(pitch_deg, (0, 1))).max(axis=1)


def coasted(fixes: FixTable, time_s: Floats) -> Track:
    """Return the positions at these times, each from the last fix and its velocity."""
    last = np.searchsorted(fixes.time_s, time_s + MATCH_S, "right") - 1
    fixes, time_s = fixes.take(last[last >= 0]), time_s[last >= 0]
    velocity_mps = np.einsum("nij,ni->nj", enu_rotation(fixes.geodetic), fixes.velocity_mps)
    position_m = fixes.position_m + velocity_mps * (time_s - fixes.time_s)[:, None]
    return Track(time_s, position_m, fixes.covariance_m2)


def crossing(fixes: FixTable, reference: Track, start_s: float, end_s: float) -> Crossing:
    """Compare the last fix by dead reckoning in a tunnel with the last fix before the tunnel."""
    within = (fixes.time_s >= start_s) & (fixes.time_s < end_s)
    bridged = np.flatnonzero(within & (fixes.quality == Quality.DEAD_RECKONING))
    before = np.flatnonzero(fixes.time_s < start_s)[-1:]
    if not len(bridged) or not len(before):
        return Crossing(math.inf, 0.0, np.empty(0, dtype=bool))
    track = track_of(fixes.take(np.concatenate([before, bridged])))
    errors = horizontal_errors(track, reference, track.time_s)
    path_m = _position_m(reference, errors.time_s)
    driven_m = np.linalg.norm(np.diff(path_m, axis=0), axis=1).sum()
    grown_m = np.linalg.norm(errors.east_north_m[-1] - errors.east_north_m[0])
    growth = float(100 * grown_m / driven_m) if driven_m else math.inf
    return Crossing(growth, float(np.ptp(errors.time_s)), errors.inside[1:])


def _position_m(reference: Track, times_s: Floats) -> Floats:
    known_s = in_week_of(reference.time_s, times_s) if len(times_s) else reference.time_s
    return np.column_stack([np.interp(times_s, known_s, axis) for axis in reference.position_m.T])
