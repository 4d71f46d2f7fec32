"""Solve real drives live, with a heading or map poses that are simulated from their references.

The signals, the receiver's fixes and the odometry are real. The aids have the errors of
`simulation/aids.py`, and they lack what real ones add: multipath, a bad map, a wrong mounting.
"""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from bce_ros.programs.process import limit_threads

if __name__ == "__main__":
    limit_threads()  # before numpy loads

import numpy as np
from scipy.interpolate import CubicSpline

from bce_ros import Fix, Heading, MapPose, SlidingWindow, read_odometry, read_recording
from bce_ros.arrays import Floats
from bce_ros.errors import BceError
from bce_ros.evaluation.benchmark.runs import find_drives
from bce_ros.evaluation.statistics import horizontal_errors, summarise
from bce_ros.evaluation.tables import Cell, markdown_table
from bce_ros.formats.aids.heading import read_headings
from bce_ros.formats.fixes.reader import read_fixes
from bce_ros.formats.solutions.reader import read_track
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.receiver_fix import AnyEpoch
from bce_ros.simulation import aids

HEADING_HZ, POSE_HZ, POSE_LATE_S, MARKER_S = 5.0, 2.0, 0.3, 20.0
# Indoors is the first half of each period, and the map reaches a little further on either side.
PERIOD_S, DOORWAY_S = 120.0, 5.0
WRONG_M, WRONG_S = 20.0, 20.0  # a lost localiser, at the end of each period
HEADER = "Aid", "Score m", "Heading 95 % deg", "Inside %", "Bounded %", "Bound m", "Step m"


class Case(NamedTuple):
    """A row of the table."""

    title: str
    samples: Callable[[Trip], list[Any]]
    has_odometry: bool = True
    goes_indoors: bool = False


class Trip:
    """A folder with `input/` or `receiver.csv`, `odometry.csv`, `truth.csv` and `heading.csv`."""

    def __init__(self, folder: Path, fixes: bool, seconds: float) -> None:
        opened = (
            read_fixes(folder / "receiver.csv") if fixes else read_recording([folder / "input"])
        )
        self._epochs, navigation = opened.load()
        self._records, self._truth = list(navigation.records()), read_track(folder / "truth.csv")
        self._odometry = list(read_odometry(folder / "odometry.csv"))
        true = list(read_headings(folder / "heading.csv", None, "", ""))
        yaw_rad = np.unwrap(np.radians([90 - each.heading_deg for each in true]))
        self._yaw_rad = CubicSpline([each.time_s for each in true], yaw_rad)
        self._position_m = CubicSpline(self._truth.time_s, self._truth.position_m)
        self._start_s = self._truth.time_s[0]
        self._end_s = min(self._truth.time_s[-1], self._start_s + seconds)

    def phase_s(self, sample: Any) -> float:
        """Return a sample's time into its period."""
        return float(sample.time_s - self._start_s) % PERIOD_S

    def headings(self, wrong: Callable[[float], float] = float) -> list[Heading]:
        """Return the headings, each passed through `wrong`."""
        found = aids.headings(*self._angles(HEADING_HZ), np.random.default_rng(1))
        return [replace(each, heading_deg=wrong(each.heading_deg)) for each in found]

    def poses(self, wrong_m: float = 0.0) -> list[MapPose]:
        """Return the poses, which are so far to the east at the end of each period."""
        time_s, angles_rad = self._angles(POSE_HZ)
        position_m = self._position_m(time_s)
        east_m = wrong_m * enu_rotation(ecef_to_geodetic(position_m[0]))[0]
        position_m[(time_s - self._start_s) % PERIOD_S > PERIOD_S - WRONG_S] += east_m
        return aids.map_poses(time_s, position_m, angles_rad, np.random.default_rng(2))

    def solve(self, case: Case) -> list[Fix]:
        """Return the live fixes, with those that bridge an outage."""
        epochs = [
            e for e in self._epochs if not case.goes_indoors or self.phase_s(e) > PERIOD_S / 2
        ]
        items = [*case.samples(self), *self._odometry * case.has_odometry, *epochs]
        items.sort(key=lambda each: each.time_s + POSE_LATE_S * isinstance(each, MapPose))
        window, fixes = SlidingWindow(navigation=Navigation(self._records)), list[Fix]()
        for item in (each for each in items if self._start_s <= each.time_s <= self._end_s):
            if isinstance(item, AnyEpoch):
                fixes += filter(None, [window.update(item)])
            elif window.add(item):
                fixes += window.bridge()
        return fixes

    def figures(self, fixes: list[Fix]) -> list[float]:
        """Return the table's columns. The step is the error's largest change after 10 s."""
        errors = horizontal_errors(Track.from_fixes(fixes), self._truth)
        found, settled_m = (
            summarise(errors),
            errors.east_north_m[errors.time_s > self._start_s + 10],
        )
        step_m = np.hypot(*np.diff(settled_m, axis=0).T).max()
        time_s, heading_deg = np.array([(each.time_s, each.heading_deg) for each in fixes]).T
        off_deg = abs((heading_deg + np.degrees(self._yaw_rad(time_s)) + 90) % 360 - 180)
        worst_deg = np.nanpercentile(off_deg, 95) if np.isfinite(off_deg).any() else math.nan
        return [found.score, worst_deg, found.inside, found.bounded, found.bound, step_m]

    def _angles(self, rate_hz: float) -> tuple[Floats, Floats]:
        time_s = np.arange(self._start_s, self._end_s, 1 / rate_hz)
        return time_s, self._yaw_rad(time_s)[:, None] * (0, 0, 1)


def _markers(trip: Trip, wrong_m: float = 0.0) -> list[MapPose]:
    return trip.poses(wrong_m)[1 :: int(MARKER_S * POSE_HZ)]


def _indoors(trip: Trip) -> list[MapPose]:
    within_s = PERIOD_S / 2 + 2 * DOORWAY_S
    return [each for each in trip.poses() if (trip.phase_s(each) + DOORWAY_S) % PERIOD_S < within_s]


CASES = {
    "none": Case("None", lambda trip: []),
    "alone": Case("None, no odometry", lambda trip: [], has_odometry=False),
    "heading": Case("A heading", Trip.headings),
    "heading-alone": Case("A heading, no odometry", Trip.headings, has_odometry=False),
    "swapped": Case("Swapped antennas", lambda trip: trip.headings(lambda deg: deg + 180)),
    "mirrored": Case("A mirrored heading", lambda trip: trip.headings(lambda deg: 90 - deg)),
    "poses": Case("Map poses", Trip.poses),
    "poses-alone": Case("Map poses, no odometry", Trip.poses, has_odometry=False),
    "markers": Case("A marker every 20 s", _markers),
    "bad-markers": Case("Markers, a sixth of them 5 m off", lambda trip: _markers(trip, 5.0)),
    "indoors": Case("Map poses indoors, GNSS outdoors", _indoors, goes_indoors=True),
    "lost": Case("Map poses, a sixth of them 20 m off", lambda trip: trip.poses(WRONG_M)),
}


def main() -> None:
    """Print a row for each case, with the mean over the drives."""
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("drives", nargs="+", type=Path, help="Drives that have heading.csv.")
    parser.add_argument("--fixes", action="store_true", help="Use receiver.csv, not the signals.")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seconds", type=float, default=math.inf, help="Of each drive.")
    args = parser.parse_args()
    rows: list[list[Cell]] = []
    try:
        folders = [each for given in args.drives for each in find_drives(given)]
        trips = [Trip(folder, args.fixes, args.seconds) for folder in folders]
        for case in map(CASES.__getitem__, args.cases):
            figures = [trip.figures(trip.solve(case)) for trip in trips]
            rows.append([case.title, *np.mean(figures, axis=0).tolist()])
    except (BceError, OSError) as error:
        sys.exit(f"{parser.prog}: {error}")
    print(markdown_table(HEADER, rows))


if __name__ == "__main__":
    main()
