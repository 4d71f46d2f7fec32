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
from bce_ros.evaluation.benchmark.process import in_fresh_process, measure
from bce_ros.evaluation.benchmark.results import Figure, Section
from bce_ros.evaluation.benchmark.runs import Bench
from bce_ros.gnss.observations import Epoch
from bce_ros.settings import Settings
from bce_ros.simulation.scenario import Scenario

REAL_TIME_HZ, REAL_TIME_SATELLITES = 10.0, 30
REAL_TIME_S = 600.0  # several windows, so that most epochs meet a full one
LATENCY_S, ODOMETRY_HZ = 180.0, 50.0
LATENCY_RATES_HZ = (1.0, 10.0)  # of the receiver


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
    """Time the way from an odometry message to its pose, through the real node."""
    duration_s, rows, figures = LATENCY_S * bench.length, [], []
    has_ros = bool(find_spec("rclpy") and find_spec("nav_msgs"))
    for rate_hz in LATENCY_RATES_HZ:
        delays_ms = _delays_ms(bench, rate_hz, duration_s) if has_ros else np.zeros(0)
        spread = np.percentile(delays_ms if len(delays_ms) else [math.nan], [50, 99, 100]).tolist()
        rows.append([rate_hz, len(delays_ms), *spread])
        figure = f"Odometry in to pose out, receiver at {rate_hz:g} Hz, simulated: 99th percentile"
        why = "" if has_ros else "ROS 2 is not installed"
        figures.append(Figure(figure, spread[1], "ms", why))
    return Section(
        "Latency",
        f"A simulated drive of {duration_s:g} s, played in real time with odometry at "
        f"{ODOMETRY_HZ:g} Hz. Each delay runs from sending a sample to hearing its pose. The "
        "first third, in which the window fills, is left out. Refits are included.",
        ["Receiver Hz", "Poses", "Median ms", "99 % ms", "Maximum ms"],
        rows,
        figures,
    )


def _delays_ms(bench: Bench, rate_hz: float, duration_s: float) -> Floats:
    bench.say(f"playing {duration_s:g} simulated seconds at {rate_hz:g} Hz through the node")
    with tempfile.TemporaryDirectory(dir=bench.scratch) as name:
        odometry, output = Path(name, "fast.csv"), Path(name, "delays.txt")
        in_fresh_process(_simulate, Scenario(rate_hz=rate_hz, duration_s=duration_s), odometry)
        probe = [sys.executable, "-m", "bce_ros.nodes.demo.latency"]
        measure([*probe, Path(name, "input"), odometry, output])
        at_s, delay_s = np.array(output.read_text().split(), dtype=float).reshape(-1, 2).T
    return 1e3 * delay_s[at_s > duration_s / 3]


def _simulate(scenario: Scenario, odometry: Path) -> None:
    """Write the odometry at `ODOMETRY_HZ`, and the drive beside it."""
    from bce_ros.formats.odometry.csv_file import write_odometry_csv
    from bce_ros.simulation.drive import Drive
    from bce_ros.simulation.files import write_drive

    write_drive(drive := Drive(scenario), odometry.parent)
    rows = drive.odometry()
    # A real robot's samples fall anywhere between the epochs, so these drift against them.
    time_s = np.arange(rows[0, 0], rows[-1, 0], 1.003 / ODOMETRY_HZ)
    columns = [np.interp(time_s, rows[:, 0], column) for column in rows.T]
    write_odometry_csv(odometry, np.column_stack(columns))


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
