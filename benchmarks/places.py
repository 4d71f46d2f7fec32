"""The section on all places: is the estimator right, and honest, wherever it is?"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from count_numbers import count, totals

from bce_ros.evaluation.benchmark.cases import Case
from bce_ros.evaluation.benchmark.drives import ABOUT_SCORES, geometric_mean
from bce_ros.evaluation.benchmark.groups import matching
from bce_ros.evaluation.benchmark.learning import FROZEN, RIVALS, gain
from bce_ros.evaluation.benchmark.odometry import FUSED
from bce_ros.evaluation.benchmark.results import Figure, Section
from bce_ros.evaluation.benchmark.runs import Bench
from bce_ros.evaluation.benchmark.study import BATCH, HEADER, LIVE, Study, cells, mean, ratios, row
from bce_ros.evaluation.statistics import Summary
from bce_ros.evaluation.tables import Cell

LIVE_FROZEN = [case for case in FROZEN if case.mode == LIVE.mode]
ABOUT = (
    f"{ABOUT_SCORES} So is the score of any other set of drives. A fix is astray if it is off by "
    "more than 1 m plus twice the radius of its 95 % ellipse, and bounded if it is within its "
    "protection level. No run has a base station."
)


def places(bench: Bench) -> Section:
    """Score every drive live and in batch, with odometry, and against the rivals of learning."""
    wanted = dict.fromkeys([LIVE, BATCH], bench.drives)
    wanted[FUSED[LIVE]] = [drive for drive in bench.drives if (drive / "odometry.csv").exists()]
    wanted |= dict.fromkeys([*LIVE_FROZEN, *RIVALS], bench.drives)
    study = Study(bench, wanted)
    figures = [*_scores(study, bench, wanted[FUSED[LIVE]])]
    for case in LIVE, BATCH, FUSED[LIVE]:
        figure = f"Inside the 95 % ellipse, worst of all drives, {case.title}"
        figures.append(row(figure, study.of(case, "inside"), wanted[case], min, "%"))
    for case in LIVE, BATCH, FUSED[LIVE]:
        figure = f"Astray, worst of all drives, {case.title}"
        astray = study.of(case, lambda result, _: result.astray)
        figures.append(row(figure, astray, wanted[case], max, "%"))
    for case in LIVE, BATCH:
        figure = f"Median radius over 95th-percentile error, all drives, {case.title}"
        width = ratios(study.of(case, "radius"), study.of(case, "p95"))
        figures.append(row(figure, width, bench.drives, geometric_mean))
    for case in LIVE, FUSED[LIVE], BATCH:
        figures += _protection(study, case, wanted[case])
    for title, rivals in ("learning frozen", LIVE_FROZEN), ("the best kernel", RIVALS):
        for name, drives in ("all", bench.drives), ("urban", bench.urban):
            figure = f"Live, {name} drives: lower than with {title} by"
            figures.append(gain(figure, study, rivals, drives))
    tuned, fitted = totals(count())
    each = f"{tuned} tuned, {fitted} fitted"
    figures.append(Figure("Tuned numbers and fitted coefficients", tuned + fitted, "", each))
    rows: list[list[Cell]] = [
        [drive.name, case.title, *cells(result.summary), result.astray, *_bounds(result.summary)]
        for drive in bench.drives
        for case in wanted
        if (result := study.results.get((case, drive)))
    ]
    return Section("Places", ABOUT, [*HEADER, "Astray %", "Bounded %", "Bound m"], rows, figures)


def _bounds(summary: Summary) -> tuple[float, float]:
    return summary.bounded, summary.bound


def _protection(study: Study, case: Case, drives: list[Path]) -> Iterator[Figure]:
    bounded, width = (
        study.of(case, "bounded"),
        ratios(study.of(case, "bound"), study.of(case, "p95")),
    )
    yield row(f"Bounded, mean of all drives, {case.title}", bounded, drives, mean, "%")
    yield row(f"Bounded, worst of all drives, {case.title}", bounded, drives, min, "%")
    figure = f"Median bound over 95th-percentile error, all drives, {case.title}"
    yield row(figure, width, drives, geometric_mean)


def _scores(study: Study, bench: Bench, with_odometry: list[Path]) -> Iterator[Figure]:
    others = matching(bench.drives, bench.groups.others)
    for case in LIVE, BATCH:
        yield row(f"Other places' score, {case.title}", study.of(case), others, geometric_mean, "m")
    for drive in bench.open_sky:
        yield row(f"Score of {drive.name}, live", study.of(LIVE), [drive], geometric_mean, "m")
    for case in LIVE, BATCH, FUSED[LIVE]:
        drives = [drive for drive in bench.urban if not case.odometry or drive in with_odometry]
        figure, how_many = f"Urban drives' score, {case.title}", f"of {len(drives)}"
        yield row(figure, study.of(case), drives, geometric_mean, "m", how_many)
