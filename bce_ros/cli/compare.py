"""`bce compare`: several methods on one input, as the paper's tables and figures."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from bce_ros.cli.inputs import add_inputs, open_inputs
from bce_ros.cli.options import add_files, add_settings, settings_from
from bce_ros.errors import BceError, InputError
from bce_ros.evaluation import compare_plots as plots
from bce_ros.evaluation.compare import (
    Experiment,
    Trial,
    error_table,
    sensitivity_table,
    write_trials,
)
from bce_ros.evaluation.plots import require_plotting
from bce_ros.formats.files.atomic import check_output, replace_atomically
from bce_ros.formats.recording.reader import read_recording
from bce_ros.formats.solutions.reader import read_times, read_track
from bce_ros.formats.solutions.writer import write_solution
from bce_ros.programs.console import say
from bce_ros.programs.progress import progress
from bce_ros.settings import METHODS, Settings

PRIOR_SCALES = "0.01,0.1,1,10,100"
LEARNING_METHODS = ("bce", "bce-paper")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_files(parser)
    add_inputs(parser)
    parser.add_argument(
        "--reference",
        required=True,
        type=Path,
        metavar="FILE",
        help="The true trajectory (.csv, .pos or .xyz), to measure errors against afterwards.",
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=Path,
        metavar="FOLDER",
        help="A new or empty folder for the tables, figures and solutions. Needs matplotlib.",
    )
    parser.add_argument(
        "--epochs",
        type=Path,
        metavar="FILE",
        help="Count only the fixes at these GPS seconds of the week, as for bce evaluate.",
    )
    parser.add_argument(
        "--methods",
        type=_names,
        default=",".join(METHODS),
        metavar="A,B",
        help="Default: %(default)s.",
    )
    parser.add_argument(
        "--prior-scales",
        type=_numbers,
        default=PRIOR_SCALES,
        metavar="A,B",
        help="Factors on the prior covariance for the sensitivity study; 1 alone skips it. "
        "Default: %(default)s.",
    )
    add_settings(parser, without=("method", "prior_scale"))


def run(args: argparse.Namespace) -> int:
    """Solve with each method at each prior, then write the folder and print its tables."""
    given = settings_from(args)
    usual = [replace(given, method=method) for method in args.methods]
    scales = [scale for scale in args.prior_scales if scale != given.prior_scale]
    scaled = [replace(settings, prior_scale=scale) for settings in usual for scale in scales]
    require_plotting()
    if args.output.exists() and not args.output.is_dir():
        raise BceError(f"{args.output}: is a file; the output is a new or empty folder")
    check_output(args.output, args.files)
    experiment = _read(args)
    with replace_atomically(args.output) as folder:
        folder.mkdir()
        trials = [_try(experiment, settings, folder) for settings in usual]
        if not any(trial.errors for trial in trials):
            raise InputError(trials[0].failure)
        sweep = trials + [_try(experiment, settings) for settings in scaled]
        tables = _write_summaries(folder, trials, sweep)
    print(tables)
    for trial in sweep:
        if trial.failure:
            say(f"Warning: {_label(trial.settings)}: {trial.failure}")
    say(f"Wrote {args.output}")
    return 0


def _read(args: argparse.Namespace) -> Experiment:
    reference = read_track(args.reference)
    times = read_times(args.epochs) if args.epochs else None
    recording = read_recording(args.files, args.date)
    inputs = open_inputs(args, recording)
    with progress("Reading", lambda: recording.progress):
        epochs, navigation = recording.load()
        samples = [sample for each in inputs for sample in each.samples.load(epochs, navigation)]
    for warning in recording.notes.warnings:
        say(f"Warning: {warning}")
    return Experiment(epochs, navigation, reference, times, samples)


def _try(experiment: Experiment, settings: Settings, folder: Path | None = None) -> Trial:
    """Run one trial. Given a folder, write its solution and the figures of its noise there."""
    with progress(f"Solving with {_label(settings)}"):
        trial, solution = experiment.run(settings)
    if folder and solution:
        method = settings.method
        write_solution(folder / f"solution-{method}.csv", solution.fixes)
        if method in LEARNING_METHODS and solution.noise:
            plots.plot_evolution(folder / f"evolution-{method}.png", solution)
            plots.plot_residuals(folder / f"residuals-{method}.png", solution)
    return trial


def _write_summaries(folder: Path, trials: list[Trial], sweep: list[Trial]) -> str:
    """Write what compares the methods, and return the tables."""
    tables = error_table(trials)
    plots.plot_boxes(folder / "errors.png", trials)
    plots.plot_times(folder / "time.png", trials)
    if len(sweep) > len(trials):
        tables += "\n\n" + sensitivity_table(sweep)
        plots.plot_sensitivity(folder / "sensitivity.png", sweep)
    (folder / "tables.md").write_text(tables + "\n", encoding="utf-8")
    write_trials(folder / "trials.csv", sweep)
    return tables


def _names(text: str) -> list[str]:
    return list(dict.fromkeys(name.strip() for name in text.split(",")))


def _numbers(text: str) -> list[float]:
    try:
        return sorted({float(part) for part in text.split(",")})
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers with commas, not {text!r}") from None


def _label(settings: Settings) -> str:
    return f"{settings.method}, prior x {settings.prior_scale:g}"
