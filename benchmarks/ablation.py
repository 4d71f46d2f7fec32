"""Print the default method's score with each of its mechanisms taken out."""

from __future__ import annotations

import argparse
import math
import statistics
import tempfile
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest.mock import patch

from bce_ros.programs.process import limit_threads

if __name__ == "__main__":
    limit_threads()  # before numpy loads

from bce_ros.estimation.tuning import Tuning
from bce_ros.evaluation.benchmark.cases import MODES, Case, Plan, read_case, solve_case
from bce_ros.evaluation.benchmark.runs import find_drives, scored_times
from bce_ros.evaluation.state_errors import track_of
from bce_ros.evaluation.statistics import horizontal_errors, summarise
from bce_ros.evaluation.tables import Cell, markdown_table
from bce_ros.formats.solutions.reader import read_track

TUNING = "sensors.registry.Tuning"
# What takes each mechanism out: new values for names under `bce_ros.estimation`.
WITHOUT: dict[str, Mapping[str, object]] = {
    "Nothing": {},
    "Learning the mixtures": {TUNING: partial(Tuning, learn_mixtures=False)},
    "Learning the hyperparameters": {TUNING: partial(Tuning, learn_hyperparameters=False)},
    "Leave-one-out residuals": {TUNING: partial(Tuning, leave_one_out=False)},
    "The one-sided start": {TUNING: partial(Tuning, one_sided_start=False)},
    "Phase differences": {TUNING: partial(Tuning, left_out=("phase_change",))},
    "Further bands": {TUNING: partial(Tuning, further_bands=False)},
    "The lasting errors": {"sensors.gnss.lasting.terms": lambda *_: ()},
    "The dwell time": {"sensors.gnss.noise.DWELL_M": 1e-6},
    "The Doppler's shortfall": {"sensors.gnss.doppler.SCATTERED_DBHZ": -100.0},
    "The lean of reflected Dopplers": {"sensors.gnss.noise.LEAN": 0.0},
    "Recent misfits": {"sensors.gnss.noise.LARGEST_MISFIT": 0.0},
    "Relocalisation": {"sensors.gnss.relocalisation.EVIDENCE": math.inf},
    "The zero-velocity update": {"sensors.gnss.standstill.PULL": 0.0},
}


def score_m(without: str, mode: str, drive: Path) -> float:
    """Return a drive's score without one mechanism."""
    with ExitStack() as stack:
        for name, value in WITHOUT[without].items():
            stack.enter_context(patch(f"bce_ros.estimation.{name}", value))
        output = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "fixes.npz"
        solve_case(Case(mode), drive, Plan(), output)
        track = track_of(read_case(output)[0])
    errors = horizontal_errors(track, read_track(drive / "truth.csv"), scored_times(drive))
    return summarise(errors).score


def main() -> None:
    """Print a row for each mechanism: the scores' geometric mean, and the worst."""
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("drives", nargs="+", type=Path, metavar="FOLDER")
    drives = [drive for folder in parser.parse_args().drives for drive in find_drives(folder)]
    rows: list[list[Cell]] = [[without] for without in WITHOUT]
    with ProcessPoolExecutor() as pool:
        for without, row in zip(WITHOUT, rows, strict=True):
            for mode in MODES:
                scores = list(pool.map(partial(score_m, without, mode), drives))
                row += [statistics.geometric_mean(scores), max(scores)]
    header = [name for mode in MODES for name in (f"Score m, {mode}", "Worst drive")]
    print(markdown_table(["Without", *header], rows))


if __name__ == "__main__":
    main()
