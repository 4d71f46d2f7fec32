"""`bce benchmark`: measure accuracy, speed and memory on some drives, and print Markdown."""

from __future__ import annotations

import argparse
import os
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from bce_ros.cli.options import load_yaml
from bce_ros.errors import SettingsError
from bce_ros.evaluation.benchmark import (
    baselines,
    bridges,
    drives,
    fixes,
    imu,
    learning,
    load,
    odometry,
    real_time,
)
from bce_ros.evaluation.benchmark.cases import FAULTS_PROGRAM, MODES, PARTS, Plan
from bce_ros.evaluation.benchmark.groups import Groups, matching
from bce_ros.evaluation.benchmark.results import Results, Section, markdown
from bce_ros.evaluation.benchmark.runs import Bench, find_drives
from bce_ros.evaluation.benchmark.study import NOT_RUN
from bce_ros.programs.console import say

Sections = Mapping[str, Callable[[Bench], Section]]

SECTIONS: Sections = {
    "accuracy": drives.accuracy,
    "kernels": drives.kernels,
    "base": baselines.recorded,
    "simulated-base": baselines.simulated,
    "bridges": bridges.bridges,
    "odometry": odometry.odometry,
    "imu": imu.imu,
    "fixes": fixes.fixes,
    "learning": learning.learning,
    "time": drives.timing,
    "real-time": real_time.real_time,
    "latency": real_time.latency,
    "memory": load.memory,
    "scaling": load.scaling,
    "reading": load.reading,
    "methods": drives.methods,
}
QUICK_SECTIONS = ("odometry", "learning", "time", "real-time", "scaling")
QUICK_DRIVES, QUICK_LENGTH = 3, 0.25


def add_arguments(parser: argparse.ArgumentParser, known: Sections = SECTIONS) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "drives",
        type=Path,
        nargs="+",
        metavar="DRIVES_FOLDER",
        help="A drive, or a folder of them. Each has input/, truth.csv and optionally epochs.txt.",
    )
    parser.add_argument(
        "--groups",
        type=Path,
        metavar="YAML",
        help="Patterns for the names of the urban drives, the phones' and each place's. Without "
        "it, the drives named urban-* are urban, or all of them if none is so named.",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="A check of a few minutes, before a commit: every drive's plain scores; time and "
        f"odometry on the {QUICK_DRIVES} smallest; and short simulated drives.",
    )
    parser.add_argument(
        "--sections",
        nargs="+",
        choices=known,
        metavar="NAME",
        help=f"Run only these of: {', '.join(known)}.",
    )
    parser.add_argument(
        "--jobs",
        type=int,
        default=os.cpu_count() or 1,
        metavar="N",
        help="Runs at once where time is not measured. Default: one per core.",
    )
    parser.add_argument(
        "--length",
        type=float,
        metavar="FACTOR",
        help="Scale the simulated drives' durations, for a trial. Default: 1.",
    )
    group = parser.add_argument_group("the sections odometry, imu, fixes and learning")
    for flag, names in ("--parts", PARTS), ("--modes", MODES):
        group.add_argument(
            flag,
            nargs="*",
            choices=names,
            metavar="NAME",
            help=f"Solve only these of: {', '.join(names)}.",
        )
    group.add_argument(
        "--keep",
        type=Path,
        metavar="FOLDER",
        help="Store each run's fixes here, and use those that are here instead of solving again.",
    )
    group.add_argument(
        "--faults-program",
        type=Path,
        metavar="FILE",
        help=f"Prints faulty odometry. Default: {FAULTS_PROGRAM}, two folders above DRIVES_FOLDER.",
    )


def run(args: argparse.Namespace) -> int:
    """Print the figures and their details. The status is 1 if any run has failed."""
    results = measure(args)
    print(markdown(results))
    return int(bool(results.failures))


def measure(
    args: argparse.Namespace,
    known: Sections = SECTIONS,
    prepare: Callable[[Path], None] | None = None,
) -> Results:
    """Run those of the known sections that the arguments choose. `Plan` describes `prepare`."""
    defaults = {"sections": known, "length": 1.0, "parts": PARTS, "modes": MODES}
    if args.quick:
        defaults |= {"sections": QUICK_SECTIONS, "length": QUICK_LENGTH, "parts": ("plain",)}
    vars(args).update({key: value for key, value in defaults.items() if vars(args)[key] is None})
    if args.jobs < 1:
        raise SettingsError(f"--jobs must be at least 1, not {args.jobs}")
    if not 0 < args.length <= 100:
        raise SettingsError(f"--length must be above 0 and at most 100, not {args.length}")
    program = args.faults_program and args.faults_program.resolve()
    if program and not program.is_file():
        raise SettingsError(f"--faults-program: {program} is not a file")
    plan = Plan(args.parts, args.modes, args.keep, program, prepare)
    found = list(dict.fromkeys(drive for folder in args.drives for drive in find_drives(folder)))
    groups, remarks = Groups(), []
    if args.groups:
        groups = Groups.parse(load_yaml(args.groups, "a file of groups"), args.groups)
    elif not matching(found, groups.urban):
        groups = Groups(urban=["*"])
        remarks.append("Every drive counts as urban, as neither its name nor --groups tells.")
    if args.length != 1:
        remarks.append(f"The simulated drives had {args.length:g} times their standard length.")
    sections = {}
    with tempfile.TemporaryDirectory(prefix="bce-benchmark-") as scratch:
        bench = Bench(found, Path(scratch), args.jobs, args.length, say, plan=plan, groups=groups)
        bench.most_drives = QUICK_DRIVES if args.quick else None
        for name in filter(args.sections.__contains__, known):
            try:
                sections[name] = known[name](bench)
            except Exception as error:  # the other sections' results took long to get
                bench.fail(f"{name}: {type(error).__name__}: {error}")
    if args.quick:
        sections = {
            name: replace(section, figures=[f for f in section.figures if f.comparison != NOT_RUN])
            for name, section in sections.items()
        }
    return Results(sections, bench.failures, remarks)
