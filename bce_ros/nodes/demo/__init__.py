"""scripts/demo: replay a drive through the real nodes, and say what a subscriber received."""

from __future__ import annotations

import argparse
import math
import signal
import sys
import tempfile
from collections import deque
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bce_ros.errors import BceError
from bce_ros.programs.console import say, say_facts
from bce_ros.programs.process import FAILED, MISUSED, SIGNALLED, limit_threads

if TYPE_CHECKING:
    from bce_ros.gnss.fix import Fix

DEFAULT_REPORT = Path("bce-demo.html")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the demo and return its exit status."""
    args = _parse(argv)
    limit_threads()  # before numpy loads, which is why the imports below are late
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, _unwind)

    from bce_ros.nodes.demo.session import ReplayFailed

    try:
        with tempfile.TemporaryDirectory(prefix="bce-demo-") as scratch:
            if args.files:
                _play(args.files, _sensors(args), args, Path(scratch), keep=False)
            else:
                _play_simulated(args, Path(scratch))
    except ReplayFailed:  # it has said why
        return FAILED
    except (BceError, OSError) as error:
        say(f"demo: {error}")
        return FAILED
    return 0


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/demo",
        description="Replay a drive through the nodes over DDS, on this machine only.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "files",
        nargs="*",
        type=Path,
        metavar="FILE",
        help="RINEX files, u-blox logs, bags or folders. Default: a hard simulated drive.",
    )
    parser.add_argument(
        "--odometry",
        default="",
        metavar="FILE",
        help="The robot's odometry, as for bce solve. The simulated drive has its own.",
    )
    parser.add_argument("--imu", default="", metavar="FILE", help="An IMU's samples, likewise.")
    parser.add_argument(
        "--base", action="append", type=Path, metavar="FILE", help="A base station's, likewise."
    )
    parser.add_argument("--base-position", metavar="LAT,LON,HEIGHT", help="Its antenna.")
    parser.add_argument(
        "--rate",
        type=float,
        default=0.0,
        metavar="R",
        help="Speed as a multiple of real time. Default: 0, as fast as the node can take it.",
    )
    parser.add_argument(
        "--output", type=Path, metavar="CSV", help="Write the fixes that a subscriber received."
    )
    parser.add_argument(
        "--report",
        type=Path,
        metavar="HTML",
        help=f"Where the simulated drive's report goes. Default: {DEFAULT_REPORT}.",
    )
    args = parser.parse_intermixed_args(argv)
    if not 0 <= args.rate < math.inf:
        parser.exit(MISUSED, f"demo: --rate must be a number from 0, not {args.rate:g}\n")
    for name in () if args.files else _sensors(args):
        parser.exit(MISUSED, f"demo: --{name.replace('_', '-')} needs the files of its drive\n")
    if args.base_position and not args.base:
        parser.exit(MISUSED, "demo: --base-position needs --base\n")
    if args.report and args.files:
        parser.exit(MISUSED, "demo: for a report of your files, use bce solve --live --report\n")
    if args.report and args.report.suffix.lower() != ".html":
        parser.exit(MISUSED, f"demo: {args.report}: the report's name must end in .html\n")
    return args


def _sensors(args: argparse.Namespace) -> dict[str, Any]:
    names = "odometry", "imu", "base", "base_position"
    return {name: given for name in names if (given := getattr(args, name))}


def _unwind(number: int, _: object) -> None:
    """Leave through every `with`, which stops the nodes, undisturbed by a second Ctrl-C."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.exit(SIGNALLED + number)


def _play(
    files: list[Path], sensors: dict[str, Any], args: argparse.Namespace, scratch: Path, keep: bool
) -> list[Fix]:
    """Replay the files and sum up. Return the fixes only if asked, as they may be many."""
    from bce_ros.formats.files.atomic import check_output
    from bce_ros.formats.imu.reader import read_imu
    from bce_ros.formats.odometry.reader import read_odometry
    from bce_ros.formats.recording.base import read_base
    from bce_ros.formats.recording.reader import read_recording
    from bce_ros.formats.solutions.fix_table import fix_tables
    from bce_ros.formats.solutions.writer import write_tables
    from bce_ros.nodes.demo.session import Session

    recording = read_recording(files)  # refuse bad input before anything is started
    inputs = list(recording.files)
    for name, read in ("odometry", read_odometry), ("imu", read_imu):
        inputs += read(sensors[name], recording).files if name in sensors else []
    if "base" in sensors:
        inputs += read_base(sensors["base"], recording, sensors.get("base_position")).files
    if args.output:
        check_output(args.output, inputs)
    session = Session(files, sensors, args.rate, scratch)
    with closing(session.fixes()) as arriving:
        kept = list(arriving) if keep else []
        if args.output:
            # No topic says which satellites a fix used.
            tables = (table.without_satellites() for table in fix_tables(kept or arriving))
            write_tables(args.output, tables, inputs)
        deque(arriving, maxlen=0)
    say_facts(session.facts + [("Wrote", str(args.output))] * bool(args.output))
    return kept


def _play_simulated(args: argparse.Namespace, scratch: Path) -> None:
    from bce_ros.formats.files.atomic import check_output
    from bce_ros.nodes.demo.comparison import Comparison, table
    from bce_ros.programs.progress import progress
    from bce_ros.simulation.demo import write_demo_drive
    from bce_ros.simulation.files import ODOMETRY_FILE

    if args.report:
        check_output(args.report)
    say("Simulating a drive with a cheap receiver: a canyon, a slipping wheel, and a tunnel.")
    (files, route), odometry = write_demo_drive(scratch), scratch / ODOMETRY_FILE
    received = _play(files, {"odometry": str(odometry)}, args, scratch, keep=True)
    with progress("Solving it in other ways"):
        comparison = Comparison(files, odometry, route)
    print("", *table(comparison.errors_m(received)), "", sep="\n", flush=True)
    report = args.report or DEFAULT_REPORT
    try:
        with progress("Drawing"):
            comparison.write_report(report)
    except (BceError, OSError) as error:
        if args.report:
            raise
        say(f"demo: no report, as {error}; --report chooses another place")
    else:
        say_facts([("Report", str(report.absolute()))])
