"""Usage: scripts/env python scripts/ablation.py DRIVES_FOLDER [--thinned]

Prints the urban score of the default method with each of its mechanisms taken out.
With --thinned, prints each drive's live score with every fourth satellite taken out instead.
"""

import argparse
import math
import statistics
import sys
from dataclasses import replace
from itertools import product
from multiprocessing import get_context
from pathlib import Path

from bce_ros import Settings, SlidingWindow, read_recording, solve_batch
from bce_ros.estimation.tuning import Tuning
from bce_ros.evaluation.statistics import horizontal_errors, summarise
from bce_ros.evaluation.tables import markdown_table
from bce_ros.formats.solutions.reader import read_times, read_track
from bce_ros.formats.solutions.track import Track
from bce_ros.programs.process import limit_threads

CITIES = ("berlin-", "hk-")
DOPPLER_CHECK = "The Doppler's check on that pull"
WITHOUT = {
    "Nothing": Tuning(),
    "Learning (the priors stay)": Tuning(em_steps=0, prior_reach=math.inf, learn_habits=False),
    "Learning the habits": Tuning(learn_habits=False),
    "Conditions": Tuning(conditions=False),
    "Held-out residuals": Tuning(held_out=False),
    "The one-sided start": Tuning(one_sided_start=False),
    "The lean of reflected Dopplers": Tuning(lean=0),
    "Recent misfits": Tuning(largest_misfit=0),
    "Correlated errors": Tuning(correlation_range=(0.01, 0.01)),
    "Lower shares where reflections are likely": Tuning(share_slopes=((0.0,) * 7,) * 3),
    "The codes' skew": Tuning(code_skews=(-2, -1)),
    "The way back": Tuning(way_back_evidence=math.inf),
    "Phase differences": Tuning(left_out=("phase_change",)),
    "Further bands": Tuning(further_bands=False),
    "GLONASS channel biases": Tuning(channel_bias_sd_m=1e-3),
    "Clock jumps": Tuning(clock_jump_sds=math.inf),
    "The standstill pull": Tuning(standstill_pull=0),
    DOPPLER_CHECK: Tuning(still_power=0),
    "The prior on climbing": Tuning(climb_sd_mps=1e3),
    "The marginal prior": Tuning(marginal_prior=False),
}


def thinned(epoch, quarter):
    seen = epoch.observations
    return replace(epoch, observations=seen.take(seen.satellite % 4 != quarter))


def summary(drive, live, without, quarter=None):
    epochs, navigation = read_recording([drive / "input"]).load()
    if quarter is not None:
        epochs = [thinned(epoch, quarter) for epoch in epochs]
    reference, times = read_track(drive / "truth.csv"), read_times(drive / "epochs.txt")
    if live:
        window = SlidingWindow(Settings(), navigation, tuning=WITHOUT[without])
        scored = [epoch for epoch in epochs if epoch.time_s < reference.time_s[-1] + 1]
        fixes = [*filter(None, map(window.update, scored))]
    else:
        fixes = solve_batch(epochs, navigation, tuning=WITHOUT[without]).fixes
    return summarise(horizontal_errors(Track.from_fixes(fixes), reference, times))


def mechanisms_table(pool, drives):
    rows = []
    for without in WITHOUT:
        row = [without]
        for live in False, True:
            results = pool.starmap(summary, [(drive, live, without) for drive in drives], 1)
            scores = [result.score for result in results]
            row += [f"{statistics.geometric_mean(scores):.2f}", f"{max(scores):.1f}"]
        print(*row, file=sys.stderr)
        rows.append(row)
    return markdown_table(["Without", "Batch", "Worst drive", "Live", "Worst drive"], rows)


def thinned_table(pool, drives):
    rows = []
    for quarter, without in product(range(4), ("Nothing", DOPPLER_CHECK)):
        results = pool.starmap(summary, [(drive, True, without, quarter) for drive in drives], 1)
        scores = [result.score for result in results]
        worst_inside = min(result.inside for result in results)
        rows.append([quarter, without, statistics.geometric_mean(scores), worst_inside, *scores])
    names = [drive.name for drive in drives]
    return markdown_table(["Quarter", "Without", "Urban score", "Worst inside %", *names], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__, usage=argparse.SUPPRESS)
    parser.add_argument("drives", type=Path)
    parser.add_argument("--thinned", action="store_true")
    args = parser.parse_args()
    drives = sorted(path for path in args.drives.iterdir() if path.name.startswith(CITIES))
    limit_threads()
    with get_context("spawn").Pool() as pool:
        print((thinned_table if args.thinned else mechanisms_table)(pool, drives))


if __name__ == "__main__":
    main()
