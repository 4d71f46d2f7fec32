"""Many cases on many drives: solved side by side, kept, scored, and summed up in rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bce_ros.arrays import Bools, Floats
from bce_ros.errors import InputError
from bce_ros.evaluation.benchmark.cases import Case, read_case, solve_case
from bce_ros.evaluation.benchmark.results import Figure
from bce_ros.evaluation.benchmark.runs import Bench, scored_times
from bce_ros.evaluation.state_errors import track_of
from bce_ros.evaluation.statistics import Summary, horizontal_errors, summarise
from bce_ros.formats.solutions.fix_table import FixTable
from bce_ros.formats.solutions.reader import read_track
from bce_ros.formats.solutions.track import Track

LIVE, BATCH = Case("live"), Case("batch")
NO_FIX = Summary(0.0, math.inf, math.nan, math.inf, math.inf, math.inf, 0.0, math.nan)
LIVE_OVER_BATCH = 4  # roughly, in time
HEADER = ("Drive", "Run", "Solved %", "Median m", "95 % m", "Score m", "Inside %", "Radius m")
NOT_RUN = "its runs were not made"

ByDrive = Mapping[Path, float]  # a drive whose runs were not made is absent


@dataclass(frozen=True)
class Result:
    """One case on one drive."""

    summary: Summary
    fixes: FixTable
    scored: FixTable  # those at the drive's epochs
    reference: Track
    tunnels_s: Floats
    astray: float = 0.0  # per cent of the scored fixes


class Study:
    """The results of the wanted cases, as far as they were kept or the plan has them solved."""

    def __init__(self, bench: Bench, wanted: Mapping[Case, Sequence[Path]]) -> None:
        self._bench = bench
        self._failed: set[tuple[Case, Path]] = set()
        pairs = [(case, drive) for case, drives in wanted.items() for drive in drives]
        self._solve([pair for pair in pairs if self._due(*pair)])
        self.results: dict[tuple[Case, Path], Result] = {}
        for case, drive in pairs:
            try:
                if self._file(case, drive).exists():
                    self.results[case, drive] = _result(self._file(case, drive), drive)
            except Exception as error:  # one damaged file must not cost the other results
                self._fail(case, drive, f"{self._file(case, drive)}: {error}")

    def of(self, case: Case, figure: str | Callable[[Result, Path], float] = "score") -> ByDrive:
        """Return a field of the summary, or any other figure, by drive. NaN if the run failed."""
        return {drive: math.nan for each, drive in self._failed if each == case} | {
            drive: getattr(result.summary, figure)
            if isinstance(figure, str)
            else figure(result, drive)
            for (each, drive), result in self.results.items()
            if each == case
        }

    def _file(self, case: Case, drive: Path) -> Path:
        folder = (self._bench.plan.keep or self._bench.scratch) / drive.parent.name / drive.name
        return folder / f"{case.title.replace(' ', '-')}.npz"

    def _due(self, case: Case, drive: Path) -> bool:
        plan = self._bench.plan
        possible = not (program := case.program(drive, plan)) or program.is_file()
        chosen = case.part in plan.parts and case.mode in plan.modes
        return possible and chosen and not self._file(case, drive).exists()

    def _solve(self, pairs: list[tuple[Case, Path]]) -> None:
        pool = ProcessPoolExecutor(self._bench.jobs)
        try:
            futures = {}
            for case, drive in sorted(pairs, key=lambda pair: -_work(*pair)):
                output = self._file(case, drive)
                output.parent.mkdir(parents=True, exist_ok=True)
                future = pool.submit(solve_case, case, drive, self._bench.plan, output)
                futures[future] = case, drive
            for count, future in enumerate(as_completed(futures), 1):
                case, drive = futures[future]
                if error := future.exception():
                    self._fail(case, drive, f"{type(error).__name__}: {error}")
                else:
                    self._bench.say(f"{count} of {len(pairs)}: {case.title} on {drive.name}")
        finally:
            pool.shutdown(cancel_futures=True)

    def _fail(self, case: Case, drive: Path, why: str) -> None:
        self._failed.add((case, drive))
        self._bench.fail(f"{case.title} on {drive.name}: {why}")


def row(
    name: str,
    values: ByDrive,
    drives: Sequence[Path],
    over: Callable[[list[float]], float],
    unit: str = "",
    comparison: str = "",
) -> Figure:
    """Sum up the drives' figures with `over`, and say so if some of their runs were not made."""
    made = [drive for drive in drives if drive in values]
    found = [values[drive] for drive in made]
    if not made:
        why = NOT_RUN if drives else "no such drive"
        return Figure(name, math.nan, unit, why)
    caveat = f" (only {len(made)} of {len(drives)} drives were run)" * (len(made) < len(drives))
    value = math.nan if np.isnan(found).any() else float(over(found))
    extreme = made[found.index(value)].name if over in (min, max) and value in found else ""
    notes = "; ".join(filter(None, [extreme, comparison]))
    return Figure(name, value, unit, notes, caveat)


def ratios(values: ByDrive, others: ByDrive) -> ByDrive:
    """Return the quotient on each drive that has both."""
    return {drive: values[drive] / others[drive] for drive in values if drive in others}


def mean(values: Sequence[float]) -> float:
    """Return NaN for no values."""
    return sum(values) / len(values) if values else math.nan


def percent(chosen: Bools) -> float:
    """Return the share that is true; NaN of nothing."""
    return 100 * mean(chosen.tolist())


def cells(summary: Summary) -> list[float]:
    """Return the figures under `HEADER`."""
    names = ("solved", "median", "p95", "score", "inside", "radius")
    return [getattr(summary, name) for name in names]


def _work(case: Case, drive: Path) -> float:
    """Guess a run's length: the longest go first, so that no core is left alone with one."""
    with (drive / "truth.csv").open("rb") as lines:
        return sum(1 for _ in lines) * (LIVE_OVER_BATCH if case.mode == "live" else 1)


def _result(path: Path, drive: Path) -> Result:
    fixes, tunnels_s = read_case(path)
    reference, times = read_track(drive / "truth.csv"), scored_times(drive)
    try:
        errors = horizontal_errors(track_of(fixes), reference, times)
    except InputError:  # to give no fix is a result too
        return Result(NO_FIX, fixes, fixes.take(slice(0)), reference, tunnels_s)
    scored = fixes.take(np.searchsorted(fixes.time_s, errors.time_s))
    return Result(summarise(errors), fixes, scored, reference, tunnels_s, percent(errors.astray))
