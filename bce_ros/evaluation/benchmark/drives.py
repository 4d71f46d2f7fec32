"""The benchmark's sections on recorded drives: accuracy, covariance, rival methods and time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from itertools import product

import numpy as np

from bce_ros.evaluation.benchmark.results import Section, Target
from bce_ros.evaluation.benchmark.runs import BATCH, LIVE, RTKLIB, Bench, Solver
from bce_ros.evaluation.statistics import HEADINGS, Summary
from bce_ros.evaluation.tables import Cell
from bce_ros.settings import METHODS

MODES = {"batch": BATCH, "live": LIVE}
KERNELS = [Solver(method, live=True) for method in ("huber", "cauchy", "dcs")]
URBAN_SCORE_M = {BATCH: 4.8, LIVE: 6.9}
FUSED = Solver("bce", live=True, odometry=True)
TIME_OVER_RTKLIB = {"batch": (BATCH, 2.5), "live": (LIVE, 12), "live with odometry": (FUSED, 15)}
# The scores of RTKLIB 2.4.3 b34, so that these targets stand where it is not installed.
OPEN_SKY_SCORE_M = {
    "kamakura-2021-mosaic": 2.02,
    "nagoya-static-mosaic": 2.56,
    "esbc-static-2020": 0.97,
}
ABOUT_SCORES = (
    "A drive's score is the mean of the median and the 95th percentile of its horizontal error. "
    "The urban score is the geometric mean over the urban drives."
)


def accuracy(bench: Bench) -> Section:
    """Score the default method in batch and live, beside RTKLIB."""
    solvers = [BATCH, LIVE, *bench.rivals]
    scores = bench.scores(solvers, bench.drives)
    urban = bench.scores(solvers, bench.urban)
    targets = [*_urban_scores(urban), *_open_sky_scores(bench)]
    for mode, solver in MODES.items():
        least = _least([summary.solved for summary in scores[solver]])
        targets.append(Target(f"Epochs solved, worst drive, {mode}", least, "%", at_least=98))
    for mode, solver in MODES.items():
        targets += _calibration(urban[solver], mode)
    rows: list[list[Cell]] = [
        [drive.name, solver.title, *astuple(scores[solver][at])]
        for at, drive in enumerate(bench.drives)
        for solver in solvers
    ]
    about = (
        f"{ABOUT_SCORES} Inside is the share of errors within the reported 95 % ellipse, "
        "and radius is the median semi-major axis of that ellipse."
    )
    return Section("Accuracy", about, ["Drive", "Solver", *HEADINGS.values()], rows, targets)


def kernels(bench: Bench) -> Section:
    """Score the default method live against fixed robust kernels on the same model."""
    scores = bench.scores([LIVE, *KERNELS], bench.urban)
    urban = {solver: _urban_score(summaries) for solver, summaries in scores.items()}
    best_m = _least([urban[kernel] for kernel in KERNELS])
    target = Target(
        "Urban score, live: lower than the best kernel's by",
        100 * (1 - urban[LIVE] / best_m),
        "%",
        at_least=25,
        comparison=", ".join(f"{solver.method} {urban[solver]:.2f} m" for solver in scores),
    )
    header = ["Drive", *(solver.method for solver in scores)]
    rows = _score_rows(bench, [LIVE, *KERNELS], urban_only=True)
    return Section("Live, against robust kernels", "Scores in metres.", header, rows, [target])


def methods(bench: Bench) -> Section:
    """Score every method in batch."""
    solvers = [*map(Solver, METHODS), *bench.rivals]
    rows = _score_rows(bench, solvers, urban_only=False)
    scores = bench.scores(solvers, bench.drives).values()
    rows.append(["Solved %, worst drive", *(_least([s.solved for s in each]) for each in scores)])
    header = ["Drive", *(solver.title for solver in solvers)]
    return Section("Every method, batch", f"Scores in metres. {ABOUT_SCORES}", header, rows)


def timing(bench: Bench) -> Section:
    """Time whole processes on the urban drives, one at a time and in turns."""
    drives, solvers = bench.few(bench.urban), [RTKLIB, BATCH, LIVE, FUSED]
    seconds = np.full((len(drives), len(solvers)), math.nan)
    for (row, drive), (column, solver) in product(enumerate(drives), enumerate(solvers)):
        has_input = not solver.odometry or (drive / "odometry.csv").exists()
        if has_input and (solver != RTKLIB or bench.rivals):
            seconds[row, column] = bench.run(solver, drive).wall_s
    targets = []
    for name, (solver, limit) in TIME_OVER_RTKLIB.items():
        ours = seconds[:, solvers.index(solver)]
        ours_s, rtklib_s = (each[np.isfinite(ours)].sum() for each in (ours, seconds[:, 0]))
        figure = f"Whole-process time on the urban drives over RTKLIB's, {name}"
        rival = f"{rtklib_s:.1f} s" if bench.rivals else "is not installed"
        times = float(ours_s / rtklib_s) if rtklib_s else math.nan
        comparison = f"{ours_s:.1f} s; RTKLIB {rival}"
        targets.append(Target(figure, times, "times", at_most=limit, comparison=comparison))
    rows: list[list[Cell]] = [[drive.name, *seconds[at]] for at, drive in enumerate(drives)]
    header = ["Drive", *(solver.title for solver in solvers)]
    about = "Seconds from the start of the process to its end. RTKLIB gets the files unpacked."
    return Section("Time", about, header, rows, targets)


def _urban_scores(urban: dict[Solver, list[Summary]]) -> Iterator[Target]:
    rtklib = f"RTKLIB {_urban_score(urban[RTKLIB]):.2f} m" if urban.get(RTKLIB) else ""
    for mode, solver in MODES.items():
        score_m, limit_m = _urban_score(urban[solver]), URBAN_SCORE_M[solver]
        yield Target(f"Urban score, {mode}", score_m, "m", at_most=limit_m, comparison=rtklib)


def _open_sky_scores(bench: Bench) -> Iterator[Target]:
    for drive in sorted(set(bench.drives) - set(bench.urban)):
        scores = bench.scores([BATCH, LIVE, *bench.rivals], [drive])
        rtklib_m = scores[RTKLIB][0].score if RTKLIB in scores else math.nan
        limit_m = OPEN_SKY_SCORE_M.get(drive.name, round(rtklib_m, 2))
        rtklib = "" if math.isnan(rtklib_m) else f"RTKLIB {rtklib_m:.2f} m"
        for mode, solver in MODES.items() if not math.isnan(limit_m) else ():
            figure, score_m = f"Open sky, {drive.name}, {mode}", scores[solver][0].score
            yield Target(figure, score_m, "m", at_most=limit_m, comparison=rtklib)


def _calibration(urban: list[Summary], mode: str) -> list[Target]:
    inside = [summary.inside for summary in urban]
    mean = sum(inside) / len(inside) if inside else math.nan
    width = geometric_mean([summary.radius / summary.p95 for summary in urban])
    return [
        Target(f"Inside the 95 % ellipse, worst urban drive, {mode}", _least(inside), "%", 88),
        Target(f"Inside the 95 % ellipse, urban mean, {mode}", mean, "%", 92, 98),
        Target(f"Median radius over 95th-percentile error, urban, {mode}", width, at_most=1.2),
    ]


def _score_rows(bench: Bench, solvers: list[Solver], urban_only: bool) -> list[list[Cell]]:
    drives = bench.urban if urban_only else bench.drives
    scores = bench.scores(solvers, drives).values()
    rows: list[list[Cell]] = [
        [drive.name, *(summaries[at].score for summaries in scores)]
        for at, drive in enumerate(drives)
    ]
    return [*rows, ["Urban score", *map(_urban_score, bench.scores(solvers, bench.urban).values())]]


def _urban_score(summaries: Sequence[Summary]) -> float:
    return geometric_mean([summary.score for summary in summaries])


def geometric_mean(values: Sequence[float]) -> float:
    """Return NaN for no values."""
    return math.prod(values) ** (1 / len(values)) if values else math.nan


def _least(values: Sequence[float]) -> float:
    """Return NaN if any run failed: `min` would pass over it, depending on the order."""
    return float(np.min(values)) if values else math.nan
