"""The benchmark's sections on recorded drives: accuracy, covariance, rival methods and time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple

import numpy as np

from bce_ros.evaluation.benchmark.results import Figure, Section
from bce_ros.evaluation.benchmark.runs import BATCH, FAILED, LIVE, RTKLIB, Bench, Solver
from bce_ros.evaluation.statistics import HEADINGS, Summary
from bce_ros.evaluation.tables import Cell
from bce_ros.settings import METHODS

MODES = {"batch": BATCH, "live": LIVE}
KERNELS = [Solver(method, live=True) for method in ("huber", "cauchy", "dcs")]
TIMED = {
    **MODES,
    "live with odometry": Solver("bce", live=True, odometry=True),
    "live with odometry and an IMU": Solver("bce", live=True, odometry=True, imu=True),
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
    figures = [*_urban_scores(urban), *_open_sky_scores(bench)]
    for mode, solver in MODES.items():
        least = _least([summary.solved for summary in scores[solver]])
        figures.append(Figure(f"Epochs solved, worst drive, {mode}", least, "%"))
    for mode, solver in MODES.items():
        figures += _calibration(urban[solver], mode)
    rows: list[list[Cell]] = [
        [drive.name, solver.title, *astuple(scores[solver][at])]
        for at, drive in enumerate(bench.drives)
        for solver in solvers
    ]
    about = (
        f"{ABOUT_SCORES} Inside is the share of errors within the reported 95 % ellipse, "
        "and radius is the median semi-major axis of that ellipse."
    )
    return Section("Accuracy", about, ["Drive", "Solver", *HEADINGS.values()], rows, figures)


def kernels(bench: Bench) -> Section:
    """Score the default method live against fixed robust kernels on the same model."""
    scores = bench.scores([LIVE, *KERNELS], bench.urban)
    urban = {solver: _urban_score(summaries) for solver, summaries in scores.items()}
    best_m = _least([urban[kernel] for kernel in KERNELS])
    gain = Figure(
        "Urban score, live: lower than the best kernel's by",
        100 * (1 - urban[LIVE] / best_m),
        "%",
        comparison=", ".join(f"{solver.method} {urban[solver]:.2f} m" for solver in scores),
    )
    header = ["Drive", *(solver.method for solver in scores)]
    rows = _score_rows(bench, [LIVE, *KERNELS], urban_only=True)
    return Section("Live, against robust kernels", "Scores in metres.", header, rows, [gain])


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
    drives, solvers = bench.few(bench.urban), [RTKLIB, *TIMED.values()]
    seconds = np.full((len(drives), len(solvers)), math.nan)
    for row, drive in enumerate(drives):
        rivals_s = []  # its runs are short, so one stands before each of ours
        for column, solver in enumerate(solvers[1:], 1):
            if bench.can_run(solver, drive):
                rivals_s += [bench.run(each, drive).processor_s for each in bench.rivals]
                seconds[row, column] = bench.run(solver, drive).processor_s
        seconds[row, 0] = np.mean(rivals_s or math.nan)
    figures = []
    for name, solver in TIMED.items():
        ours = seconds[:, solvers.index(solver)]
        ours_s, rtklib_s = (each[np.isfinite(ours)].sum() for each in (ours, seconds[:, 0]))
        figure = f"Whole-process time on the urban drives over RTKLIB's, {name}"
        rival = f"{rtklib_s:.1f} s" if bench.rivals else "is not installed"
        times = float(ours_s / rtklib_s) if rtklib_s else math.nan
        comparison = f"{ours_s:.1f} s; RTKLIB {rival}"
        figures.append(Figure(figure, times, "times", comparison))
    rows: list[list[Cell]] = [[drive.name, *seconds[at]] for at, drive in enumerate(drives)]
    header = ["Drive", *(solver.title for solver in solvers)]
    about = (
        "Processor seconds of the whole process. RTKLIB gets the files unpacked. "
        "The IMU is simulated, at 100 Hz, unless the drive has one."
    )
    return Section("Time", about, header, rows, figures)


def _urban_scores(urban: dict[Solver, list[Summary]]) -> Iterator[Figure]:
    rtklib = f"RTKLIB {_urban_score(urban[RTKLIB]):.2f} m" if urban.get(RTKLIB) else ""
    for mode, solver in MODES.items():
        yield Figure(f"Urban score, {mode}", _urban_score(urban[solver]), "m", rtklib)


def _open_sky_scores(bench: Bench) -> Iterator[Figure]:
    drives = sorted(bench.open_sky)
    scores = bench.scores([BATCH, LIVE, *bench.rivals], drives)
    rtklib_m = [each.score for each in scores.get(RTKLIB, [FAILED] * len(drives))]
    for mode, solver in MODES.items():
        over = []
        for drive, ours, rival_m in zip(drives, scores[solver], rtklib_m, strict=True):
            rtklib = "" if math.isnan(rival_m) else f"RTKLIB {rival_m:.2f} m"
            yield Figure(f"Open sky, {drive.name}, {mode}", ours.score, "m", rtklib)
            over += [ours.score / rival_m] if rival_m > 0 else []
        if over:
            name = f"Open sky over RTKLIB's score, worst drive, {mode}"
            yield Figure(name, float(np.max(over)), "times")


def _calibration(urban: list[Summary], mode: str) -> list[Figure]:
    inside = [summary.inside for summary in urban]
    mean = sum(inside) / len(inside) if inside else math.nan
    width = geometric_mean([summary.radius / summary.p95 for summary in urban])
    return [
        Figure(f"Inside the 95 % ellipse, worst urban drive, {mode}", _least(inside), "%"),
        Figure(f"Inside the 95 % ellipse, urban mean, {mode}", mean, "%"),
        Figure(f"Median radius over 95th-percentile error, urban, {mode}", width),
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
