"""Solve the simulated hard cases, live and in batch, and print their figures.

The cases are those of bce_ros.simulation.hard_cases.
"""

from __future__ import annotations

import argparse
import math
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from bce_ros.programs.process import limit_threads

if __name__ == "__main__":
    limit_threads()  # before numpy loads

import numpy as np

from bce_ros import Epoch, Fix, Odometry, SlidingWindow, ecef_to_geodetic, solve_batch
from bce_ros.evaluation.statistics import horizontal_errors
from bce_ros.evaluation.tables import Cell, markdown_table
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.frames import enu_rotation
from bce_ros.simulation.hard_cases import HARD_CASES, HardCase

MODES = ("live", "batch")
# An error that lasts is one draw however long the drive is, so those cases have more seeds.
SEEDS = dict.fromkeys(HARD_CASES, 3) | {"lasting": 10, "standing": 5}
RECOVERY_S = 60.0  # after an outage, in which live fixes do not count
BACK_M = 3.0
WALKING_MPS = 0.5


class Figures(NamedTuple):
    """Horizontal, of the fixes that have satellites. NaN where one does not apply."""

    solved: float  # per cent of the epochs with signals
    median_m: float
    last_m: float
    radius_m: float  # the median semi-major axis of the 95 % ellipse
    inside: float  # per cent
    astray: float  # per cent
    bounded: float  # per cent within their protection level, of all: also just after an outage
    # These two are of the second half, by when the codes have had time to show the speed.
    speed_ratio: float  # the mean velocity along the true course, over the true speed
    trailing_m: float  # the mean error against the true course
    back_s: float  # from the end of an outage until the error stays within `BACK_M`
    disagreement_m: float  # of the last `Status`


def solve(case: HardCase, mode: str) -> tuple[list[Fix], float]:
    """Return the fixes that have satellites, and the sensors' disagreement at the end."""
    if mode == "batch":
        fixes = solve_batch(case.epochs, case.navigation(), odometry=case.odometry).fixes
        return [fix for fix in fixes if fix.satellites], math.nan
    window, fixes = SlidingWindow(navigation=case.navigation()), []
    items: list[Odometry | Epoch] = [*case.odometry, *case.epochs]
    for item in sorted(items, key=attrgetter("time_s")):
        if not isinstance(item, Epoch):
            window.add(item)
        elif fix := window.update(item):
            fixes.append(fix)
    return fixes, window.status.disagreement_m


def measure(case: HardCase, mode: str) -> Figures:
    """Solve a case, and compare its fixes with the truth."""
    (fixes, disagreement_m), drive = solve(case, mode), case.drive
    time_s = np.array([fix.time_s for fix in fixes])
    true = drive.truth(time_s)
    errors = horizontal_errors(Track.from_fixes(fixes), true)

    counted, back_s = np.ones(len(fixes), dtype=bool), math.nan
    for start_s, length_s in drive.scenario.outages:
        since_s = time_s - (drive.start_s + start_s + length_s) + 0.5 / drive.scenario.rate_hz
        counted &= (since_s < 0) | (since_s >= RECOVERY_S * (mode == "live"))
        off = errors.distance_m > BACK_M
        back_s = math.inf if off[-1] else math.ceil(since_s[off].max(initial=0))

    moved_m = drive.truth(time_s + 0.5).position_m - drive.truth(time_s - 0.5).position_m
    true_mps = moved_m @ enu_rotation(ecef_to_geodetic(true.position_m[0]))[:2].T
    speed_mps, speed_ratio, trailing_m = np.hypot(*true_mps.T), math.nan, math.nan
    if (moving := (speed_mps > WALKING_MPS) & (time_s > np.median(time_s))).any():
        course = true_mps[moving] / speed_mps[moving, None]
        velocity_mps = np.array([fix.velocity_mps[:2] for fix in fixes])[moving]
        speed_ratio = (velocity_mps * course).sum() / speed_mps[moving].sum()
        trailing_m = -(errors.east_north_m[moving] * course).sum(axis=1).mean()
    return Figures(
        100 * len(fixes) / sum(len(epoch.observations) > 0 for epoch in case.epochs),
        float(np.median(errors.distance_m[counted])),
        float(errors.distance_m[-1]),
        float(np.median(errors.radius_m[counted])),
        100 * float(errors.inside[counted].mean()),
        100 * float(errors.astray[counted].mean()),
        100 * float(np.mean(errors.distance_m <= errors.protection_m)),
        float(speed_ratio),
        float(trailing_m),
        float(back_s),
        disagreement_m,
    )


def mean(runs: Sequence[Figures]) -> Figures:
    """Return each figure's mean over the seeds."""
    return Figures(*np.mean(runs, axis=0).tolist())


def main() -> None:
    """Print a row for each case and mode."""
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--cases", nargs="+", choices=HARD_CASES, default=list(HARD_CASES))
    parser.add_argument("--modes", nargs="+", choices=MODES, default=MODES)
    parser.add_argument("--seeds", type=int, metavar="N", help="Default: as many as the tests.")
    parser.add_argument("--each", action="store_true", help="Also print each seed's row.")
    args = parser.parse_args()
    if args.seeds is not None and args.seeds < 1:
        parser.error(f"--seeds must be at least 1, not {args.seeds}")
    rows: list[list[Cell]] = []
    for name in args.cases:
        cases = [HARD_CASES[name](seed) for seed in range(args.seeds or SEEDS[name])]
        for mode in args.modes:
            runs = [measure(case, mode) for case in cases]
            rows += [[name, mode, str(seed), *run] for seed, run in enumerate(runs) if args.each]
            rows.append([name, mode, f"mean of {len(runs)}", *mean(runs)])
    print(markdown_table(["Simulated case", "Mode", "Seed", *Figures._fields], rows))


if __name__ == "__main__":
    main()
