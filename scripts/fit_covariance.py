"""Usage: scripts/env python scripts/fit_covariance.py DRIVES_FOLDER... --keep FOLDER

Prints the covariance's calibration, for bce_ros/estimation/fitted.py.

Each drive is solved in batch and live, with odometry too where it has some, and the runs are kept
in FOLDER. The fit is a quantile regression: it puts 95 % of the errors inside the 95 % regions, and
keeps those small. All runs weigh alike. Each place is also scored under a fit that did not see it.
"""

import argparse
import pickle
import sys
from dataclasses import dataclass, field
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.stats import chi2

from bce_ros import Epoch, Odometry, SlidingWindow, read_odometry, read_recording, solve_batch
from bce_ros._native import covariance_features
from bce_ros.estimation.calibration import FEATURES, PARTS
from bce_ros.estimation.tuning import Tuning
from bce_ros.formats.solutions.reader import read_times, read_track
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation
from bce_ros.gnss.time import SECONDS_PER_WEEK
from bce_ros.programs.process import limit_threads

PLACES = ("berlin", "tst", "mongkok")
# Above 95 %, as a fit does worse on drives that it has not seen. Most so for the height, which
# reflections can hold metres too high for a whole drive.
QUANTILES = {"level": 0.975, "up": 0.995, "velocity": 0.975}
RIDGE = 5e-4  # on the coefficients, against following single drives
DRAWN = 1000  # fixes of each run
AXES = (slice(0, 2), slice(2, 3), slice(3, 6))  # of each of the `PARTS`
# The least and the most of each of the `FEATURES`' coefficients. The floor stands for errors that
# the graph cannot see. Three drives are too few to tell how far it falls under an open sky, so it
# is kept on the wide side there.
FREE, NONE = (None, None), (0, 0)
FACTOR_BOUNDS = (FREE, NONE, FREE, (0, None), FREE)
FLOOR_BOUNDS = (FREE, (0, 0.3), NONE, NONE, NONE)
# With satellites on one side only, range errors move the height about twice as far as a level axis.
# The open-sky drives cannot show that, so it sets the height's floor.
UP_OVER_LEVEL = 2.0


@dataclass
class Recorder:
    """Stands in for the calibration, and notes what it is given."""

    seen: dict = field(default_factory=dict)

    def applied(self, known, position, velocity):
        calibrated = Tuning().calibration.applied(known, position, velocity)
        for k, covariance in enumerate(calibrated[0]):
            self.seen[covariance.tobytes()] = known[k], position[k], velocity[k]
        return calibrated


def solved(drive, live, with_odometry, reference, tuning):
    recording = read_recording([drive / "input"])
    epochs, navigation = recording.load()
    odometry = read_odometry(drive / "odometry.csv") if with_odometry else None
    if not live:
        return solve_batch(epochs, navigation, odometry=odometry or (), tuning=tuning).fixes
    window, fixes = SlidingWindow(navigation=navigation, tuning=tuning), []
    epochs = [e for e in epochs if len(reference) == 1 or e.time_s < reference.time_s[-1] + 1]
    for item in odometry.among(epochs) if odometry else epochs:
        if isinstance(item, Odometry):
            window.add_odometry(item)
        elif isinstance(item, Epoch) and (fix := window.update(item)):
            fixes.append(fix)
    return fixes


def run(drive, live, with_odometry, keep):
    """Return, for each scored fix, its features, the graph's covariance, and its true error."""
    path = keep / f"{drive.name}-{'live' if live else 'batch'}{'-odometry' * with_odometry}.pickle"
    if not path.exists():
        reference, recorder = read_track(drive / "truth.csv"), Recorder()
        fixes = solved(drive, live, with_odometry, reference, Tuning(calibration=recorder))
        scored_s = read_times(drive / "epochs.txt") % SECONDS_PER_WEEK
        fixes = [f for f in fixes if np.abs(scored_s - f.time_s % SECONDS_PER_WEEK).min() < 0.05]
        time_s = np.array([fix.time_s for fix in fixes])

        def true_m(time_s):
            return np.array(
                [np.interp(time_s, reference.time_s, a) for a in reference.position_m.T]
            ).T

        to_enu = enu_rotation(ecef_to_geodetic(true_m(time_s)))
        off_m = to_enu @ ([fix.position_m for fix in fixes] - true_m(time_s))[:, :, None]
        true_mps = to_enu @ (true_m(time_s + 1) - true_m(time_s - 1))[:, :, None] / 2
        errors = np.hstack(
            [off_m[:, :, 0], [fix.velocity_mps for fix in fixes] - true_mps[:, :, 0]]
        )
        given = zip(*(recorder.seen[fix.covariance_m2.tobytes()] for fix in fixes), strict=True)
        path.write_bytes(pickle.dumps((*map(np.array, given), errors)))
    return path.stem, *pickle.loads(path.read_bytes())


def along_axes(result, part):
    """Return a run's features, and its variances and squared errors along the graph's own axes."""
    _, known, position, velocity, errors = result
    rows = np.linspace(0, len(known) - 1, DRAWN).astype(int)
    table, rounder = covariance_features(known, position, velocity)
    whole = np.zeros((len(known), 6, 6))
    whole[:, :3, :3], whole[:, 3:, 3:] = rounder, velocity
    variance, axes = np.linalg.eigh(whole[rows, AXES[part], AXES[part]])
    squares = (errors[rows, None, AXES[part]] @ axes)[:, 0] ** 2
    return table[rows, part], variance, squares


def overshoot(coefficients, table, variance, squares):
    """Return the log of each error's squared size over its 95 % region's, and its derivatives."""
    factor, floor = np.exp(coefficients.reshape(2, -1) @ table.T)[:, :, None]
    total = factor * variance + floor
    size = (squares / total).sum(axis=1) + 1e-12
    by = [-(squares * each / total**2).sum(axis=1) / size for each in (factor * variance, floor)]
    return np.log(size / chi2.ppf(0.95, variance.shape[1])), np.array(by)


def fitted(runs, quantile, floor_bounds):
    data = [np.concatenate(each) for each in zip(*runs, strict=True)]
    slopes = np.tile(np.arange(len(FEATURES)) > 0, 2)

    def loss(coefficients):
        over, by = overshoot(coefficients, *data)
        smooth = np.logaddexp(0, 10 * over) / 10  # the pinball loss, with its corner rounded
        slope = (1 - np.exp(-10 * smooth) - (1 - quantile)) / len(over)
        value = (smooth - (1 - quantile) * over).mean() + RIDGE * (slopes * coefficients**2).sum()
        return value, ((by * slope) @ data[0]).ravel() + 2 * RIDGE * slopes * coefficients

    start = np.zeros((2, len(FEATURES)))
    start[1, 0] = np.log(np.median(data[1]))
    return (
        minimize(loss, start.ravel(), jac=True, bounds=FACTOR_BOUNDS + floor_bounds).x.round(2)
        + 0.0
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, usage=argparse.SUPPRESS)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--keep", required=True, type=Path)
    args = parser.parse_args()
    args.keep.mkdir(exist_ok=True)
    drives = [path for folder in args.folders for path in sorted(folder.iterdir())]
    jobs = [
        (drive, live, with_odometry, args.keep)
        for live in (True, False)
        for with_odometry in (False, True)
        for drive in drives
        if not with_odometry or (drive / "odometry.csv").exists()
    ]
    limit_threads()
    with get_context("spawn").Pool() as pool:
        results = pool.starmap(run, jobs, 1)

    found = []
    for part, name in enumerate(PARTS):
        runs = {result[0]: along_axes(result, part) for result in results}
        bounds = FLOOR_BOUNDS
        if name == "up":
            floor = found[0][1] + 2 * np.log(UP_OVER_LEVEL) * np.eye(len(FEATURES))[0]
            bounds = tuple(zip(floor, floor, strict=True))
        found.append(fitted(runs.values(), QUANTILES[name], bounds).reshape(2, -1))
        for place in (None, *PLACES):
            unseen = [key for key in runs if not place or place in key]
            seen = [runs[key] for key in runs if key not in unseen]
            fit = fitted(seen, QUANTILES[name], bounds) if place else found[-1]
            inside = [100 * np.mean(overshoot(fit, *runs[key])[0] < 0) for key in unseen]
            where = f"{place}, unseen" if place else "all"
            print(
                f"{name}, {where}: {np.mean(inside):.1f} % inside, {min(inside):.1f} % at worst",
                file=sys.stderr,
            )
    factor, floor = np.stack(found, axis=1).tolist()
    lines = f"    factor=np.array({factor}),", f"    floor=np.array({floor}),"
    print("COVARIANCE = Calibration(", *lines, ")", sep="\n")


if __name__ == "__main__":
    main()
