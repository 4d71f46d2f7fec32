"""The benchmark's section on learning: what it gains, the covariance, and useless observations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from bce_ros.errors import BceError
from bce_ros.evaluation.benchmark.cases import MODES, OWN_FIXES, START_S, Case
from bce_ros.evaluation.benchmark.drives import ABOUT_SCORES, KERNELS, geometric_mean
from bce_ros.evaluation.benchmark.groups import Groups, matching
from bce_ros.evaluation.benchmark.results import Figure, Section
from bce_ros.evaluation.benchmark.runs import Bench, score_file
from bce_ros.evaluation.benchmark.study import (
    BATCH,
    HEADER,
    LIVE,
    ByDrive,
    Result,
    Study,
    cells,
    mean,
    percent,
    ratios,
    row,
)
from bce_ros.evaluation.spoiling import OBSERVABLES
from bce_ros.evaluation.state_errors import height_errors, velocity_errors
from bce_ros.evaluation.statistics import Summary
from bce_ros.evaluation.tables import Cell

RIVALS = [Case("live", "kernels", kernel.method) for kernel in KERNELS]
FROZEN = [Case(mode, "frozen") for mode in MODES]
STARTS = Case("live", "starts")
THINNED = [Case(mode, "thinned") for mode in MODES]
NOISY = [Case(mode, "noise", observable) for mode in MODES for observable in OBSERVABLES]
SPOILT = {"doppler": "All Doppler", "phase": "All phase", "code": "One system's code"}
ABOUT = (
    f"{ABOUT_SCORES} No run has odometry. Frozen learns nothing. Starts are the first "
    f"{START_S:g} s after starts at several places, so few epochs are solved. Thinned lacks every "
    "fourth satellite. Noise replaces an observable by uniform noise over the range of its real "
    "values; for code, that of the system with the second most signals. A height is inside within "
    "1.96 standard deviations, and a velocity within its 95 % ellipsoid, against central "
    "differences of the reference over a second each way."
)


def learning(bench: Bench) -> Section:
    """Score the default method against its rivals and its frozen self, and check its covariance."""
    urban = bench.urban
    pairs = [each for case in NOISY for each in (case, replace(case, removed=True))]
    wanted = dict.fromkeys([LIVE, BATCH], bench.drives)
    wanted |= dict.fromkeys([*RIVALS, *FROZEN, STARTS, *THINNED, *pairs], urban)
    study, receivers = Study(bench, wanted), receiver_summaries(bench, bench.urban)
    figures = [
        *_scores(study, urban, bench.groups),
        *_against_receivers(study, {drive: own.score for drive, own in receivers.items()}),
        *_gains(study, urban),
        *_covariance(study, urban, bench.open_sky, bench.drives),
        *_hardships(study, urban),
    ]
    rows: list[list[Cell]] = []
    for drive in bench.drives:
        for case in wanted:
            if result := study.results.get((case, drive)):
                more = [_height(result, drive), _velocity(result, drive)]
                rows.append([drive.name, case.title, *cells(result.summary), *more])
        if drive in receivers:
            rows.append([drive.name, "receiver", *cells(receivers[drive]), math.nan, math.nan])
    header = [*HEADER, "Height inside %", "Velocity inside %"]
    return Section("Learning", ABOUT, header, rows, figures)


def receiver_summaries(bench: Bench, drives: list[Path]) -> dict[Path, Summary]:
    """Return the figures of the receiver's own fixes, on those drives that have them."""
    found = {}
    for drive in (drive for drive in drives if (drive / OWN_FIXES).exists()):
        try:
            found[drive] = score_file(drive / OWN_FIXES, drive)
        except BceError as error:
            bench.fail(f"the receiver's own fixes on {drive.name}: {error}")
    return found


def _scores(study: Study, urban: list[Path], groups: Groups) -> Iterator[Figure]:
    for case in LIVE, BATCH:
        scores = study.of(case)
        yield row(f"Urban score, all, {case.mode}", scores, urban, geometric_mean, "m")
        for place, patterns in groups.places.items():
            if own := matching(urban, patterns):
                yield row(f"Urban score, {place}, {case.mode}", scores, own, geometric_mean, "m")


def _against_receivers(study: Study, receivers: ByDrive) -> Iterator[Figure]:
    over = ratios(study.of(LIVE), receivers)
    for name, how in ("geometric mean", geometric_mean), ("worst drive", max):
        yield row(f"Live over the receiver's own fix, {name}", over, list(receivers), how, "times")


def gain(figure: str, study: Study, rivals: list[Case], drives: list[Path]) -> Figure:
    """Return by how much the default method's score is lower than the best of these rivals'."""
    ours = Case(rivals[0].mode)
    scores = {case: study.of(case) for case in (ours, *rivals)}
    shared = [drive for drive in drives if all(drive in each for each in scores.values())]
    means = {case: geometric_mean([scores[case][d] for d in shared]) for case in scores}
    # A rival that failed counts as the best, so that the row is not measured.
    best = min(rivals, key=lambda case: -math.inf if math.isnan(means[case]) else means[case])
    over = ratios({drive: scores[ours][drive] for drive in shared}, scores[best])
    listed = ", ".join(f"{case.title} {means[case]:.2f} m" for case in means)
    return row(figure, over, drives, _lower_percent, "%", comparison=listed)


def _gains(study: Study, urban: list[Path]) -> Iterator[Figure]:
    yield gain("Urban score, all, live: lower than the best kernel's by", study, RIVALS, urban)
    for case in FROZEN:
        figure = f"Urban score, {case.mode}: lower than with learning frozen by"
        yield gain(figure, study, [case], urban)


def _covariance(
    study: Study, urban: list[Path], open_sky: list[Path], drives: list[Path]
) -> Iterator[Figure]:
    for case in LIVE, BATCH:
        yield from _inside(study, case, urban, case.mode)
        figure = f"Inside the 95 % ellipse, {case.mode}: worst open-sky drive"
        yield row(figure, study.of(case, "inside"), open_sky, min, "%")
        width = ratios(study.of(case, "radius"), study.of(case, "p95"))
        figure = f"Median radius over 95th-percentile error, {case.mode}"
        yield row(f"{figure}: urban geometric mean", width, urban, geometric_mean)
        yield row(f"{figure}: worst open-sky drive", width, open_sky, max)
        for name, inside in ("Height", _height), ("Velocity", _velocity):
            figure = f"{name} inside its 95 % interval, {case.mode}: worst drive"
            yield row(figure, study.of(case, inside), drives, min, "%")


def _hardships(study: Study, urban: list[Path]) -> Iterator[Figure]:
    yield from _inside(study, STARTS, urban, "first minute")
    for case in THINNED:
        yield from _inside(study, case, urban, f"a quarter of the satellites removed, {case.mode}")
    for case in NOISY:
        over = ratios(study.of(case), study.of(replace(case, removed=True)))
        figure = f"{SPOILT[case.detail]} as noise over without it, {case.mode}: worst drive"
        usual = f"geometric mean {geometric_mean(list(over.values())):.2f}"
        yield row(figure, over, urban, max, "times", comparison=usual)


def _inside(study: Study, case: Case, urban: list[Path], when: str) -> Iterator[Figure]:
    figure, inside = f"Inside the 95 % ellipse, {when}", study.of(case, "inside")
    yield row(f"{figure}: worst urban drive", inside, urban, min, "%")
    yield row(f"{figure}: urban mean", inside, urban, mean, "%")


def _lower_percent(quotients: list[float]) -> float:
    return 100 * (1 - geometric_mean(quotients))


def _height(result: Result, _: Path) -> float:
    scored = result.scored
    return percent(height_errors(scored, result.reference).inside) if len(scored) else math.nan


def _velocity(result: Result, _: Path) -> float:
    scored = result.scored
    return percent(velocity_errors(scored, result.reference).inside) if len(scored) else math.nan
