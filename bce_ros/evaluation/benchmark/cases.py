"""One way of solving a drive within this process, and the file that keeps its fixes."""

from __future__ import annotations

import math
import subprocess
import sys
import tempfile
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.errors import BceError
from bce_ros.evaluation import spoiling
from bce_ros.evaluation.statistics import GAP_S, in_week_of
from bce_ros.formats.files.atomic import replace_atomically
from bce_ros.formats.fixes.reader import read_fixes
from bce_ros.formats.imu.reader import read_imu
from bce_ros.formats.odometry.reader import read_odometry
from bce_ros.formats.recording.reader import Recording, read_recording
from bce_ros.formats.recording.samples import RecordedSamples
from bce_ros.formats.solutions.fix_table import FixTable
from bce_ros.formats.solutions.reader import read_track
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.navigation import Navigation, NavigationRecord
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.receiver_fix import AnyEpoch
from bce_ros.settings import Settings

PARTS = ("plain", "faults", "tunnels", "cuts", "kernels", "frozen", "starts", "thinned", "noise")
MODES = ("live", "batch")
FAULTS_PROGRAM, IMU_PROGRAM = "odometry-faults", "simulated-imu"  # they lie side by side
REAL_IMU, OWN_FIXES = "imu.csv.gz", "receiver.csv"
ASKEW_DEG = "160", "25", "-70"  # the roll, pitch and yaw of a simulated IMU, on every other drive
START_S, MOST_STARTS = 60.0, 5

Logged = list[tuple[float, NavigationRecord]]  # in a stream, each with the time of the epoch before


@dataclass(frozen=True)
class Plan:
    """Which cases are solved, if their fixes are not kept already."""

    parts: Sequence[str] = PARTS
    modes: Sequence[str] = MODES
    keep: Path | None = None
    faults_program: Path | None = None
    # Is called with a drive in the process that is about to solve it, so it must pickle.
    prepare: Callable[[Path], None] | None = None

    def faults_program_for(self, drive: Path) -> Path:
        """Return the program given, or else the one two folders above the drives' folder."""
        return self.faults_program or drive.parent.parent.parent / FAULTS_PROGRAM


@dataclass(frozen=True)
class Case:
    """What is done to a drive, and how it is solved."""

    mode: str
    part: str = "plain"
    detail: str = ""  # the fault, the kernel, or the observable that is spoilt
    odometry: bool = False
    removed: bool = False  # the observable is left out, instead of being replaced by noise
    imu: bool = False
    fixes: bool = False  # the receiver's own take the place of its raw signals

    @property
    def title(self) -> str:
        """Its name in a table, and of its file."""
        part = "without" if self.removed else self.part * (self.part != "plain")
        sensors = "fixes" * self.fixes, "odometry" * self.odometry, "imu" * self.imu
        return " ".join(filter(None, [self.mode, *sensors, part, self.detail]))

    def program(self, drive: Path, plan: Plan) -> Path | None:
        """Return the program that makes its samples, if it needs one."""
        if self.imu and not (drive / REAL_IMU).exists():
            return plan.faults_program_for(drive).with_name(IMU_PROGRAM)
        return plan.faults_program_for(drive) if self.part == "faults" else None


def solve_case(case: Case, drive: Path, plan: Plan, output: Path) -> None:
    """Write the case's fixes, and where its tunnels begin, for `read_case`."""
    if plan.prepare:
        plan.prepare(drive)
    recording = read_fixes(drive / OWN_FIXES) if case.fixes else read_recording([drive / "input"])
    epochs, logged = _read(recording)
    times_s = np.array([epoch.time_s for epoch in epochs])
    known_s = in_week_of(read_track(drive / "truth.csv").time_s, times_s)
    first_s, last_s = known_s[[0, -1]] if len(known_s) > 1 else times_s[[0, -1]]
    scored_s = times_s[(times_s >= first_s) & (times_s <= last_s)]
    if not len(scored_s):
        raise BceError("truth.csv covers none of the epochs")
    if case.mode == "live":  # later epochs cannot change a fix that counts
        epochs = [epoch for epoch in epochs if epoch.time_s <= last_s + GAP_S]
    with tempfile.TemporaryDirectory(prefix="bce-benchmark-") as scratch:
        sensors = list(_sensors(case, drive, plan, Path(scratch) / "samples.csv"))
        tunnels_s: Floats = np.empty(0)
        if case.part == "tunnels":
            tunnels_s = spoiling.tunnel_starts(
                scored_s, list(read_odometry(drive / "odometry.csv"))
            )
        fixes = [
            fix
            for piece in _pieces(case, spoiling.with_tunnels(epochs, tunnels_s), scored_s)
            for fix in _solve(case, piece, Navigation(recording.records), logged, sensors)
        ]
    table = FixTable.from_fixes(sorted(fixes, key=lambda fix: fix.time_s))
    with replace_atomically(output) as temporary:
        np.savez(temporary, tunnels_s=tunnels_s, **vars(table))


def read_case(path: Path) -> tuple[FixTable, Floats]:
    """Return the fixes, and when each tunnel begins."""
    with np.load(path) as stored:
        columns = dict(stored)
    tunnels_s = columns.pop("tunnels_s")
    columns.setdefault("tilt_deg", np.full_like(columns["heading_deg"], np.nan))  # in old folders
    columns.setdefault("protection_m", np.full_like(columns["time_s"], np.nan))
    return FixTable(**columns), tunnels_s


def _read(recording: Recording) -> tuple[list[Epoch], Logged]:
    epochs, logged = list[Any](), Logged()
    for item in recording.stream():
        if isinstance(item, AnyEpoch):
            epochs.append(item)
        else:
            logged.append((epochs[-1].time_s if epochs else -math.inf, item))
    return epochs, logged


def _as_logged(epochs: Iterable[Epoch], logged: Logged, navigation: Navigation) -> Iterator[Epoch]:
    """Yield the epochs, each once the navigation data has the records that came before it."""
    waiting = deque(logged)
    for epoch in epochs:
        while waiting and waiting[0][0] < epoch.time_s:
            navigation.add(waiting.popleft()[1])
        yield epoch


def write_samples(case: Case, drive: Path, plan: Plan, made: Path) -> bool:
    """Write the case's simulated IMU or faulty odometry, and return whether it has either."""
    if not (program := case.program(drive, plan)):
        return False
    command: list[str | Path] = [program, case.detail, drive / "odometry.csv"]
    if case.imu:
        draw = zlib.crc32(drive.name.encode())  # each drive has its own biases
        command = [sys.executable, program, drive / "heading.csv", "--seed", str(draw)]
        command += ["--mount", *ASKEW_DEG] * (draw % 2)
    done = subprocess.run(command, capture_output=True, check=False)
    if done.returncode:
        raise BceError(f"{program}: {done.stderr.decode(errors='replace').strip()[-200:]}")
    made.write_bytes(done.stdout)
    return True


def _sensors(case: Case, drive: Path, plan: Plan, made: Path) -> Iterator[RecordedSamples[Any]]:
    odometry, imu = drive / "odometry.csv", drive / REAL_IMU
    if write_samples(case, drive, plan, made):
        odometry, imu = (odometry, made) if case.imu else (made, imu)
    if case.odometry:
        yield read_odometry(odometry)
    if case.imu:
        yield read_imu(imu)


def _pieces(case: Case, epochs: list[Epoch], scored_s: Floats) -> list[list[Epoch]]:
    """Return the epochs for each start of the estimator, spoilt as the case says."""
    if case.part == "starts":
        count = int(np.clip(np.ptp(scored_s) // START_S, 1, MOST_STARTS))
        starts_s = np.linspace(scored_s[0], scored_s[-1] - START_S, count)
        return [[e for e in epochs if 0 <= e.time_s - start_s < START_S] for start_s in starts_s]
    if case.part == "cuts":
        return [spoiling.with_cuts(epochs)]
    if case.part == "thinned":
        return [spoiling.thinned(epochs)]
    if case.part == "noise":
        system = spoiling.second_system(epochs) if case.detail == "code" else None
        if case.removed:
            return [spoiling.without(epochs, case.detail, system)]
        return [spoiling.with_noise(epochs, case.detail, system)]
    return [epochs]


def _solve(
    case: Case,
    epochs: list[Epoch],
    navigation: Navigation,
    logged: Logged,
    sensors: Sequence[RecordedSamples[Any]],
) -> list[Fix]:
    # Imported here, so that the process that measures others' memory stays small.
    from bce_ros.estimation.batch import solve_batch
    from bce_ros.estimation.live.window import SlidingWindow
    from bce_ros.estimation.tuning import Tuning

    settings = Settings(method=case.detail) if case.part == "kernels" else Settings()
    frozen = Tuning(learn_mixtures=False, learn_hyperparameters=False)
    tuning = frozen if case.part == "frozen" else None
    if case.mode == "batch":
        for _, record in logged:
            navigation.add(record)
        return list(
            solve_batch(epochs, navigation, settings, samples=chain(*sensors), tuning=tuning).fixes
        )
    window, fixes = SlidingWindow(settings, navigation, tuning=tuning), []
    items: Iterator[Any] = _as_logged(epochs, logged, navigation)
    for each in sensors:
        items = each.among(items)
    for item in items:
        if not isinstance(item, AnyEpoch):
            window.add(item)
            fixes += window.bridge()
        elif fix := window.update(item):
            fixes.append(fix)
    return fixes
