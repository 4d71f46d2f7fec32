"""Put faults into recorded drives, solve them live, and count the errors within the bound.

A fault is `none`, `clock` (the strongest satellite's clock drifts), `clocks` (those of the three
strongest do), `tunnels`, or a name that the program of odometry faults knows. `+` joins several.
"""

from __future__ import annotations

import argparse
import math
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bce_ros.programs.process import limit_threads

if __name__ == "__main__":
    limit_threads()  # before numpy loads

import numpy as np

from bce_ros import Epoch, Fix, Odometry, SlidingWindow, read_recording
from bce_ros.estimation.protection import Threats
from bce_ros.evaluation import spoiling
from bce_ros.evaluation.benchmark.cases import Plan
from bce_ros.evaluation.benchmark.runs import find_drives
from bce_ros.evaluation.benchmark.study import percent
from bce_ros.evaluation.statistics import Errors, horizontal_errors
from bce_ros.evaluation.tables import Cell, markdown_table
from bce_ros.formats.odometry.reader import read_odometry
from bce_ros.formats.solutions.reader import read_track
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.gnss.odometry import Pose
from bce_ros.gnss.signals import frequency_hz

CLOCKS = {"clock": 1, "clocks": 3}
FAULTS = "none", "clocks", "spin", "twist", "mirrored", "tunnels+miscalibrated", "tunnels+half"
DRIFT_MPS, DRIFT_S, DRIFT_EVERY_S = 1.0, 60.0, 120.0
HEADER = ["Drive", "Fault", "Largest error m", "Bound m", "Bounded %", "Ellipse %", "Poses %"]


def with_drifting_clocks(epochs: Sequence[Epoch], count: int) -> list[Epoch]:
    """Let code, phase and Doppler of the strongest satellites drift alike, time and again."""
    spoilt, faulty = [], list[int]()
    for epoch in epochs:
        seen = epoch.observations
        since_s = (epoch.time_s - epochs[0].time_s) % DRIFT_EVERY_S - (DRIFT_EVERY_S - DRIFT_S)
        if since_s < 0:
            faulty = [*dict.fromkeys(seen.satellite[np.argsort(-seen.cn0_dbhz)].tolist())][:count]
        rate_mps = DRIFT_MPS * np.isin(seen.satellite, faulty) * (since_s >= 0)
        per_m = frequency_hz(seen.satellite, seen.band, seen.channel) / SPEED_OF_LIGHT_MPS
        rate_hz = np.nan_to_num(rate_mps * per_m)
        seen = seen.but(
            code_m=seen.code_m + rate_mps * since_s,
            phase_cycles=seen.phase_cycles + rate_hz * since_s,
            doppler_hz=seen.doppler_hz - rate_hz,
        )
        spoilt.append(replace(epoch, observations=seen))
    return spoilt


def odometry_with(drive: Path, faults: Sequence[str], plan: Plan) -> list[Odometry]:
    """Return the drive's odometry, after the program has put each fault into it."""
    source = drive / "odometry.csv"
    with tempfile.TemporaryDirectory() as scratch:
        for fault in faults:
            text = subprocess.check_output([plan.faults_program_for(drive), fault, source])
            (source := Path(scratch) / "odometry.csv").write_bytes(text)
        return list(read_odometry(source))


def solve(drive: Path, faults: list[str], plan: Plan, alone: bool) -> tuple[list[Fix], list[Pose]]:
    """Return the fixes, and the pose at each sample of the odometry."""
    epochs, navigation = read_recording([drive / "input"]).load()
    of_wheels = [each for each in faults if each not in ("none", "tunnels", *CLOCKS)]
    odometry = [] if alone else odometry_with(drive, of_wheels, plan)
    for each in CLOCKS.keys() & faults:
        epochs = with_drifting_clocks(epochs, CLOCKS[each])
    if "tunnels" in faults:
        times_s = np.array([epoch.time_s for epoch in epochs])
        starts_s = spoiling.tunnel_starts(times_s, odometry_with(drive, [], plan))
        epochs = spoiling.with_tunnels(epochs, starts_s)
    window, fixes, poses = SlidingWindow(navigation=navigation), list[Fix](), list[Pose]()
    items: list[Odometry | Epoch] = [*odometry, *epochs]
    for item in sorted(items, key=lambda each: each.time_s):
        if isinstance(item, Epoch):
            fixes += filter(None, [window.update(item)])
        else:
            window.add(item)
            fixes += window.bridge()
            poses += filter(None, [window.pose()])
    return fixes, poses


def measure(drive: Path, fixes: list[Fix], poses: list[Pose]) -> list[float]:
    """Return the figures under `HEADER`. The ellipse is scaled as the bound's first term is."""
    reference = read_track(drive / "truth.csv")
    errors, of_poses = horizontal_errors(Track.from_fixes(fixes), reference), math.nan
    scaled_m = np.array([*map(Threats().level_m, errors.covariance_m2)])
    if poses:
        columns = ((p.time_s, p.position_m, p.covariance[:3, :3], p.protection_m) for p in poses)
        track = Track(*map(np.array, zip(*columns, strict=True)))
        of_poses = _bounded(horizontal_errors(track, reference))
    return [
        float(errors.distance_m.max()),
        float(np.median(errors.protection_m)),
        _bounded(errors),
        _bounded(replace(errors, protection_m=scaled_m)),
        of_poses,
    ]


def _bounded(errors: Errors) -> float:
    return percent(errors.distance_m <= errors.protection_m)


def main() -> None:
    """Print a row for each drive and fault."""
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("folders", nargs="+", type=Path, help="Drives, or folders of them.")
    parser.add_argument("--faults", nargs="+", default=FAULTS)
    parser.add_argument("--faults-program", type=Path, help="As for bce benchmark.")
    parser.add_argument("--alone", action="store_true", help="Leave out the odometry.")
    args = parser.parse_args()
    plan = Plan(faults_program=args.faults_program)
    rows: list[list[Cell]] = [
        [drive.name, fault, *measure(drive, *solve(drive, fault.split("+"), plan, args.alone))]
        for folder in args.folders
        for drive in find_drives(folder)
        for fault in args.faults
    ]
    print(markdown_table(HEADER, rows))


if __name__ == "__main__":
    main()
