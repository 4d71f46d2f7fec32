"""The benchmark's sections on load: real time, memory, long recordings and reading."""

from __future__ import annotations

import math
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.evaluation.benchmark.process import Cost, in_fresh_process, measure, solve_command
from bce_ros.evaluation.benchmark.results import Section, Target
from bce_ros.evaluation.benchmark.runs import Bench
from bce_ros.evaluation.tables import Cell
from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.file_kinds import Kind, find_inputs
from bce_ros.gnss.observations import Epoch
from bce_ros.settings import Settings
from bce_ros.simulation.scenario import Scenario

REAL_TIME_HZ, REAL_TIME_SATELLITES = 10.0, 30
REAL_TIME_S = 600.0  # several windows, so that most epochs meet a full one
MEMORY_S = 10 * 3600.0
SHORT_BATCH_S, START_UP_S = 1800.0, 10.0
FLAT_PERCENT = 5  # an allocator's own drift is smaller; a leak of 200 bytes an epoch is larger
LINEAR_TIMES = 12  # ten, and a margin for caches and for the number of rounds
READING_REPEATS = 3


def real_time(bench: Bench) -> Section:
    """Time every update of the sliding window at 10 Hz with 30 satellites."""
    duration_s = REAL_TIME_S * bench.length
    bench.say(f"timing {duration_s:g} simulated seconds at {REAL_TIME_HZ:g} Hz")
    update_ms, used = in_fresh_process(_time_updates, duration_s)
    busy = 100 * update_ms.mean() * REAL_TIME_HZ / 1e3
    median_ms, p99_ms, longest_ms = np.percentile(update_ms, [50, 99, 100]).tolist()
    name = f"Live at {REAL_TIME_HZ:g} Hz, {REAL_TIME_SATELLITES} satellites, simulated"
    return Section(
        "Real time",
        f"Wall time of each update, refits included, over {duration_s:g} s of a simulated drive. "
        f"Each epoch keeps its {REAL_TIME_SATELLITES} strongest satellites, however low.",
        ["Epochs", "Satellites used", "Mean ms", "Median ms", "99 % ms", "Maximum ms"],
        [[len(update_ms), used, float(update_ms.mean()), median_ms, p99_ms, longest_ms]],
        [
            Target(f"{name}: share of one core", float(busy), "%", at_most=100),
            Target(f"{name}: 99th-percentile epoch", p99_ms, "ms", at_most=100),
        ],
    )


def memory(bench: Bench) -> Section:
    """Watch the memory of `bce solve --live` over ten simulated hours."""
    duration_s = MEMORY_S * bench.length
    cost = _solve_simulated(bench, duration_s, "--live")
    tenths = np.array_split(np.array(cost.resident_mb), 10)
    resident_mb = [float(np.median(part)) if len(part) else math.nan for part in tenths]
    growth = 100 * (resident_mb[-1] / resident_mb[1] - 1)  # the first tenth holds the start-up
    name = f"Memory, live, {duration_s / 3600:g} simulated hours"
    return Section(
        "Memory",
        "Median resident memory in each tenth of the run, in MB, for a simulated drive at 1 Hz.",
        [str(tenth) for tenth in range(1, 11)],
        [resident_mb],
        [
            Target(f"{name}: peak", cost.peak_mb, "MB", at_most=400),
            Target(f"{name}: growth after the first fifth", growth, "%", at_most=FLAT_PERCENT),
        ],
    )


def scaling(bench: Bench) -> Section:
    """Compare batch runs on a simulated drive and on one ten times as long."""
    short_s = START_UP_S + SHORT_BATCH_S * bench.length
    durations_s = (START_UP_S, short_s, START_UP_S + 10 * (short_s - START_UP_S))
    base, short, long = costs = [_solve_simulated(bench, each_s) for each_s in durations_s]
    growth = {
        "time": _ratio(long.wall_s - base.wall_s, short.wall_s - base.wall_s),
        "memory": _ratio(long.peak_mb - base.peak_mb, short.peak_mb - base.peak_mb),
    }
    return Section(
        "Long recordings, batch",
        "A simulated drive at 1 Hz. The first row is the cost of starting, which would hide "
        "growth that is faster than linear, so the ratios leave it out.",
        ["Epochs", "Time s", "Peak memory MB"],
        [[round(s), cost.wall_s, cost.peak_mb] for s, cost in zip(durations_s, costs, strict=True)],
        [
            Target(
                f"Batch {name} at ten times the length, simulated",
                times,
                "times",
                at_most=LINEAR_TIMES,
            )
            for name, times in growth.items()
        ],
    )


def reading(bench: Bench) -> Section:
    """Time our observation reader against georinex, on the smallest file of each RINEX version."""
    smallest: dict[str, Path] = {}
    for file in find_inputs([drive / "input" for drive in bench.drives], Notes()):
        if file.kind is Kind.OBSERVATIONS and file.source:
            paths = file.source.path, smallest.get(file.version[0], file.source.path)
            smallest[file.version[0]] = min(paths, key=lambda path: path.stat().st_size)
    rows: list[list[Cell]] = []
    targets = []
    for version, path in sorted(smallest.items()):
        bench.say(f"reading {path.name}")
        ours_s, theirs_s = in_fresh_process(_time_readers, path)
        rows.append([path.name, version, path.stat().st_size / 1e6, 1e3 * ours_s, 1e3 * theirs_s])
        figure = f"Reading RINEX {version} observations: faster than georinex by"
        targets.append(Target(figure, theirs_s / ours_s, "times", at_least=30))
    header = ["File", "RINEX", "MB", "Ours ms", "georinex.load ms"]
    return Section("Reading", "Time to read every epoch, without imports.", header, rows, targets)


def _solve_simulated(bench: Bench, duration_s: float, *flags: str) -> Cost:
    bench.say(" ".join([f"simulating and solving {duration_s:g} s", *flags]))
    with tempfile.TemporaryDirectory(dir=bench.scratch) as folder:
        inputs = in_fresh_process(_simulate, duration_s, folder)
        command = solve_command(inputs, Path(folder, "out.csv"), *flags)
        return measure(command, watch_memory="--live" in flags)


def _ratio(long: float, short: float) -> float:
    return long / short if min(long, short) > 0 else math.nan


def _simulate(duration_s: float, folder: str) -> list[Path]:
    from bce_ros.simulation.drive import Drive
    from bce_ros.simulation.files import write_drive

    return write_drive(Drive(Scenario(duration_s=duration_s)), folder)[0]


def _time_updates(duration_s: float) -> tuple[Floats, float]:
    """Return each update's time in milliseconds, and the mean number of satellites used."""
    from bce_ros.estimation.live.window import SlidingWindow
    from bce_ros.simulation.drive import Drive

    # Low buildings reflect, yet leave enough satellites in view.
    scenario = Scenario(rate_hz=REAL_TIME_HZ, duration_s=duration_s, surroundings="suburban")
    window, update_ms, used = SlidingWindow(Settings(elevation_mask_deg=0)), [], []
    for item in Drive(scenario).stream():
        if not isinstance(item, Epoch):
            window.navigation.add(item)
            continue
        epoch = _strongest(item)
        start_s = time.perf_counter()
        window.update(epoch)
        update_ms.append(1e3 * (time.perf_counter() - start_s))
        used.append(window.status.satellites_used)
    return np.array(update_ms), float(np.mean(used))


def _strongest(epoch: Epoch) -> Epoch:
    signals = epoch.observations
    ranked = dict.fromkeys(signals.satellite[np.argsort(-signals.cn0_dbhz)].tolist())
    kept = np.isin(signals.satellite, list(ranked)[:REAL_TIME_SATELLITES])
    return replace(epoch, observations=signals.take(kept))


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
