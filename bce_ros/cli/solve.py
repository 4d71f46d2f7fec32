"""`bce solve`: recordings in, a solution file out."""

from __future__ import annotations

import argparse
import math
import sys
from contextlib import nullcontext
from pathlib import Path

from bce_ros.cli.inputs import add_inputs, add_receiver, open_all
from bce_ros.cli.options import add_map, add_settings, map_from, settings_from
from bce_ros.errors import BceError, InputError
from bce_ros.formats.datum import MapChoice
from bce_ros.formats.files.atomic import check_output, same_file
from bce_ros.formats.products.geoid import NO_GRID, has_geoid
from bce_ros.formats.recording.reader import Recording
from bce_ros.formats.ros.bags.detect import BAG_SUFFIXES
from bce_ros.formats.solutions.fix_table import fix_tables
from bce_ros.formats.solutions.reader import read_track
from bce_ros.formats.solutions.track import Track
from bce_ros.formats.solutions.writer import (
    STANDARD_OUTPUT,
    WRITERS,
    is_stream_name,
    write_tables,
)
from bce_ros.programs.console import say_facts
from bce_ros.programs.progress import progress
from bce_ros.programs.recorded_input import RecordedInput
from bce_ros.programs.runs import BatchRun, LiveRun, Run
from bce_ros.settings import Settings

REPORT_SUFFIXES = (".html", ".htm")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_receiver(parser)
    add_inputs(parser)
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=Path,
        metavar="OUT",
        help=f"The solution, in the format of its extension: {', '.join(WRITERS)}, or a bag "
        f"({', '.join(BAG_SUFFIXES)}). {STANDARD_OUTPUT} writes CSV to standard output.",
    )
    parser.add_argument(
        "--live",
        action="store_true",
        help="Write what the node would publish: each fix from past data only.",
    )
    parser.add_argument(
        "--report", type=Path, metavar="HTML", help="Also write a page of plots. Needs matplotlib."
    )
    parser.add_argument(
        "--alert-limit-m",
        type=float,
        default=math.inf,
        metavar="M",
        help="The report lists a protection level above this as an incident. Default: twice the "
        "run's median, and at least 1.",
    )
    parser.add_argument(
        "--reference",
        type=Path,
        metavar="FILE",
        help="The true trajectory, as for bce evaluate, to measure errors against afterwards.",
    )
    add_map(parser)
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    """Check everything that can be checked, solve, write, and sum up."""
    settings, choice = settings_from(args), map_from(args)
    _check_formats(args)
    _check_outputs(args, [*args.files, *filter(None, [args.reference, args.params_file])])
    reference = read_track(args.reference) if args.reference else None
    recording, inputs = open_all(args)
    _check_outputs(args, _files(recording, inputs))  # now the files inside folders are known
    if args.output.suffix.lower() == ".nmea" and not has_geoid():
        recording.notes.warn(f"GGA holds ellipsoidal heights, as {NO_GRID}")
    try:
        solver = _solve(args, recording, inputs, settings, choice)
    except BceError:
        say_facts([("Warning", warning) for warning in recording.notes.warnings])
        raise
    facts = solver.tally.facts(recording.notes)
    say_facts(
        facts if str(args.output) == STANDARD_OUTPUT else [*facts, ("Wrote", str(args.output))]
    )
    if args.report or reference:
        _evaluate(args, solver, reference, recording, settings)
    return 0


def _check_formats(args: argparse.Namespace) -> None:
    known = (*WRITERS, *BAG_SUFFIXES)
    if args.output.suffix.lower() not in known and not is_stream_name(args.output):
        raise BceError(f"{args.output}: unknown output format; end the name in {', '.join(known)}")
    if not args.alert_limit_m > 0:
        raise BceError(f"--alert-limit-m must be above 0, not {args.alert_limit_m:g}")
    if args.report:
        from bce_ros.evaluation.plots import require_plotting

        require_plotting()
        # This also stops `--report *.obs` from writing over the first of those files.
        if args.report.suffix.lower() not in REPORT_SUFFIXES:
            raise BceError(f"{args.report}: the report's name must end in .html")
        if same_file(args.report, args.output):
            raise BceError(f"{args.report}: the report and the solution are the same file")


def _check_outputs(args: argparse.Namespace, inputs: list[Path]) -> None:
    for output in filter(None, [args.output, args.report]):
        if str(output) != STANDARD_OUTPUT:
            check_output(output, inputs)


def _files(recording: Recording, inputs: list[RecordedInput]) -> list[Path]:
    others = [file for each in inputs for file in each.samples.files]
    return list(dict.fromkeys([*recording.files, *others]))  # one bag may hold several inputs


def _solve(
    args: argparse.Namespace,
    recording: Recording,
    inputs: list[RecordedInput],
    settings: Settings,
    choice: MapChoice,
) -> Run:
    """Run the estimator and write its fixes."""
    solver: Run = (
        LiveRun(recording, settings, inputs, remember=bool(args.report or args.reference))
        if args.live
        else BatchRun(recording, settings, inputs)
    )
    rows_on_screen = is_stream_name(args.output) and sys.stdout.isatty()
    bar = progress("Solving", lambda: recording.progress) if args.live else progress("Writing")
    with nullcontext() if rows_on_screen else bar:
        if args.output.suffix.lower() in BAG_SUFFIXES:
            from bce_ros.formats.ros.bags.writer import write_solution_bag

            write_solution_bag(args.output, solver.fixes(), solver.noise, settings.method, choice)
        else:
            write_tables(args.output, fix_tables(solver.fixes()), _files(recording, inputs), choice)
    return solver


def _evaluate(
    args: argparse.Namespace,
    solver: Run,
    reference: Track | None,
    recording: Recording,
    settings: Settings,
) -> None:
    """Compare the finished solution with the reference, and write the report."""
    from bce_ros.evaluation.statistics import describe, horizontal_errors, summarise

    solution, errors = solver.solution(), None
    if reference:
        try:
            errors = horizontal_errors(Track.from_fixes(solution.fixes), reference)
        except InputError as error:
            raise InputError(f"{args.reference}: {error}") from None
        say_facts(describe(summarise(errors)))
    if args.report:
        from bce_ros.evaluation.report import Report, write_report

        facts = solver.tally.facts(recording.notes)
        run = solution, settings, args.live, recording.files, facts, errors, solver.statuses
        report = Report(*run, alert_limit_m=args.alert_limit_m)
        with progress("Drawing"):
            write_report(args.report, report)
        say_facts([("Wrote", str(args.report))])
