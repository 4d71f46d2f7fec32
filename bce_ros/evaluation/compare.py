"""The paper's experiments on one recording: every method, at every scale of the prior."""

from __future__ import annotations

import csv
import importlib
import math
import time
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from pathlib import Path

from bce_ros.arrays import Floats
from bce_ros.errors import InputError
from bce_ros.estimation.batch import solve_batch
from bce_ros.estimation.graph.sensor import Sample
from bce_ros.estimation.results import Solution
from bce_ros.estimation.sensors.gnss.front_end import uses_paper_model
from bce_ros.evaluation.statistics import HEADINGS, Errors, Summary, horizontal_errors, summarise
from bce_ros.evaluation.tables import Cell, markdown_table
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch
from bce_ros.settings import Settings

UNSOLVED = Summary(0.0, *[math.nan] * (len(fields(Summary)) - 1))


@dataclass(frozen=True)
class Trial:
    """One batch solution, measured."""

    settings: Settings
    errors: Errors | None = None
    cpu_us_per_observation: float = math.nan  # an observation is one signal at one epoch
    failure: str = ""  # why there are no errors

    @property
    def summary(self) -> Summary:
        return summarise(self.errors) if self.errors else UNSOLVED

    @property
    def model(self) -> str:
        return "paper" if uses_paper_model(self.settings) else "differenced"


@dataclass(frozen=True)
class Experiment:
    """A recording, and the reference that only the finished solutions are compared with."""

    epochs: Sequence[Epoch]
    navigation: Navigation
    reference: Track
    times: Floats | None = None  # the only ones that count
    samples: Sequence[Sample] = ()  # of the other sensors

    def run(self, settings: Settings) -> tuple[Trial, Solution | None]:
        """Solve and measure. A method that gives no fix is a result too, not an error."""
        if settings.method == "bce-paper":
            importlib.import_module("sklearn.mixture")  # or the first run's time would include it
        try:
            start_s = time.process_time()
            solution = solve_batch(self.epochs, self.navigation, settings, samples=self.samples)
            cpu_s = time.process_time() - start_s
            if not solution.fixes:
                raise InputError("no fix at any epoch; bce solve says why")
            errors = horizontal_errors(Track.from_fixes(solution.fixes), self.reference, self.times)
        except InputError as error:
            return Trial(settings, failure=str(error)), None
        except ArithmeticError:
            return Trial(settings, failure="the graph became singular"), None
        return Trial(settings, errors, 1e6 * cpu_s / max(len(solution.residuals), 1)), solution


def by_method(trials: Sequence[Trial]) -> dict[str, list[Trial]]:
    """Return each method's trials, from the smallest prior to the largest."""
    grouped: dict[str, list[Trial]] = {trial.settings.method: [] for trial in trials}
    for trial in sorted(trials, key=lambda trial: trial.settings.prior_scale):
        grouped[trial.settings.method].append(trial)
    return grouped


def error_table(trials: Sequence[Trial]) -> str:
    """Return the paper's table of horizontal errors, with the time that each method took."""
    rows: list[list[Cell]] = [
        [trial.settings.method, trial.model, *astuple(trial.summary), trial.cpu_us_per_observation]
        for trial in trials
    ]
    return markdown_table(("Method", "Model", *HEADINGS.values(), "CPU us per observation"), rows)


def sensitivity_table(trials: Sequence[Trial]) -> str:
    """Return the median and the score of each method at each scale of the prior covariance."""
    scales = sorted({trial.settings.prior_scale for trial in trials})
    rows: list[list[Cell]] = []
    for figure in ("median", "score"):
        for method, own in by_method(trials).items():
            values = [getattr(trial.summary, figure) for trial in own]
            rows.append([HEADINGS[figure], method, *values, spread_percent(values)])
    header = ("Figure", "Method", *(f"Prior x {scale:g}" for scale in scales), "Spread %")
    return markdown_table(header, rows)


def spread_percent(values: Sequence[float]) -> float:
    """Return how far the worst value lies above the best; NaN if any is missing."""
    return 100 * (max(values) / min(values) - 1) if all(v > 0 for v in values) else math.nan


def write_trials(path: Path, trials: Sequence[Trial]) -> None:
    """Write every figure of every trial as CSV."""
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerow(["method", "model", "prior_scale", *HEADINGS, "cpu_us_per_observation"])
        for trial in trials:
            figures = (*astuple(trial.summary), trial.cpu_us_per_observation)
            names = (trial.settings.method, trial.model, trial.settings.prior_scale)
            writer.writerow([*names, *(f"{figure:.6g}" for figure in figures)])
