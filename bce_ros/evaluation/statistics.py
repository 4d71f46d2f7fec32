"""Horizontal errors against a reference trajectory, and the figures that describe them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.errors import InputError
from bce_ros.formats.solutions.fix_table import error_ellipse
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.constants import EARTH_ECCENTRICITY2, EARTH_RADIUS_M
from bce_ros.gnss.frames import ecef_to_geodetic
from bce_ros.gnss.time import SECONDS_PER_WEEK, to_week_tow

CHI2_95_2D = 5.991  # the 95 % point of chi-squared with two degrees of freedom
MATCH_S = 0.05  # a fix this near a time is a fix at that time: half an epoch at 10 Hz
# A reference is interpolated across this many of its usual steps, or this long if that is more.
# Across a wider gap, a corner that the line cuts would count as the solution's error.
GAP_STEPS, GAP_S = 2.5, 1.0


@dataclass(frozen=True)
class Errors:
    """The fixes that could be compared with the reference."""

    time_s: Floats
    east_north_m: Floats  # (n, 2) fix minus reference
    covariance_m2: Floats  # (n, 2, 2) as reported with the fix; NaN where it gave none
    solved: float  # per cent of the wanted times that have a fix
    protection_m: Floats | float = math.nan  # (n,) as reported with the fix; NaN where it gave none

    @property
    def distance_m(self) -> Floats:
        """The size of each error."""
        return np.hypot(*self.east_north_m.T)

    @property
    def radius_m(self) -> Floats:
        """The semi-major axis of each reported 95 % ellipse; infinite where there is none."""
        major_m = error_ellipse(self.covariance_m2)[0]
        return np.where(self._determinant() > 0, math.sqrt(CHI2_95_2D) * major_m, np.inf)

    @property
    def inside(self) -> Bools:
        """Whether each error lies within its reported 95 % ellipse."""
        (ee, en), (_, nn) = self.covariance_m2.transpose(1, 2, 0)
        east, north = self.east_north_m.T
        determinant = self._determinant()
        scaled_distance2 = nn * east**2 - 2 * en * east * north + ee * north**2
        return (determinant > 0) & (scaled_distance2 <= CHI2_95_2D * determinant)

    @property
    def astray(self) -> Bools:
        """Whether each fix is confidently wrong: off by over 1 m plus twice its radius."""
        return self.distance_m > 1 + 2 * self.radius_m

    def _determinant(self) -> Floats:
        (ee, en), (_, nn) = self.covariance_m2.transpose(1, 2, 0)
        return ee * nn - en**2


@dataclass(frozen=True)
class Summary:
    """Figures of the horizontal error. The last four are NaN for fixes that report nothing."""

    solved: float  # per cent of the wanted times that have a fix
    median: float  # m
    variance: float  # m^2
    p95: float  # m
    maximum: float  # m
    score: float  # m, the mean of the median and the 95th percentile
    inside: float  # per cent of the errors within their reported 95 % ellipse
    radius: float  # m, the median semi-major axis of that ellipse
    bounded: float = math.nan  # per cent of the errors within their protection level
    bound: float = math.nan  # m, the median of that level


HEADINGS = {  # of a table's columns, in the order of Summary's fields
    "solved": "Solved %",
    "median": "Median m",
    "variance": "Variance m2",
    "p95": "95 % m",
    "maximum": "Maximum m",
    "score": "Score m",
    "inside": "Inside %",
    "radius": "Radius m",
    "bounded": "Bounded %",
    "bound": "Bound m",
}


def horizontal_errors(track: Track, reference: Track, times: Floats | None = None) -> Errors:
    """Compare a track with a reference, which is interpolated to the time of each fix.

    With `times` (GPS seconds, or seconds of the week), the fixes at those times count. Without,
    every fix that the reference covers does, and the wanted times are the reference's own.
    A reference of one row is a surveyed point, valid at all times. Heights play no part, since
    references often give them above the geoid. Raises InputError if there is no common time.
    """
    if not len(track) or not len(reference):
        raise InputError(f"the {'reference' if len(track) else 'solution'} holds no positions")
    reference = replace(reference, time_s=in_week_of(reference.time_s, track.time_s))
    track = replace(track, time_s=in_week_of(track.time_s, reference.time_s))
    if times is None:
        rows: Ints = np.flatnonzero(covered(track.time_s, reference.time_s))
        solved = _share_near(reference.time_s, track.time_s) if len(reference) > 1 else 1.0
    else:
        wanted = in_week_of(np.asarray(times, dtype=float), track.time_s)
        rows = _first_within(track.time_s, wanted, MATCH_S)
        solved = len(rows) / max(len(wanted), 1)
        rows = rows[_spanned(track.time_s[rows], reference.time_s, GAP_S)]
    if not len(rows):
        raise InputError(
            f"the solution ({_span(track)}) has no fix at "
            f"{'a time' if times is None else 'a listed time'} "
            f"that the reference ({_span(reference)}) covers"
        )
    track = track.take(rows)
    off_m, covariance_m2 = _east_north(track, reference), track.covariance_m2[:, :2, :2]
    return Errors(track.time_s, off_m, covariance_m2, 100 * solved, track.protection_m)


def summarise(errors: Errors) -> Summary:
    """Return the figures of a comparison."""
    distance_m = errors.distance_m
    median, p95 = np.percentile(distance_m, [50, 95]).tolist()
    reported = np.isfinite(errors.radius_m).any()
    bounds_m = np.extract(np.isfinite(errors.protection_m), errors.protection_m)
    within = distance_m <= errors.protection_m
    return Summary(
        solved=errors.solved,
        median=median,
        variance=float(distance_m.var()),
        p95=p95,
        maximum=float(distance_m.max()),
        score=(median + p95) / 2,
        inside=100 * float(errors.inside.mean()) if reported else math.nan,
        radius=float(np.median(errors.radius_m)) if reported else math.nan,
        bounded=100 * float(within.mean()) if len(bounds_m) else math.nan,
        bound=float(np.median(bounds_m)) if len(bounds_m) else math.nan,
    )


def describe(summary: Summary) -> list[tuple[str, str]]:
    """Return the main figures in words, as headings and their text."""
    facts = [
        (
            "Error",
            f"median {summary.median:.2f} m, 95 % {summary.p95:.2f} m, "
            f"maximum {summary.maximum:.2f} m (horizontal)",
        ),
        (
            "Covariance",
            f"{summary.inside:.1f} % of errors inside the 95 % ellipse, "
            f"whose median radius is {summary.radius:.2f} m",
        ),
    ]
    if math.isfinite(summary.bound):
        within = f"{summary.bounded:.1f} % of errors within the protection level"
        facts.append(("Bound", f"{within}, whose median is {summary.bound:.2f} m"))
    return facts


def in_week_of(times: Floats, others: Floats) -> Floats:
    """Move times that lack their week into the week that brings them nearest to the others."""
    if not len(times) or times.min() >= SECONDS_PER_WEEK:
        return times
    weeks = round(float(np.median(others) - np.median(times)) / SECONDS_PER_WEEK)
    return times + weeks * SECONDS_PER_WEEK


def _first_within(times: Floats, wanted: Floats, tolerance_s: float) -> Ints:
    """Return the row of the first time near each wanted one, leaving out those with none."""
    rows = np.searchsorted(times, wanted - tolerance_s)
    return rows[np.append(times, np.inf)[rows] <= wanted + tolerance_s]


def _share_near(wanted: Floats, times: Floats) -> float:
    """Return the share of wanted times with a fix nearby, given how often fixes come."""
    return len(_first_within(times, wanted, usual_step_s(times) / 2 + MATCH_S)) / len(wanted)


def usual_step_s(times: Floats) -> float:
    """Return the median step between times, or 0 if there is none."""
    return float(np.median(np.diff(times))) if len(times) > 1 else 0.0


def _spanned(times: Floats, known: Floats, margin_s: float) -> Bools:
    return (len(known) == 1) | ((times >= known[0] - margin_s) & (times <= known[-1] + margin_s))


def covered(times: Floats, known: Floats) -> Bools:
    """Return which times lie at a known time, or between two that are near enough."""
    if len(known) == 1:
        return np.ones(len(times), dtype=bool)
    before, after = (known[rows] for rows in _neighbours(times, known))
    at_one = np.minimum(np.abs(times - before), np.abs(after - times)) <= MATCH_S
    bridged = after - before <= max(GAP_STEPS * usual_step_s(known), GAP_S)
    return at_one | (bridged & _spanned(times, known, 0.0))


def _neighbours(times: Floats, known: Floats) -> tuple[Ints, Ints]:
    """Return the rows of the known times on either side; beyond an end, its last two."""
    after = np.minimum(np.maximum(np.searchsorted(known, times), 1), len(known) - 1)
    return np.maximum(after - 1, 0), after


def _east_north(track: Track, reference: Track) -> Floats:
    """Return each fix minus the reference, as arcs on the ellipsoid."""
    before, after = _neighbours(track.time_s, reference.time_s)
    step_s = reference.time_s[after] - reference.time_s[before]
    share = (track.time_s - reference.time_s[before]) / np.where(step_s > 0, step_s, np.inf)
    known = ecef_to_geodetic(reference.position_m)[:, :2]
    true = known[before] + share[:, None] * _wrapped(known[after] - known[before])
    north_rad, east_rad = _wrapped(ecef_to_geodetic(track.position_m)[:, :2] - true).T
    w2 = 1 - EARTH_ECCENTRICITY2 * np.sin(true[:, 0]) ** 2
    prime_vertical_m = EARTH_RADIUS_M / np.sqrt(w2)
    meridian_m = prime_vertical_m * (1 - EARTH_ECCENTRICITY2) / w2
    return np.column_stack(
        [east_rad * prime_vertical_m * np.cos(true[:, 0]), north_rad * meridian_m]
    )


def _wrapped(angle_rad: Floats) -> Floats:
    return angle_rad - 2 * np.pi * np.round(angle_rad / (2 * np.pi))


def _span(track: Track) -> str:
    week, tow = to_week_tow(float(track.time_s[0]))
    return f"GPS week {week}, {tow:.0f} to {tow + track.time_s[-1] - track.time_s[0]:.0f} s"
