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
        help="RINEX files, u-blox logs, bags or folders. Default: a simulated city drive.",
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
    args = parser.parse_intermixed_args(argv)
    if not 0 <= args.rate < math.inf:
        parser.exit(MISUSED, f"demo: --rate must be a number from 0, not {args.rate:g}\n")
    for name in () if args.files else _sensors(args):
        parser.exit(MISUSED, f"demo: --{name.replace('_', '-')} needs the files of its drive\n")
    if args.base_position and not args.base:
        parser.exit(MISUSED, "demo: --base-position needs --base\n")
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
    from bce_ros.evaluation.statistics import horizontal_errors, summarise
    from bce_ros.formats.recording.reader import read_recording
    from bce_ros.formats.solutions.reader import read_track
    from bce_ros.formats.solutions.track import Track
    from bce_ros.programs.progress import progress
    from bce_ros.programs.runs import LiveRun
    from bce_ros.settings import Settings
    from bce_ros.simulation.demo import write_demo_drive
    from bce_ros.simulation.files import ODOMETRY_FILE

    say("Simulating a city drive, and writing it as RINEX and odometry.")
    files, route = write_demo_drive(scratch)
    received = _play(files, {"odometry": str(scratch / ODOMETRY_FILE)}, args, scratch, keep=True)
    recording = read_recording(files)
    with progress("Solving by least squares", lambda: recording.progress):
        plain = list(LiveRun(recording, Settings(method="l2")).fixes())
    with progress("Solving without odometry", lambda: recording.progress):
        alone = list(LiveRun(recording, Settings()).fixes())

    print("\nHorizontal error against the known route, on simulated data:")
    print(f"{'':20}{'median':>10}{'95 %':>10}{'maximum':>10}")
    for name, fixes in (("least squares", plain), ("BCE", alone), ("BCE with odometry", received)):
        errors = summarise(horizontal_errors(Track.from_fixes(fixes), read_track(route)))
        print(f"{name:20}{errors.median:8.2f} m{errors.p95:8.2f} m{errors.maximum:8.2f} m")
