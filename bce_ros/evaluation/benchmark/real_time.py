"""The benchmark's sections on real time: each epoch's update, and each pose through the node."""

from __future__ import annotations

import math
import sys
import tempfile
import time
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.evaluation.benchmark.load import BASE_DISTANCE_M
from bce_ros.evaluation.benchmark.process import in_fresh_process, measure
from bce_ros.evaluation.benchmark.results import Figure, Section
from bce_ros.evaluation.benchmark.runs import Bench
from bce_ros.evaluation.tables import Cell
from bce_ros.gnss.observations import Epoch
from bce_ros.settings import Settings
from bce_ros.simulation.scenario import Scenario

REAL_TIME_HZ, REAL_TIME_SATELLITES = 10.0, 30
REAL_TIME_S = 600.0  # several windows, so that most epochs meet a full one
LATENCY_S, ODOMETRY_HZ, IMU_HZ = 90.0, 50.0, 200.0
LEAST_LATENCY_S = 3.0  # a shorter drive may end before its first pose
LATENCY_CASES = {
    "1 Hz receiver and odometry": Scenario(),
    "10 Hz receiver, IMU and odometry": Scenario(rate_hz=10.0, imu_rate_hz=IMU_HZ),
    "10 Hz receiver, IMU, corrections and odometry": Scenario(
        rate_hz=10.0, imu_rate_hz=IMU_HZ, base_distance_m=BASE_DISTANCE_M
    ),
}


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
            Figure(f"{name}: share of one core", float(busy), "%"),
            Figure(f"{name}: 99th-percentile epoch", p99_ms, "ms"),
            Figure(f"{name}: that over the median epoch", p99_ms / median_ms, "times"),
        ],
    )


def latency(bench: Bench) -> Section:
    """Time the way from a sample to its pose through the real node, and the node's whole load."""
    duration_s, figures = max(LATENCY_S * bench.length, LEAST_LATENCY_S), []
    rows: list[list[Cell]] = []
    why = "" if find_spec("rclpy") and find_spec("nav_msgs") else "ROS 2 is not installed"
    for case, scenario in LATENCY_CASES.items():
        scenario = replace(scenario, duration_s=duration_s)
        at_s, delay_s, used_s = np.full((3, 1), math.nan) if why else _played(bench, scenario).T
        spread = np.percentile(1e3 * delay_s, [50, 99, 100]).tolist()
        busy = math.nan if why else float(100 * np.ptp(used_s) / np.ptp(at_s))
        rows.append([case, 0 if why else len(at_s), *spread, busy])
        name = f"Sample in to pose out, {case}, simulated: 99th percentile"
        figures.append(Figure(name, spread[1], "ms", why))
        figures.append(Figure(f"Whole node, {case}, simulated: share of one core", busy, "%", why))
    return Section(
        "Latency",
        f"A simulated drive of {duration_s:g} s, played in real time with odometry at "
        f"{ODOMETRY_HZ:g} Hz, any IMU at {IMU_HZ:g} Hz and any corrections at 1 Hz, for 50 poses a "
        "second. Each delay runs from sending a sample to hearing its pose. The first third, in "
        "which the window fills, is left out. Refits and the threads of DDS are included.",
        ["Inputs", "Poses", "Median ms", "99 % ms", "Maximum ms", "Core %"],
        rows,
        figures,
    )


def _played(bench: Bench, scenario: Scenario) -> Floats:
    """Return the probe's lines from the second third of a drive on."""
    bench.say(f"playing {scenario.duration_s:g} simulated seconds at {scenario.rate_hz:g} Hz")
    with tempfile.TemporaryDirectory(dir=bench.scratch) as name:
        output, inputs = Path(name, "delays.txt"), in_fresh_process(_simulate, scenario, Path(name))
        measure([sys.executable, "-m", "bce_ros.nodes.demo.latency", output, *inputs])
        lines = np.loadtxt(output, ndmin=2)
    return lines[lines[:, 0] > lines[-1, 0] / 3]


def _simulate(scenario: Scenario, folder: Path) -> list[str | Path]:
    """Write a drive with odometry at `ODOMETRY_HZ`, and return the probe's inputs."""
    from bce_ros.formats.odometry.csv_file import write_odometry_csv
    from bce_ros.simulation import files
    from bce_ros.simulation.drive import Drive

    files.write_drive(drive := Drive(scenario), folder)
    rows = drive.odometry()
    # A real robot's samples fall anywhere between the epochs, so these drift against them.
    time_s = np.arange(rows[0, 0], rows[-1, 0], 1.003 / ODOMETRY_HZ)
    columns = [np.interp(time_s, rows[:, 0], column) for column in rows.T]
    write_odometry_csv(odometry := folder / "fast.csv", np.column_stack(columns))
    inputs: list[str | Path] = [folder / "input", odometry]
    if scenario.imu_rate_hz:
        inputs.append(folder / files.IMU_FILE)
    if scenario.base_distance_m:
        position = (folder / files.BASE_POSITION_FILE).read_text().strip()
        inputs += [folder / files.BASE_FILE, position]
    return inputs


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
