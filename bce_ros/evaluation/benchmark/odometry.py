"""The benchmark's section on odometry: what it gains, the heading, faults and tunnels."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from bce_ros.evaluation.benchmark.cases import Case
from bce_ros.evaluation.benchmark.drives import ABOUT_SCORES, geometric_mean
from bce_ros.evaluation.benchmark.groups import matching
from bce_ros.evaluation.benchmark.results import Figure, Section
from bce_ros.evaluation.benchmark.runs import Bench
from bce_ros.evaluation.benchmark.study import (
    BATCH,
    HEADER,
    LIVE,
    ByDrive,
    Result,
    Study,
    cells,
    percent,
    ratios,
    row,
)
from bce_ros.evaluation.spoiling import TUNNEL_S
from bce_ros.evaluation.state_errors import Crossing, crossing, heading_errors, read_headings
from bce_ros.evaluation.tables import Cell

FUSED = {plain: Case(plain.mode, odometry=True) for plain in (LIVE, BATCH)}
PASSING = "spin", "stuck", "half", "twist", "silent"
STEADY = (
    "miscalibrated",
    "skid-steer",
    "wide-track",
    "mirrored",
    "warm-gyro",
    "dead-gyro",
    "early-stamps",
)
FAULTS = [Case("live", "faults", fault, odometry=True) for fault in (*PASSING, *STEADY)]
TUNNELS = Case("live", "tunnels", odometry=True)
MORE_HEADER = (
    *("Over no odometry", "With heading %", "Heading 95 % deg", "Heading inside %"),
    *("Tunnels", "Least bridged s", "Median growth %", "Worst growth %", "Bridged inside %"),
)
ABOUT = (
    f"{ABOUT_SCORES} A heading is inside if its error is within 1.96 standard deviations. "
    f"A tunnel is {TUNNEL_S:g} s without epochs. Growth is the change of the error from the last "
    "fix before it to the last fix in it, over the distance driven."
)


def odometry(bench: Bench) -> Section:
    """Score the drives that have odometry: with it, without it, with faults, and in tunnels."""
    drives = bench.few([drive for drive in bench.drives if (drive / "odometry.csv").exists()])
    cases = [LIVE, FUSED[LIVE], BATCH, FUSED[BATCH], *FAULTS, TUNNELS]
    study = Study(bench, dict.fromkeys(cases, drives))
    with_heading = [drive for drive in drives if (drive / "heading.csv").exists()]
    figures = [
        *_scores(study, [drive for drive in drives if drive in bench.urban]),
        *_each_drive(study, drives),
        *_headings(study, with_heading, bench.groups.phones),
        *_faults(study, drives, with_heading),
        *_tunnels(study, drives),
    ]
    rows: list[list[Cell]] = []
    for drive in drives:
        for case in (case for case in cases if (case, drive) in study.results):
            result = study.results[case, drive]
            plain_m = study.of(Case(case.mode)).get(drive, math.nan)
            more = [
                result.summary.score / plain_m,
                *heading_figures(result, drive),
            ]
            more += tunnel_figures(crossings(result))
            rows.append([drive.name, case.title, *cells(result.summary), *more])
    return Section("Odometry", ABOUT, [*HEADER, *MORE_HEADER], rows, figures)


def _scores(study: Study, urban: list[Path]) -> Iterator[Figure]:
    for plain, fused in FUSED.items():
        for folder in dict.fromkeys(drive.parent for drive in urban):
            own = [drive for drive in urban if drive.parent == folder]
            without = row("", study.of(plain), own, geometric_mean)
            yield row(
                f"Urban score with odometry, {folder.name}, {plain.mode}",
                study.of(fused),
                own,
                geometric_mean,
                "m",
                comparison=f"{without.value:.2f} m without{without.caveat}" * (without.value > 0),
            )


def _each_drive(study: Study, drives: list[Path]) -> Iterator[Figure]:
    for plain, fused in FUSED.items():
        figure = f"With odometry over without, worst drive, {plain.mode}"
        over = ratios(study.of(fused), study.of(plain))
        yield row(figure, over, drives, max, "times")
        figure = f"With odometry, inside the 95 % ellipse, worst drive, {plain.mode}"
        yield row(figure, study.of(fused, "inside"), drives, min, "%")


def _faults(study: Study, drives: list[Path], with_heading: list[Path]) -> Iterator[Figure]:
    for fault in FAULTS:
        name, over = f"Odometry fault {fault.detail}", ratios(study.of(fault), study.of(LIVE))
        yield row(f"{name} over no odometry, worst drive", over, drives, max, "times")
        inside = study.of(fault, "inside")
        yield row(f"{name}: inside the 95 % ellipse, worst drive", inside, drives, min, "%")
        if fault.detail not in STEADY:
            continue
        headed = with_heading if inside else drives  # without runs, the rows say so
        p95 = study.of(
            fault, lambda result, drive: heading_figures(result, drive, withdrawn=True)[1]
        )
        yield row(f"{name}: heading's 95th percentile, worst drive", p95, headed, max, "deg")
        inside = study.of(
            fault, lambda result, drive: heading_figures(result, drive, withdrawn=True)[2]
        )
        yield row(f"{name}: headings inside, worst drive", inside, headed, min, "%")


def _headings(study: Study, drives: list[Path], phone_patterns: Sequence[str]) -> Iterator[Figure]:
    def column(at: int) -> ByDrive:
        return study.of(FUSED[LIVE], lambda result, drive: heading_figures(result, drive)[at])

    phones = matching(drives, phone_patterns)
    others = [drive for drive in drives if drive not in phones]
    yield row("Fixes with a heading, worst drive", column(0), drives, min, "%")
    for kind, own in ("receiver", others), ("phone", phones):
        figure = f"Heading error, 95th percentile, worst {kind}"
        yield row(figure, column(1), own, max, "deg")
    figure = "Heading inside its 95 % interval, worst drive"
    yield row(figure, column(2), drives, min, "%")


def _tunnels(study: Study, drives: list[Path]) -> Iterator[Figure]:
    counts = study.of(TUNNELS, lambda result, _: len(result.tunnels_s))
    every = [each for result in study.results.values() for each in crossings(result)]
    _, _, median, worst, inside = tunnel_figures(every)

    def pooled(name: str, value: float) -> Figure:
        name = f"After {TUNNEL_S:g} s without satellites: {name}"
        return row(name, counts, drives, lambda _: value, "%", f"{len(every)} tunnels")

    yield pooled("error's growth over the distance, median", median)
    yield pooled("error's growth over the distance, worst", worst)
    yield pooled("bridged fixes inside the 95 % ellipse", inside)


def heading_figures(result: Result, drive: Path, withdrawn: bool = False) -> list[float]:
    """Return the share of fixes with a heading, its 95th-percentile error, and the share inside.

    Without any heading those two are NaN, or perfect if the heading may be `withdrawn`.
    """
    if not (drive / "heading.csv").exists():
        return [math.nan] * 3
    found = heading_errors(result.scored, read_headings(drive / "heading.csv"))
    if not len(found.error):
        return [0.0, 0.0, 100.0] if withdrawn else [0.0, math.nan, math.nan]
    p95_deg = float(np.percentile(np.abs(found.error), 95))
    return [100 * len(found.error) / len(result.scored), p95_deg, percent(found.inside)]


def crossings(result: Result) -> list[Crossing]:
    """Return how dead reckoning did in each tunnel."""
    return [crossing(result.fixes, result.reference, s, s + TUNNEL_S) for s in result.tunnels_s]


def tunnel_figures(crossings: list[Crossing]) -> list[float]:
    """Return their count, the least time bridged, the median and worst growth, and % inside."""
    if not crossings:
        return [math.nan] * 5
    growth = [each.growth for each in crossings]
    inside = percent(np.concatenate([each.inside for each in crossings]))
    least_s = min(each.bridged_s for each in crossings)
    return [len(crossings), least_s, float(np.median(growth)), max(growth), inside]
