"""The section on a receiver's own fixes: what other sensors add to them, and what raw data buys."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from bce_ros.evaluation.benchmark.cases import OWN_FIXES, REAL_IMU, Case
from bce_ros.evaluation.benchmark.drives import ABOUT_SCORES, geometric_mean
from bce_ros.evaluation.benchmark.learning import receiver_summaries
from bce_ros.evaluation.benchmark.odometry import heading_figures
from bce_ros.evaluation.benchmark.results import Figure, Section
from bce_ros.evaluation.benchmark.runs import Bench
from bce_ros.evaluation.benchmark.study import HEADER, ByDrive, Study, cells, ratios, row
from bce_ros.evaluation.tables import Cell

ALONE, RAW = Case("live", fixes=True), Case("live", odometry=True)
WITH_ODOMETRY, WITH_IMU = (
    Case("live", odometry=True, fixes=True),
    Case("live", imu=True, fixes=True),
)
NAMES = {
    ALONE: "Fixes without another sensor",
    WITH_IMU: "Fixes and an IMU",
    WITH_ODOMETRY: "Fixes and odometry",
    RAW: "Raw signals and odometry",
}
MORE_HEADER = (
    *("Over the receiver's", "Bounded %", "Bound m"),
    *("With heading %", "Heading 95 % deg", "Heading inside %"),
)
ABOUT = (
    f"{ABOUT_SCORES} All runs are live, on the drives that have {OWN_FIXES}. The IMU is simulated "
    f"where a drive has no {REAL_IMU}. Bounded is the share of errors within the protection level."
)


def fixes(bench: Bench) -> Section:
    """Score the receivers' own fixes: as they are, with other sensors, and beside raw signals."""
    receivers = receiver_summaries(bench, bench.drives)
    drives, own_m = bench.few(list(receivers)), {d: own.score for d, own in receivers.items()}

    def having(*names: str) -> list[Path]:
        return [drive for drive in drives if any((drive / name).exists() for name in names)]

    wanted = {ALONE: drives, WITH_IMU: having(REAL_IMU, "heading.csv")}
    wanted |= dict.fromkeys([WITH_ODOMETRY, RAW], having("odometry.csv"))
    study = Study(bench, wanted)
    figures = [each for case in wanted for each in _figures(study, case, wanted[case], own_m)]
    rows: list[list[Cell]] = []
    for drive in drives:
        rows.append([drive.name, "The receiver's", *cells(receivers[drive]), *[""] * 6])
        for case, name in NAMES.items():
            if result := study.results.get((case, drive)):
                own = result.summary
                more = [own.score / own_m[drive], own.bounded, own.bound]
                rows.append([drive.name, name, *cells(own), *more, *heading_figures(result, drive)])
    return Section("A receiver's own fixes", ABOUT, [*HEADER, *MORE_HEADER], rows, figures)


def _figures(study: Study, case: Case, drives: list[Path], own_m: ByDrive) -> Iterator[Figure]:
    name, over = NAMES[case], ratios(study.of(case), own_m)
    theirs = row("", own_m, [drive for drive in drives if drive in over], geometric_mean)
    comparison = f"the receivers' own: {theirs.value:.2f} m"
    yield row(f"{name}: score", study.of(case), drives, geometric_mean, "m", comparison)
    for words, how in ("geometric mean", geometric_mean), ("worst drive", max):
        yield row(f"{name} over those fixes alone: {words}", over, drives, how, "times")
    if not case.fixes:  # the section on odometry has the rest
        return
    for field, words in ("inside", "inside the 95 % ellipse"), ("bounded", "bounded"):
        yield row(f"{name}: {words}, worst drive", study.of(case, field), drives, min, "%")
    if case.odometry or case.imu:
        p95_deg = study.of(case, lambda result, drive: heading_figures(result, drive)[1])
        headed = [drive for drive in drives if (drive / "heading.csv").exists()]
        figure = f"{name}: heading error, 95th percentile, worst drive"
        yield row(figure, p95_deg, headed, max, "deg")
