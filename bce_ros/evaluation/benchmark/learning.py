"""The benchmark's section on learning: what it gains, the covariance, and useless observations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from bce_ros.errors import BceError
from bce_ros.evaluation.benchmark.cases import MODES, START_S, Case
from bce_ros.evaluation.benchmark.drives import ABOUT_SCORES, KERNELS, geometric_mean
from bce_ros.evaluation.benchmark.results import Section, Target
from bce_ros.evaluation.benchmark.runs import Bench, score_file
from bce_ros.evaluation.benchmark.study import (
    BATCH,
    HEADER,
    LEAST_INSIDE,
    LIVE,
    Figures,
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

URBAN_SCORE_M = {LIVE: 6.9, BATCH: 4.8}
RELEASED_M = {  # the scores of commit 52d3dee, in batch and live
    "berlin-potsdamer-m8t": (3.14, 5.16),
    "hk-mongkok-2021-m8t": (5.53, 11.73),
    "hk-mongkok-2021-novatel": (2.27, 4.31),
    "hk-tst-2019-m8t": (1.96, 2.38),
    "hk-tst-2021-f9p": (2.18, 3.49),
    "hk-tst-2021-mi8": (8.09, 10.48),
    "kamakura-2021-mosaic": (0.76, 0.95),
    "nagoya-static-mosaic": (1.40, 1.62),
    "esbc-static-2020": (0.28, 0.44),
}
PLACES = {"Berlin": "berlin-", "Tsim Sha Tsui": "hk-tst-", "Mong Kok": "hk-mongkok-"}
RIVALS = [Case("live", "kernels", kernel.method) for kernel in KERNELS]
FROZEN = {Case("live", "frozen"): 10, Case("batch", "frozen"): 0}  # per cent that learning gains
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
    study, receivers = Study(bench, wanted), _receivers(bench)
    targets = [
        *_scores(study, urban),
        *_against_receivers(study, {drive: own.score for drive, own in receivers.items()}),
        *_gains(study, urban),
        *_covariance(study, urban, bench.drives),
        *_against_release(study, bench.drives),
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
    return Section("Learning", ABOUT, header, rows, targets)


def _receivers(bench: Bench) -> dict[Path, Summary]:
    found = {}
    for drive in (drive for drive in bench.urban if (drive / "receiver.csv").exists()):
        try:
            found[drive] = score_file(drive / "receiver.csv", drive)
        except BceError as error:
            bench.fail(f"the receiver's own fixes on {drive.name}: {error}")
    return found


def _scores(study: Study, urban: list[Path]) -> Iterator[Target]:
    for case, limit_m in URBAN_SCORE_M.items():
        scores = study.of(case)
        figure = f"Urban score, all, {case.mode}"
        yield row(figure, scores, urban, geometric_mean, "m", at_most=limit_m)
        for place, prefix in PLACES.items():
            if own := [drive for drive in urban if drive.name.startswith(prefix)]:
                yield row(f"Urban score, {place}, {case.mode}", scores, own, geometric_mean, "m")


def _against_receivers(study: Study, receivers: Figures) -> Iterator[Target]:
    over = ratios(study.of(LIVE), receivers)
    for name, how, limit in ("geometric mean", geometric_mean, 0.8), ("worst drive", max, 1.3):
        figure = f"Live over the receiver's own fix, {name}"
        yield row(figure, over, list(receivers), how, "times", at_most=limit)


def _against_release(study: Study, drives: list[Path]) -> Iterator[Target]:
    known = [drive for drive in drives if drive.name in RELEASED_M]
    for column, case in enumerate((BATCH, LIVE)):
        over = ratios(study.of(case), {drive: RELEASED_M[drive.name][column] for drive in known})
        figure = f"Score over that of release 0.1.0, {case.mode}: worst drive"
        yield row(figure, over, known, max, "times", at_most=1.15)


def _gains(study: Study, urban: list[Path]) -> Iterator[Target]:
    def gain(figure: str, rivals: list[Case], least: float) -> Target:
        ours = Case(rivals[0].mode)
        scores = {case: study.of(case) for case in (ours, *rivals)}
        shared = [drive for drive in urban if all(drive in each for each in scores.values())]
        means = {case: geometric_mean([scores[case][d] for d in shared]) for case in scores}
        # A rival that failed counts as the best, so that the row is not measured.
        best = min(rivals, key=lambda case: -math.inf if math.isnan(means[case]) else means[case])
        over = ratios({drive: scores[ours][drive] for drive in shared}, scores[best])
        listed = ", ".join(f"{case.title} {means[case]:.2f} m" for case in means)
        return row(figure, over, urban, _lower_percent, "%", least, comparison=listed)

    yield gain("Urban score, all, live: lower than the best kernel's by", RIVALS, 25)
    for case, least in FROZEN.items():
        yield gain(f"Urban score, {case.mode}: lower than with learning frozen by", [case], least)


def _covariance(study: Study, urban: list[Path], drives: list[Path]) -> Iterator[Target]:
    open_sky = [drive for drive in drives if drive not in urban]
    for case in LIVE, BATCH:
        yield from _inside(study, case, urban, case.mode)
        figure = f"Inside the 95 % ellipse, {case.mode}: worst open-sky drive"
        yield row(figure, study.of(case, "inside"), open_sky, min, "%", LEAST_INSIDE)
        width = ratios(study.of(case, "radius"), study.of(case, "p95"))
        figure = f"Median radius over 95th-percentile error, {case.mode}"
        yield row(f"{figure}: urban geometric mean", width, urban, geometric_mean, at_most=1.2)
        yield row(f"{figure}: worst open-sky drive", width, open_sky, max, at_most=3)
        for name, inside in ("Height", _height), ("Velocity", _velocity):
            figure = f"{name} inside its 95 % interval, {case.mode}: worst drive"
            yield row(figure, study.of(case, inside), drives, min, "%", 85)


def _hardships(study: Study, urban: list[Path]) -> Iterator[Target]:
    yield from _inside(study, STARTS, urban, "first minute")
    for case in THINNED:
        yield from _inside(study, case, urban, f"a quarter of the satellites removed, {case.mode}")
    for case in NOISY:
        over = ratios(study.of(case), study.of(replace(case, removed=True)))
        figure = f"{SPOILT[case.detail]} as noise over without it, {case.mode}: worst drive"
        usual = f"geometric mean {geometric_mean(list(over.values())):.2f}"
        yield row(figure, over, urban, max, "times", at_most=1.2, comparison=usual)


def _inside(study: Study, case: Case, urban: list[Path], when: str) -> Iterator[Target]:
    figure, inside = f"Inside the 95 % ellipse, {when}", study.of(case, "inside")
    yield row(f"{figure}: worst urban drive", inside, urban, min, "%", LEAST_INSIDE)
    yield row(f"{figure}: urban mean", inside, urban, mean, "%", 92, 98)


def _lower_percent(quotients: list[float]) -> float:
    return 100 * (1 - geometric_mean(quotients))


def _height(result: Result, _: Path) -> float:
    scored = result.scored
    return percent(height_errors(scored, result.reference).inside) if len(scored) else math.nan


def _velocity(result: Result, _: Path) -> float:
    scored = result.scored
    return percent(velocity_errors(scored, result.reference).inside) if len(scored) else math.nan
