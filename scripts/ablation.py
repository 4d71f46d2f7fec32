"""Usage: scripts/env python scripts/ablation.py DRIVES_FOLDER [--thinned]

Prints the urban score of the default method with each of its mechanisms taken out.
The mechanisms are not settings, so this replaces parts of the estimator.
With --thinned, prints each drive's live score with every fourth satellite taken out instead.
"""

import argparse
import math
import statistics
import sys
from contextlib import ExitStack
from dataclasses import replace
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import numpy as np

from bce_ros import Settings, SlidingWindow, read_recording, solve_batch
from bce_ros.estimation.signals import usable
from bce_ros.evaluation.statistics import horizontal_errors, summarise
from bce_ros.evaluation.tables import markdown_table
from bce_ros.formats.solutions.reader import read_times, read_track
from bce_ros.formats.solutions.track import Track
from bce_ros.noise.starting import AnnealedCauchy
from bce_ros.programs.process import limit_threads

CITIES = ("berlin-", "hk-")
WHITE = (1e-3, 1e-3)
DOPPLER_CHECK = "The Doppler's check on that pull"


def first_band(ranges, receiver_m, mask_deg, _):
    return usable(ranges, receiver_m, mask_deg, first_band_only=True)


WITHOUT = {
    "Nothing": {},
    "Learning (the prior mixture stays)": {"noise.anchored.STEPS": 0},
    "Conditions": {"estimation.observables._conditions": lambda rows, _: np.zeros((len(rows), 4))},
    "Held-out residuals": {"estimation.methods.problem": lambda graph, _: graph},
    "The one-sided start": {"estimation.methods.LowerEnvelope": AnnealedCauchy},
    "Correlated code": {"estimation.observables.CODE_MEMORY": WHITE},
    "Correlated Doppler": {
        "estimation.observables.DOPPLER_MEMORY": WHITE,
        "estimation.motion.DOPPLER_PERSISTENCE_S": 0,
    },
    "Phase differences": {"estimation.observables.on_same_arc": lambda *_: False},
    "Further bands": {
        "estimation.batch.usable": first_band,
        "estimation.window.usable": first_band,
    },
    "GLONASS channel biases": {"estimation.slow_states.CHANNEL_BIAS_SD_M": 1e-3},
    "Clock jumps": {"estimation.clock_steps.SIGNIFICANT": math.inf},
    "The standstill pull": {"estimation.motion.STANDSTILL_PULL": 0},
    DOPPLER_CHECK: {"estimation.motion.CONSENT_POWER": 0},
    "The prior on climbing": {"estimation.motion.CLIMB_SD_MPS": 1e3},
    "The marginal prior": {"estimation.graph.Trajectory.marginalised": lambda *_: None},
}


def thinned(epoch, quarter):
    seen = epoch.observations
    return replace(epoch, observations=seen.take(seen.satellite % 4 != quarter))


def summary(drive, live, without, quarter=None):
    epochs, navigation = read_recording([drive / "input"]).load()
    if quarter is not None:
        epochs = [thinned(epoch, quarter) for epoch in epochs]
    reference, times = read_track(drive / "truth.csv"), read_times(drive / "epochs.txt")
    with ExitStack() as stack:
        for name, value in WITHOUT[without].items():
            stack.enter_context(patch(f"bce_ros.{name}", value))
        if live:
            scored = [epoch for epoch in epochs if epoch.time_s < reference.time_s[-1] + 1]
            fixes = [*filter(None, map(SlidingWindow(Settings(), navigation).update, scored))]
        else:
            fixes = solve_batch(epochs, navigation).fixes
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
