"""What the demo says of its simulated drive: each method's errors, and the report."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.evaluation.report import Report, write_report
from bce_ros.evaluation.statistics import horizontal_errors
from bce_ros.formats.odometry.reader import read_odometry
from bce_ros.formats.recording.reader import read_recording
from bce_ros.formats.solutions.reader import read_track
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.fix import Fix
from bce_ros.programs.recorded_input import CountedInput
from bce_ros.programs.runs import LiveRun
from bce_ros.settings import Settings
from bce_ros.simulation.demo import TUNNEL

NEAR_M = 3.0  # about a lane's width


class Comparison:
    """Solves the drive live, as `bce solve --live` does, in three ways."""

    def __init__(self, files: list[Path], odometry: Path, route: Path) -> None:
        self._recording = recording = read_recording(files)
        self._truth = read_track(route)
        self._plain = list(LiveRun(recording, Settings(method="l2")).fixes())
        self._alone = list(LiveRun(recording, Settings()).fixes())
        wheels = CountedInput(read_odometry(str(odometry), recording))
        self._run = LiveRun(recording, Settings(), [wheels], remember=True)
        self._fused = list(self._run.fixes())

    def errors_m(self, received: Sequence[Fix] | None = None) -> dict[str, Floats]:
        """Return each method's horizontal error at every second, and infinity without a fix.

        The fixes that were `received` from the node stand for those by satellites with odometry.
        """
        fused = self._fused
        if received is not None:  # ~/fix leaves out dead reckoning
            fused = [*received, *(fix for fix in fused if not fix.by_gnss)]
        methods = {"least squares": self._plain, "BCE": self._alone, "BCE with odometry": fused}
        return {name: self._by_second(fixes) for name, fixes in methods.items()}

    def write_report(self, path: Path) -> None:
        """Write the page of the run with odometry."""
        run, recording = self._run, self._recording
        errors = horizontal_errors(Track.from_fixes(self._fused), self._truth)
        facts = [("Data", "simulated"), *run.tally.facts(recording.notes)]
        page = run.solution(), Settings(), True, recording.files, facts, errors, run.statuses
        write_report(path, Report(*page))

    def _by_second(self, fixes: Sequence[Fix]) -> Floats:
        track = Track.from_fixes(sorted(fixes, key=lambda fix: fix.time_s))
        errors, error_m = horizontal_errors(track, self._truth), np.full(len(self._truth), np.inf)
        error_m[np.rint(errors.time_s - self._truth.time_s[0]).astype(int)] = errors.distance_m
        return error_m


def table(errors_m: dict[str, Floats]) -> Iterator[str]:
    """Yield the lines that compare the methods."""
    start, length = map(int, TUNNEL)
    yield "Horizontal error against the known route, on simulated data."
    yield "Every second counts, and one without a fix counts as the worst."
    yield f"{'':20}{'median':>10}{f'within {NEAR_M:g} m':>14}{'worst in the tunnel':>22}"
    for name, error_m in errors_m.items():
        median, tunnel = _metres(np.median(error_m)), _metres(error_m[start:][:length].max())
        yield f"{name:20}{median:>10}{100 * np.mean(error_m < NEAR_M):12.0f} %{tunnel:>22}"


def _metres(error_m: float | np.floating) -> str:
    return f"{error_m:.1f} m" if np.isfinite(error_m) else "no fix"
