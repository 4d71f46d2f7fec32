"""The drives of a benchmark, and runs of our command and of RTKLIB on them."""

from __future__ import annotations

import math
import shutil
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import NamedTuple

from bce_ros.arrays import Floats
from bce_ros.errors import BceError, InputError
from bce_ros.evaluation.benchmark.cases import REAL_IMU, Case, Plan, write_samples
from bce_ros.evaluation.benchmark.groups import Groups, matching
from bce_ros.evaluation.benchmark.process import Command, Cost, measure, solve_command
from bce_ros.evaluation.statistics import HEADINGS, Summary, horizontal_errors, summarise
from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.file_kinds import Kind, find_inputs
from bce_ros.formats.solutions.reader import read_times, read_track

RTKLIB_PROGRAM = "rnx2rtkp"
# Single-point positioning with all our systems. The phase errors, from which RTKLIB scales the
# code's, are raised because its residual test otherwise rejects most urban epochs.
RTKLIB_OPTIONS = {
    "pos1-posmode": "single",
    "pos1-elmask": "15",
    "pos1-ionoopt": "brdc",
    "pos1-tropopt": "saas",
    "pos1-navsys": "61",
    "out-timeform": "tow",
    "out-timesys": "gpst",
    "out-timendec": "3",
    "stats-errphase": "0.5",
    "stats-errphaseel": "0.5",
}
FAILED = Summary(*[math.nan] * len(HEADINGS))


class Solver(NamedTuple):
    """One of our methods in batch or live, or RTKLIB."""

    method: str
    live: bool = False
    odometry: bool = False
    imu: bool = False  # beside the odometry

    @property
    def title(self) -> str:
        """Its name in a table."""
        sensors = " with odometry" * self.odometry + " and an IMU" * self.imu
        return self.method + " live" * self.live + sensors


BATCH, LIVE, RTKLIB = Solver("bce"), Solver("bce", live=True), Solver("RTKLIB")


@dataclass
class Bench:
    """What the sections share. It remembers scores, so that no drive is solved twice for them."""

    drives: list[Path]
    scratch: Path
    jobs: int = 1  # runs at once, where time is not measured
    length: float = 1.0  # factor on the duration of simulated drives
    say: Callable[[str], None] = print
    failures: list[str] = field(default_factory=list)
    plan: Plan = field(default_factory=Plan)  # of the sections that solve in process
    groups: Groups = field(default_factory=Groups)
    most_drives: int | None = None  # in the sections that take long for each
    _scores: dict[tuple[Solver, Path], Summary] = field(default_factory=dict)

    @property
    def urban(self) -> list[Path]:
        """The drives among buildings."""
        return matching(self.drives, self.groups.urban)

    @property
    def open_sky(self) -> list[Path]:
        """The drives that are neither urban nor set apart."""
        apart = matching(self.drives, [*self.groups.urban, *self.groups.others])
        return [drive for drive in self.drives if drive not in apart]

    def few(self, drives: Sequence[Path]) -> list[Path]:
        """Return these drives, or the `most_drives` smallest of them."""
        by_size = sorted(drives, key=lambda d: sum(f.stat().st_size for f in d.glob("input/*")))
        return [drive for drive in drives if drive in by_size[: self.most_drives]]

    @property
    def rivals(self) -> list[Solver]:
        """RTKLIB, where it is installed."""
        return [RTKLIB] if shutil.which(RTKLIB_PROGRAM) else []

    def scores(
        self, solvers: Sequence[Solver], drives: Sequence[Path]
    ) -> dict[Solver, list[Summary]]:
        """Return each solver's figures on each drive; NaN where it failed."""
        missing = [pair for pair in product(solvers, drives) if pair not in self._scores]
        with ThreadPoolExecutor(self.jobs) as pool:
            list(pool.map(lambda pair: self.run(*pair), missing))
        return {solver: [self._scores[solver, drive] for drive in drives] for solver in solvers}

    def can_run(self, solver: Solver, drive: Path) -> bool:
        """Return whether the drive has or can get the solver's inputs."""
        needed = [drive / "odometry.csv"] * solver.odometry
        if program := Case("live", imu=solver.imu).program(drive, self.plan):
            needed += [program, drive / "heading.csv"]
        return all(map(Path.exists, needed))

    def run(self, solver: Solver, drive: Path) -> Cost:
        """Solve a drive in a process of its own, score the result, and return what it took."""
        try:
            with tempfile.TemporaryDirectory(dir=self.scratch) as folder:
                command, output = _command(solver, drive, Path(folder), self.plan)
                cost, summary = measure(command), score_file(output, drive)
            self.say(f"{solver.title} on {drive.name}: {summary.score:.2f} m, {cost.wall_s:.1f} s")
        except BceError as error:
            cost, summary = Cost(math.nan, math.nan, []), FAILED
            self.fail(f"{solver.title} on {drive.name}: {error}")
        self._scores[solver, drive] = summary
        return cost

    def fail(self, what: str) -> None:
        """Note a run that gave no result."""
        self.failures.append(what)
        self.say(what)


def find_drives(folder: Path) -> list[Path]:
    """Return the drives in a folder, or the folder itself if it is one."""
    folder = folder.resolve()
    drives = [path for path in (folder, *sorted(folder.iterdir())) if (path / "input").is_dir()]
    if not drives:
        raise InputError(f"{folder}: holds no drive, which is a folder with input/ and truth.csv")
    for drive in drives:
        if not (drive / "truth.csv").is_file():
            raise InputError(f"{drive}: has no truth.csv")
    return drives


def scored_times(drive: Path) -> Floats | None:
    """Return the times at which a drive's fixes count, if it lists them."""
    return read_times(drive / "epochs.txt") if (drive / "epochs.txt").exists() else None


def score_file(solution: Path, drive: Path) -> Summary:
    """Return the figures of a solution file on a drive."""
    times = scored_times(drive)
    return summarise(
        horizontal_errors(read_track(solution), read_track(drive / "truth.csv"), times)
    )


def _command(solver: Solver, drive: Path, folder: Path, plan: Plan) -> tuple[Command, Path]:
    """Return a solver's command line, and the file that it writes."""
    if solver != RTKLIB:
        output, flags = folder / "out.csv", ["--method", solver.method, *["--live"] * solver.live]
        flags += [f"--odometry={drive / 'odometry.csv'}"] * solver.odometry
        if solver.imu:
            is_made = write_samples(Case("live", imu=True), drive, plan, made := folder / "imu.csv")
            flags.append(f"--imu={made if is_made else drive / REAL_IMU}")
        return solve_command([drive / "input"], output, *flags), output
    output, options = folder / "out.pos", folder / "options.conf"
    options.write_text("".join(f"{name}={value}\n" for name, value in RTKLIB_OPTIONS.items()))
    return [RTKLIB_PROGRAM, "-k", options, "-o", output, *_plain_rinex(drive, folder)], output


def _plain_rinex(drive: Path, folder: Path) -> list[Path]:
    """Return uncompressed copies of the RINEX files, observations first, as RTKLIB needs."""
    inputs = find_inputs([drive / "input"], Notes())
    copies: list[Path] = []
    for kind, suffix in (Kind.OBSERVATIONS, ".obs"), (Kind.NAVIGATION, ".nav"):
        for source in (file.source for file in inputs if file.kind is kind and file.source):
            copies.append(folder / f"{len(copies)}{suffix}")
            with source.text(Notes()) as text, copies[-1].open("wb") as copy:
                copy.writelines(line + b"\n" for line in text)
    return copies
