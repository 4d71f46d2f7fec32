"""Repeat the layout of Watson et al. 2019 on simulated observations, and print its tables.

The routes and orbits are the paper's. The buildings and the observations are simulated.
"""

from __future__ import annotations

import argparse
import csv
import math
import os
import shlex
import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

from bce_ros import Navigation, Quality, solve_batch
from bce_ros.cli.main import main as bce
from bce_ros.evaluation.tables import Cell, markdown_table
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.scenario import Scenario

DRIVES = (1, 2, 3)
GRADES = ("low", "high")
METHODS = "l2,dcs,max-mixture,bce-paper,bce"
SWEPT = (1, "low")  # the one case in which the paper varies the prior
FIGURES = {"median": "Median m", "variance": "Variance m2", "maximum": "Maximum m"}


def parse() -> argparse.Namespace:
    """Return the command line's arguments."""
    data = Path(os.environ.get("BCE_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
    parser = argparse.ArgumentParser(prog="scripts/paper", description=__doc__, allow_abbrev=False)
    parser.add_argument("folder", type=Path, help="a new or empty one, for inputs and figures")
    parser.add_argument(
        "--routes",
        type=Path,
        default=data / "morgantown",
        help="holds drive_1.xyz to drive_3.xyz and brdc.18n (default: $BCE_DATA/morgantown)",
    )
    parser.add_argument("--methods", default=METHODS, help="(default: %(default)s)")
    parser.add_argument("--duration-s", help="of each route (default: all of it)")
    parser.add_argument("--rate-hz", default="1", help="(default: %(default)s)")
    parser.add_argument("--surroundings", default="urban", help="(default: %(default)s)")
    parser.add_argument("--seed", default="0", help="(default: %(default)s)")
    args = parser.parse_args()
    for name in ("brdc.18n", *(f"drive_{drive}.xyz" for drive in DRIVES)):
        if not (args.routes / name).is_file():
            sys.exit(f"scripts/paper: {args.routes / name} is missing; give its folder as --routes")
    if args.folder.exists() and (not args.folder.is_dir() or any(args.folder.iterdir())):
        sys.exit(f"scripts/paper: {args.folder} is not a new or empty folder")
    return args


def run(*words: object) -> None:
    """Run a bce command, showing it and its output on standard error."""
    command = list(map(str, words))
    print(shlex.join(["bce", *command]), file=sys.stderr)
    with redirect_stdout(sys.stderr):
        status = bce(command)
    if status:
        sys.exit(status)


def trials_of(args: argparse.Namespace, drive: int, grade: str) -> list[dict[str, str]]:
    """Simulate one route with one receiver, compare the methods, and return their trials."""
    case = args.folder / f"drive-{drive}-{grade}"
    run(
        *("simulate", args.routes / f"drive_{drive}.xyz", "-o", case, "--receiver", grade),
        *("--navigation", args.routes / "brdc.18n", "--systems", "G", "--rate-hz", args.rate_hz),
        *("--surroundings", args.surroundings, "--seed", args.seed),
        *(("--duration-s", args.duration_s) if args.duration_s else ()),
    )
    run(
        *("compare", case / "input", "--reference", case / "truth.csv", "-o", case / "results"),
        *("--model", "paper", "--methods", args.methods),
        *(() if (drive, grade) == SWEPT else ("--prior-scales", "1")),
    )
    with (case / "results" / "trials.csv").open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def zero_baseline(args: argparse.Namespace, drive: int, grade: str) -> list[Cell]:
    """Solve a receiver against one of the high grade on its antenna, and return the row."""
    simulated = Drive(
        Scenario(
            route=str(args.routes / f"drive_{drive}.xyz"),
            navigation=(str(args.routes / "brdc.18n"),),
            systems="G",
            surroundings=args.surroundings,
            receiver=grade,
            rate_hz=float(args.rate_hz),
            duration_s=args.duration_s and float(args.duration_s),
            seed=int(args.seed),
        )
    )
    navigation, base = Navigation(simulated.records()), simulated.second_receiver()
    fixes = solve_batch(simulated.epochs(), navigation, base=base).fixes
    truth = simulated.truth(np.array([fix.time_s for fix in fixes]))
    error_m = np.linalg.norm([fix.position_m for fix in fixes] - truth.position_m, axis=1)
    fixed = np.array([fix.quality is Quality.FIXED for fix in fixes])
    worst_mm = 1000 * error_m[fixed].max(initial=0)
    return [grade, drive, error_m.mean(), 1000 * np.median(error_m), 100 * fixed.mean(), worst_mm]


def rows_of(trials: list[dict[str, str]]) -> list[list[Cell]]:
    """Return a row per figure with a column per method, as in the paper's tables."""
    rows: list[list[Cell]] = []
    for scale in sorted({float(trial["prior_scale"]) for trial in trials}, key=_usual_first):
        own = [trial for trial in trials if float(trial["prior_scale"]) == scale]
        figures = FIGURES if scale == 1 else {"median": f"Median m, prior x {scale:g}"}
        rows += [[text, *(float(trial[name]) for trial in own)] for name, text in figures.items()]
    return rows


def _usual_first(scale: float) -> float:
    return -math.inf if scale == 1 else scale


def main() -> None:
    """Run every case, then print the tables and keep them in the folder."""
    args = parse()
    rows: list[list[Cell]] = [
        [grade, drive, *row]
        for grade in GRADES
        for drive in DRIVES
        for row in rows_of(trials_of(args, drive, grade))
    ]
    extent = f"first {args.duration_s} s" if args.duration_s else "whole routes"
    table = markdown_table(
        ("Receiver", "Route", "Horizontal error", *dict.fromkeys(args.methods.split(","))), rows
    )
    zero = markdown_table(
        ("Receiver", "Route", "Mean m", "Median mm", "Fixed %", "Worst fixed mm"),
        [zero_baseline(args, drive, grade) for grade in GRADES for drive in DRIVES],
    )
    text = (
        "Simulated GPS observations on the Morgantown routes, solved with the paper's model "
        f"({extent}, {args.rate_hz} Hz, {args.surroundings} surroundings, seed {args.seed}).\n\n"
        f"{table}\n\nThe zero baseline to a high-grade receiver, in three dimensions:\n\n{zero}\n"
    )
    (args.folder / "table.md").write_text(text, encoding="utf-8")
    print(text, end="")


if __name__ == "__main__":
    main()
