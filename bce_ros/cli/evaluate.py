"""`bce evaluate`: the horizontal errors of solutions against a reference."""

from __future__ import annotations

import argparse
from dataclasses import astuple
from pathlib import Path

from bce_ros.errors import InputError
from bce_ros.evaluation.statistics import HEADINGS, Errors, horizontal_errors, summarise
from bce_ros.evaluation.tables import Cell, markdown_table
from bce_ros.formats.files.atomic import check_output
from bce_ros.formats.solutions.reader import read_times, read_track


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "solutions",
        nargs="+",
        type=Path,
        metavar="SOLUTION",
        help="Any file or bag that bce solve writes, an RTKLIB .pos file, or an .xyz file of time "
        "of week and ECEF x y z. BAG:TOPIC chooses among a bag's fixes.",
    )
    parser.add_argument(
        "--reference",
        required=True,
        type=Path,
        metavar="FILE",
        help="The true trajectory, in one of the same formats. One row is a surveyed point.",
    )
    parser.add_argument(
        "--epochs",
        type=Path,
        metavar="FILE",
        help="Count only the fixes at these times: GPS seconds of the week, one per line.",
    )
    parser.add_argument(
        "--plot",
        type=Path,
        metavar="IMAGE",
        help="Also draw the errors over time and their distribution (.png, .svg or .pdf). "
        "Needs matplotlib.",
    )


def run(args: argparse.Namespace) -> int:
    """Print one row of figures per solution."""
    if args.plot:
        from bce_ros.evaluation.plots import check_image_name

        check_image_name(args.plot)
        check_output(args.plot, filter(None, [*args.solutions, args.reference, args.epochs]))
    reference = read_track(args.reference)
    times = read_times(args.epochs) if args.epochs else None
    errors: dict[str, Errors] = {}
    for path in args.solutions:
        track = read_track(path)
        try:
            errors[str(path)] = horizontal_errors(track, reference, times)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    rows: list[list[Cell]] = [
        [name, len(found.time_s), *astuple(summarise(found))] for name, found in errors.items()
    ]
    print(markdown_table(("Solution", "Fixes", *HEADINGS.values()), rows))
    if args.plot:
        from bce_ros.evaluation.error_plots import plot_errors

        plot_errors(args.plot, errors)
    return 0
