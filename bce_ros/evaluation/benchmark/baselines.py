"""The benchmark's sections with a base station: recorded and simulated pairs."""

from __future__ import annotations

import csv
import math
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bce_ros.arrays import Bools
from bce_ros.errors import BceError
from bce_ros.evaluation.benchmark.process import Command, measure, solve_command
from bce_ros.evaluation.benchmark.results import Figure, Section
from bce_ros.evaluation.benchmark.rtklib_rtk import PROGRAMS, rtk_command
from bce_ros.evaluation.benchmark.runs import BATCH, LIVE, RTKLIB, Bench, Solver
from bce_ros.evaluation.statistics import CHI2_95_2D, horizontal_errors, summarise
from bce_ros.evaluation.tables import Cell
from bce_ros.formats.solutions.reader import read_times, read_track
from bce_ros.gnss.fix import Quality
from bce_ros.simulation.scenario import Scenario

SIBLING = "baselines"  # the folder of pairs, beside that of the drives
WRONG_M = 0.15  # a fixed position that is further off has wrong integers
REFERENCE_M = 0.02  # a recorded reference's own error, as the radius of its 95 % circle
SIMULATED_S = 400.0
SIMULATED = {
    "open sky, 2 km": Scenario(surroundings="open", receiver="low", base_distance_m=2e3),
    "open sky, 10 km": Scenario(surroundings="open", base_distance_m=10e3),
    "open sky, 30 km": Scenario(surroundings="open", base_distance_m=30e3),
    "suburban, 2 km": Scenario(surroundings="suburban", receiver="low", base_distance_m=2e3),
    "urban, 2 km": Scenario(surroundings="urban", receiver="low", base_distance_m=2e3),
    "canyon, 2 km": Scenario(surroundings="canyon", receiver="low", base_distance_m=2e3),
    "zero baseline": Scenario(
        route="static", surroundings="urban", receiver="low", base_distance_m=0.0
    ),
}


class Scores(NamedTuple):
    """Of one solver on one pair. Shares are in per cent."""

    score_mm: float = math.nan
    inside: float = math.nan
    fixed: float = math.nan
    wrong: float = math.nan  # of the fixed
    wall_s: float = math.nan
    bounded: float = math.nan  # of the errors within their protection level
    fixed_bound_m: float = math.nan  # the median of that level while fixed


HEADER = ["Pair", "Solver", "Score mm", "Inside %", "Fixed %", "Wrong %", "Seconds"]
HEADER += ["Bounded %", "Fixed bound m"]
Runs = dict[tuple[Path, Solver], Scores]


def recorded(bench: Bench) -> Section:
    """Score the default method with a real base station, in batch and live, beside RTKLIB."""
    pairs = _pairs(bench.drives)
    results = _run_all(bench, pairs, REFERENCE_M, jobs=1)  # one at a time, as they are timed
    figures, excess_mm = [], []
    for pair in pairs:
        live_mm, batch_mm = (results[pair, solver].score_mm for solver in (LIVE, BATCH))
        rival_m = results.get((pair, RTKLIB), Scores()).score_mm / 1000
        beside = "" if math.isnan(rival_m) else f"RTKLIB {rival_m:.3f} m"
        for mode, score_mm in ("live", live_mm), ("batch", batch_mm):
            figures.append(
                Figure(f"With a base station, {pair.name}, {mode}", score_mm / 1e3, "m", beside)
            )
        excess_mm.append(batch_mm - live_mm)
    worst_mm = float(np.max(excess_mm or [math.nan]))
    figures.append(Figure("With a base station: batch score less live, worst pair", worst_mm, "mm"))
    about = (
        f"Wrong is the share of the fixed positions that are over {WRONG_M} m off. Inside allows "
        f"for the reference's own {REFERENCE_M} m. RTKLIB is its forward kinematic solution."
    )
    ours_s, theirs_s = (
        sum(results.get((pair, solver), Scores()).wall_s for pair in pairs) or math.nan
        for solver in (LIVE, RTKLIB)
    )
    name = "With a base station: whole-process time over RTKLIB's, live"
    figures.append(Figure(name, ours_s / theirs_s, "times", f"{ours_s:.1f} s"))
    figures += _integrity(results, "With a base station")
    return Section("With a base station", about, HEADER, _rows(results), figures)


def simulated(bench: Bench) -> Section:
    """Score the same in simulated streets, on long baselines and on none."""
    from bce_ros.simulation.drive import Drive
    from bce_ros.simulation.files import write_drive

    pairs = [bench.scratch / "pairs" / name for name in SIMULATED]
    for pair, scenario in zip(pairs, SIMULATED.values(), strict=True):
        write_drive(Drive(replace(scenario, duration_s=SIMULATED_S * bench.length)), pair)
    results = _run_all(bench, pairs, 0.0, bench.jobs)
    about = "Simulated, on one band. At the zero baseline, both receiver grades share one antenna."
    figures = _integrity(results, "With a simulated base station")
    return Section("With a simulated base station", about, HEADER, _rows(results), figures)


def _pairs(drives: list[Path]) -> list[Path]:
    """Return the drives that have a base station, or else those in the sibling of their folder."""
    for folders in drives, sorted((drives[0].parent.parent / SIBLING).glob("*")):
        if pairs := [folder for folder in folders if (folder / "base").is_dir()]:
            return pairs
    return []


def _integrity(results: Runs, title: str) -> list[Figure]:
    ours = [each for (_, solver), each in results.items() if solver != RTKLIB] or [Scores()]
    worst, least = Scores(*np.max(ours, axis=0)), Scores(*np.min(ours, axis=0))
    widest_m = float(np.fmax.reduce([each.fixed_bound_m for each in ours]))  # some never fix
    return [
        Figure(f"{title}: fixed but wrong, worst pair", worst.wrong, "%"),
        Figure(f"{title}: inside the 95 % ellipse, worst pair", least.inside, "%"),
        Figure(f"{title}: bounded, worst pair", least.bounded, "%"),
        Figure(f"{title}: median bound while fixed, worst pair", widest_m, "m"),
    ]


def _rows(results: Runs) -> list[list[Cell]]:
    return [[pair.name, solver.title, *scores] for (pair, solver), scores in results.items()]


def _run_all(bench: Bench, pairs: list[Path], reference_m: float, jobs: int) -> Runs:
    def run(job: tuple[Path, Solver]) -> Scores:
        pair, solver = job
        try:
            with tempfile.TemporaryDirectory(dir=bench.scratch) as folder:
                command, output = _command(solver, pair, Path(folder))
                wall_s = measure(command).wall_s
                scores = _score(output, pair, reference_m)._replace(wall_s=wall_s)
        except BceError as error:
            bench.fail(f"{solver.title} with a base station on {pair.name}: {error}")
            return Scores()
        bench.say(f"{solver.title} with a base station on {pair.name}: {scores.score_mm:.0f} mm")
        return scores

    runs = list(product(pairs, [BATCH, LIVE, *[RTKLIB] * all(map(shutil.which, PROGRAMS))]))
    with ThreadPoolExecutor(jobs) as pool:
        return dict(zip(runs, pool.map(run, runs), strict=True))


def _command(solver: Solver, pair: Path, folder: Path) -> tuple[Command, Path]:
    place = pair / "base_position.txt"
    position = place.read_text().strip() if place.is_file() else ""
    if solver == RTKLIB:
        return rtk_command(pair, position, folder / "out.pos"), folder / "out.pos"
    flags = ["--base", str(pair / "base"), f"--base-position={position}", *["--live"] * solver.live]
    return solve_command([pair / "input"], folder / "out.csv", *flags), folder / "out.csv"


def _score(solution: Path, pair: Path, reference_m: float) -> Scores:
    times = read_times(pair / "epochs.txt") if (pair / "epochs.txt").exists() else None
    track = read_track(solution)
    errors = horizontal_errors(track, read_track(pair / "truth.csv"), times)
    allowed = errors.covariance_m2 + np.eye(2) * reference_m**2 / CHI2_95_2D
    fixed = _is_fixed(solution)[np.searchsorted(track.time_s, errors.time_s)]
    summary, bounds_m = summarise(errors), np.extract(fixed, errors.protection_m)
    return Scores(
        1000 * summary.score,
        100 * float(replace(errors, covariance_m2=allowed).inside.mean()),
        100 * float(fixed.mean()),
        100 * int((errors.distance_m[fixed] > WRONG_M).sum()) / max(int(fixed.sum()), 1),
        bounded=summary.bounded,
        fixed_bound_m=float(np.median(bounds_m)) if len(bounds_m) else math.nan,
    )


def _is_fixed(solution: Path) -> Bools:
    """Return which rows of our CSV, or of RTKLIB's `.pos`, are called fixed."""
    with solution.open() as stream:
        if solution.suffix == ".csv":
            qualities = [row["quality"] for row in csv.DictReader(stream)]
        else:
            qualities = [line.split()[5] for line in stream if not line.startswith("%")]
    return np.array(qualities, dtype=int) == Quality.FIXED
