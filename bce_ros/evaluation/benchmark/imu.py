"""The section on an IMU: accuracy, attitude and outages, with simulated and with real samples."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bce_ros.evaluation.benchmark.cases import REAL_IMU, Case
from bce_ros.evaluation.benchmark.drives import ABOUT_SCORES, geometric_mean
from bce_ros.evaluation.benchmark.groups import matching
from bce_ros.evaluation.benchmark.odometry import crossings, heading_figures, tunnel_figures
from bce_ros.evaluation.benchmark.results import Figure, Section
from bce_ros.evaluation.benchmark.runs import Bench, scored_times
from bce_ros.evaluation.benchmark.study import (
    BATCH,
    HEADER,
    LIVE,
    ByDrive,
    Result,
    Study,
    cells,
    ratios,
    row,
)
from bce_ros.evaluation.spoiling import CUT_EVERY_S, CUT_S, TUNNEL_S
from bce_ros.evaluation.state_errors import coasted, tilt_errors_deg
from bce_ros.evaluation.statistics import horizontal_errors, in_week_of, summarise
from bce_ros.evaluation.tables import Cell

FUSED = {plain: Case(plain.mode, imu=True) for plain in (LIVE, BATCH)}
TUNNELS = {
    "": Case("live", "tunnels", imu=True),
    " and odometry": Case("live", "tunnels", odometry=True, imu=True),
}
CUT, CUT_ALONE = Case("live", "cuts", imu=True), Case("live", "cuts")
MORE_HEADER = ("With heading %", "Heading 95 % deg", "Heading inside %", "Tilt 95 % deg")
ABOUT = (
    f"{ABOUT_SCORES} A simulated IMU follows the reference, beside the real signals. It is mounted "
    "askew on about half of the drives, and no run is told a mounting. Tilt is the larger error of "
    "roll and pitch, against a road that has no camber and the reference's slope. Cuts remove "
    f"{CUT_S:g} s of epochs in every {CUT_EVERY_S:g}, through which GNSS alone keeps its velocity."
)


def imu(bench: Bench) -> Section:
    """Score the drives that have an IMU or can have a simulated one, with and without it."""
    real = [drive for drive in bench.drives if (drive / REAL_IMU).exists()]
    simulated = bench.few(
        [d for d in bench.drives if (d / "heading.csv").exists() and d not in real]
    )
    tunnelled, cut = (
        [d for d in own if (d / "odometry.csv").exists()] for own in (simulated, real)
    )
    wanted = dict.fromkeys([*FUSED, *FUSED.values()], simulated + real)
    wanted |= dict.fromkeys(TUNNELS.values(), tunnelled) | dict.fromkeys([CUT, CUT_ALONE], cut)
    study = Study(bench, wanted)
    figures = [
        *_scores(study, simulated, real),
        *_attitudes(study, simulated, matching(simulated, bench.groups.phones)),
        *_outages(study, tunnelled, cut),
    ]
    rows: list[list[Cell]] = [
        [
            drive.name,
            case.title,
            *cells(own.summary),
            *heading_figures(own, drive),
            _tilt(own, drive),
        ]
        for drive in simulated + real
        for case in wanted
        if (own := study.results.get((case, drive)))
    ]
    return Section("IMU", ABOUT, [*HEADER, *MORE_HEADER], rows, figures)


def _scores(study: Study, simulated: list[Path], real: list[Path]) -> Iterator[Figure]:
    for plain, fused in FUSED.items():
        over, mode = ratios(study.of(fused), study.of(plain)), plain.mode
        figure = f"Simulated IMU over GNSS alone, {mode}"
        yield row(f"{figure}: geometric mean", over, simulated, geometric_mean, "times")
        yield row(f"{figure}: worst drive", over, simulated, max, "times")
        yield row(f"Real IMU over GNSS alone, {mode}: worst drive", over, real, max, "times")
        figure = f"With an IMU, inside the 95 % ellipse, worst drive, {mode}"
        yield row(figure, study.of(fused, "inside"), simulated + real, min, "%")


def _attitudes(study: Study, drives: list[Path], phones: list[Path]) -> Iterator[Figure]:
    def column(at: int) -> ByDrive:
        return study.of(FUSED[LIVE], lambda result, drive: heading_figures(result, drive)[at])

    yield row(
        "Simulated IMU, share of the fixes with a heading, least", column(0), drives, min, "%"
    )
    for kind, own in ("receiver", [d for d in drives if d not in phones]), ("phone", phones):
        figure = f"Simulated IMU, heading error, 95th percentile, worst {kind}"
        yield row(figure, column(1), own, max, "deg")
    figure = "Simulated IMU, heading inside its 95 % interval, worst drive"
    yield row(figure, column(2), drives, min, "%")
    figure = "Simulated IMU, error of roll and pitch, 95th percentile, worst drive"
    yield row(figure, study.of(FUSED[LIVE], _tilt), drives, max, "deg")


def _outages(study: Study, tunnelled: list[Path], cut: list[Path]) -> Iterator[Figure]:
    for others, case in TUNNELS.items():
        results = [own for (each, _), own in study.results.items() if each == case]
        count, _, median, _, inside = tunnel_figures([c for own in results for c in crossings(own)])
        figure = f"Simulated IMU{others}, {TUNNEL_S:g} s tunnels"
        for name, value in ("median growth", median), ("inside the 95 % ellipse", inside):
            pooled = dict.fromkeys(study.of(case), value)
            yield row(f"{figure}: {name}", pooled, tunnelled, np.mean, "%", f"{count:g} tunnels")
    over = ratios(study.of(CUT), study.of(CUT_ALONE, _coasting_score))
    yield row("Real IMU with cuts, over GNSS alone coasting", over, cut, max, "times")
    figure = "Real IMU with cuts, inside the 95 % ellipse"
    yield row(figure, study.of(CUT, "inside"), cut, min, "%")


def _tilt(result: Result, drive: Path) -> float:
    errors_deg = tilt_errors_deg(result.scored, result.reference)
    simulated = len(errors_deg) and not (drive / REAL_IMU).exists()
    return float(np.percentile(errors_deg, 95)) if simulated else math.nan


def _coasting_score(result: Result, drive: Path) -> float:
    known_s = scored_times(drive)
    time_s = in_week_of(
        result.reference.time_s if known_s is None else known_s, result.fixes.time_s
    )
    track = coasted(result.fixes, time_s)
    return summarise(horizontal_errors(track, result.reference, track.time_s)).score
