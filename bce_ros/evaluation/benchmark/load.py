"""The benchmark's sections on load: memory, long recordings and reading."""

from __future__ import annotations

import math
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from bce_ros.evaluation.benchmark.process import Cost, in_fresh_process, measure, solve_command
from bce_ros.evaluation.benchmark.results import Figure, Section
from bce_ros.evaluation.benchmark.runs import Bench
from bce_ros.evaluation.tables import Cell
from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.file_kinds import Kind, find_inputs
from bce_ros.simulation.scenario import Scenario

MEMORY_S = 10 * 3600.0
SHORT_BATCH_S, START_UP_S = 1800.0, 10.0
BASE_DISTANCE_M, IMU_HZ = 2000.0, 50.0
READING_REPEATS = 3


def memory(bench: Bench) -> Section:
    """Watch the memory of `bce solve --live` over ten simulated hours, with all its inputs."""
    duration_s = MEMORY_S * bench.length
    cost = _solve_simulated(bench, duration_s, live=True)
    tenths = np.array_split(np.array(cost.resident_mb), 10)
    resident_mb = [float(np.median(part)) if len(part) else math.nan for part in tenths]
    growth = 100 * (resident_mb[-1] / resident_mb[1] - 1)  # the first tenth holds the start-up
    name = f"Memory, live with odometry, an IMU and a base, {duration_s / 3600:g} simulated hours"
    return Section(
        "Memory",
        "Median resident memory in each tenth of the run, in MB, for a simulated drive at 1 Hz "
        f"with an IMU at {IMU_HZ:g} Hz.",
        [str(tenth) for tenth in range(1, 11)],
        [resident_mb],
        [
            Figure(f"{name}: peak", cost.peak_mb, "MB"),
            Figure(f"{name}: growth after the first fifth", growth, "%"),
        ],
    )


def scaling(bench: Bench) -> Section:
    """Compare batch runs on a simulated drive and on one ten times as long."""
    short_s = START_UP_S + SHORT_BATCH_S * bench.length
    durations_s = (START_UP_S, short_s, START_UP_S + 10 * (short_s - START_UP_S))
    base, short, long = costs = [_solve_simulated(bench, each_s) for each_s in durations_s]
    growth = {
        "time": _ratio(long.processor_s - base.processor_s, short.processor_s - base.processor_s),
        "memory": _ratio(long.peak_mb - base.peak_mb, short.peak_mb - base.peak_mb),
    }
    per_epoch_kb = 1e3 * _ratio(long.peak_mb - base.peak_mb, durations_s[2] - START_UP_S)
    each = Figure("Batch memory for each epoch, simulated", per_epoch_kb, "kB")
    return Section(
        "Long recordings, batch",
        "A simulated drive at 1 Hz. The first row is the cost of starting, which would hide "
        "growth that is faster than linear, so the ratios leave it out.",
        ["Epochs", "Processor s", "Peak memory MB"],
        [
            [round(s), cost.processor_s, cost.peak_mb]
            for s, cost in zip(durations_s, costs, strict=True)
        ],
        [
            Figure(f"Batch {name} at ten times the length, simulated", times, "times")
            for name, times in growth.items()
        ]
        + [each],
    )


def reading(bench: Bench) -> Section:
    """Time our observation reader against georinex, on the smallest file of each RINEX version."""
    smallest: dict[str, Path] = {}
    for file in find_inputs([drive / "input" for drive in bench.drives], Notes()):
        if file.kind is Kind.OBSERVATIONS and file.source:
            paths = file.source.path, smallest.get(file.version[0], file.source.path)
            smallest[file.version[0]] = min(paths, key=lambda path: path.stat().st_size)
    rows: list[list[Cell]] = []
    figures = []
    for version, path in sorted(smallest.items()):
        bench.say(f"reading {path.name}")
        ours_s, theirs_s = in_fresh_process(_time_readers, path)
        rows.append([path.name, version, path.stat().st_size / 1e6, 1e3 * ours_s, 1e3 * theirs_s])
        figure = f"Reading RINEX {version} observations: faster than georinex by"
        figures.append(Figure(figure, theirs_s / ours_s, "times"))
    header = ["File", "RINEX", "MB", "Ours ms", "georinex.load ms"]
    return Section("Reading", "Time to read every epoch, without imports.", header, rows, figures)


def _solve_simulated(bench: Bench, duration_s: float, live: bool = False) -> Cost:
    """Solve a drive in batch on its own, or live with odometry, an IMU and a base station."""
    bench.say(f"simulating and solving {duration_s:g} s{' live' * live}")
    scenario = Scenario(duration_s=duration_s)
    if live:
        scenario = replace(scenario, base_distance_m=BASE_DISTANCE_M, imu_rate_hz=IMU_HZ)
    with tempfile.TemporaryDirectory(dir=bench.scratch) as name:
        folder = Path(name)
        inputs, flags = in_fresh_process(_simulate, scenario, folder)
        command = solve_command(inputs, folder / "out.csv", *["--live", *flags] * live)
        return measure(command, watch_memory=live)


def _ratio(long: float, short: float) -> float:
    return long / short if min(long, short) > 0 else math.nan


def _simulate(scenario: Scenario, folder: Path) -> tuple[list[Path], list[str]]:
    """Return the receiver's files, and the flags for the other sensors."""
    from bce_ros.simulation import files
    from bce_ros.simulation.drive import Drive

    inputs, _ = files.write_drive(Drive(scenario), folder)
    flags = [f"--odometry={folder / files.ODOMETRY_FILE}"]
    flags += [f"--imu={folder / files.IMU_FILE}"] * bool(scenario.imu_rate_hz)
    if scenario.base_distance_m is not None:
        position = (folder / files.BASE_POSITION_FILE).read_text().strip()
        flags += [f"--base={folder / files.BASE_FILE}", f"--base-position={position}"]
    return inputs, flags


def _time_readers(path: Path) -> tuple[float, float]:
    """Return the seconds that we and georinex take to read an observation file."""
    import georinex

    ours_s = []
    for _ in range(READING_REPEATS):
        start_s = time.perf_counter()
        list(find_inputs([path], Notes())[0].read(Notes()))
        ours_s.append(time.perf_counter() - start_s)
    warnings.simplefilter("ignore")  # xarray warns at every epoch
    start_s = time.perf_counter()
    try:
        georinex.load(path)
    except Exception:  # it fails in many ways on files that it does not support
        return float(np.median(ours_s)), math.nan
    return float(np.median(ours_s)), time.perf_counter() - start_s
