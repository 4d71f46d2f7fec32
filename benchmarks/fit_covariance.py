"""Fit the covariance's calibration, and print it for sensors/gnss/fitted.py.

Each drive is solved live and in batch. A factor is the one that puts most of the errors inside
their 95 % regions. A place weighs as the root of its number of runs.
"""

from __future__ import annotations

import argparse
import json
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, astuple
from pathlib import Path

from bce_ros.programs.process import limit_threads

if __name__ == "__main__":
    limit_threads()  # before numpy loads

import numpy as np
from scipy.stats import chi2

from bce_ros.arrays import Floats
from bce_ros.cli.options import load_yaml
from bce_ros.estimation.sensors.gnss.calibration import Calibration
from bce_ros.estimation.sensors.gnss.fitted import COVARIANCE
from bce_ros.evaluation.benchmark.cases import Case, Plan, read_case, solve_case
from bce_ros.evaluation.benchmark.groups import Groups, matching
from bce_ros.evaluation.benchmark.runs import find_drives
from bce_ros.formats.solutions.reader import read_times, read_track
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation
from bce_ros.gnss.time import SECONDS_PER_WEEK

CASES = Case("live"), Case("batch")
# Above 95 %, as the ellipse must hold on every drive, and not only on average.
QUANTILE, MARGINS = 0.985, (1.3, 1.25, 1.25)  # horizontal, up and velocity
DRAWN = 500  # fixes of each run


def needed(drive: Path, case: Case, keep: Path | None) -> Floats:
    """Return for some scored fixes the three factors that would just cover their errors."""
    with tempfile.TemporaryDirectory() as scratch:
        output = (keep or Path(scratch)) / case.mode / f"{drive.name}.npz"
        if not output.exists():
            output.parent.mkdir(parents=True, exist_ok=True)
            solve_case(case, drive, Plan(), output)
        fixes, reference = read_case(output)[0], read_track(drive / "truth.csv")
    scored_s, time_s = read_times(drive / "epochs.txt"), fixes.time_s % SECONDS_PER_WEEK
    rows = np.flatnonzero(np.abs(time_s[:, None] - scored_s % SECONDS_PER_WEEK).min(axis=1) < 0.05)
    rows = rows[np.linspace(0, len(rows) - 1, DRAWN).astype(int)]
    fixes, known_s = fixes.take(rows), reference.time_s % SECONDS_PER_WEEK
    before_m, true_m, after_m = (
        np.array([np.interp(time_s[rows] + s, known_s, a) for a in reference.position_m.T]).T
        for s in (-0.5, 0, 0.5)
    )
    to_enu = enu_rotation(ecef_to_geodetic(true_m))
    off_m = to_enu @ (fixes.position_m - true_m)[:, :, None]
    off_mps = fixes.velocity_mps[:, :, None] - to_enu @ (after_m - before_m)[:, :, None]
    parts = (
        (off_m[:, :2], fixes.covariance_m2[:, :2, :2]),
        (off_m[:, 2:], fixes.covariance_m2[:, 2:, 2:]),
        (off_mps, fixes.velocity_covariance_m2ps2),
    )
    sizes = [
        (off * np.linalg.solve(covariance, off)).sum(axis=(1, 2)) / chi2.ppf(0.95, off.shape[1])
        for off, covariance in parts
    ]
    return np.column_stack(sizes) * astuple(COVARIANCE)


def fit(places: Sequence[Sequence[Floats]]) -> Calibration:
    """Return the weighted quantiles of the factors that these runs need."""
    every = np.concatenate([run for place in places for run in place])
    weight = np.repeat([len(place) ** -0.5 for place in places for _ in place], DRAWN)
    factors = []
    for column, margin in zip(every.T, MARGINS, strict=True):
        order = column.argsort()
        rank = weight[order].cumsum().searchsorted(QUANTILE * weight.sum())
        factors.append(round(margin * round(float(column[order[rank]]), 1), 1))
    return Calibration(*factors)


def main() -> None:
    """Print the calibration of all places, and add those that lack one each to their files."""
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("drives", nargs="+", type=Path, metavar="FOLDER")
    parser.add_argument("--groups", type=Path, default=Path(__file__).with_name("groups.yaml"))
    parser.add_argument("--fits", type=Path, metavar="FOLDER", help="Add to PLACE.json here.")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="Keep and reuse the fixes.")
    args = parser.parse_args()
    groups = Groups.parse(load_yaml(args.groups, "a file of groups"), args.groups)
    drives = [drive for folder in args.drives for drive in find_drives(folder)]
    with ProcessPoolExecutor() as pool:
        futures = {
            name: [
                pool.submit(needed, drive, case, args.keep)
                for drive in matching(drives, patterns)
                for case in CASES
            ]
            for name, patterns in groups.places.items()
        }
    places = {name: [each.result() for each in own] for name, own in futures.items()}
    print(f"COVARIANCE = {fit([*places.values()])}")
    for left_out in places if args.fits else ():
        path = args.fits / f"{left_out}.json"
        found = json.loads(path.read_text(encoding="utf-8"))
        found["covariance"] = asdict(fit([own for n, own in places.items() if n != left_out]))
        path.write_text(json.dumps(found), encoding="utf-8")


if __name__ == "__main__":
    main()
