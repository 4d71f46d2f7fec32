"""`bce convert`: RINEX files or u-blox logs into a bag of the node's input topics."""

from __future__ import annotations

import argparse
from pathlib import Path

from bce_ros.cli.inputs import add_inputs, base_station, imu, odometry
from bce_ros.cli.options import add_files
from bce_ros.formats.files.atomic import check_output
from bce_ros.formats.recording.reader import read_recording
from bce_ros.programs.console import say
from bce_ros.programs.progress import progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_files(parser)
    add_inputs(parser)
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=Path,
        metavar="BAG",
        help="NAME.mcap or NAME.db3 for one file, or a name without extension for a bag folder.",
    )


def run(args: argparse.Namespace) -> int:
    """Write the bag and say what is in it."""
    from bce_ros.formats.ros.bags.writer import write_input_bag

    check_output(args.output, args.files)
    recording = read_recording(args.files, args.date)
    opened = odometry.open_input(args, recording), imu.open_input(args, recording)
    sensors = [each.samples for each in opened if each]
    station = base_station.open_input(args, recording)
    base = station.samples if station else None
    # Now the files inside folders are known.
    files = [*recording.files, *(base.files if base else ())]
    check_output(args.output, [*files, *(file for each in sensors for file in each.files)])
    with progress("Converting", lambda: recording.progress):
        epochs = write_input_bag(args.output, recording, sensors, base)
    notes = recording.notes
    for file in recording.product_files:
        notes.warn(f"{file}: left out of the bag; give it to the node in navigation_files")
    for heading, text in notes.facts():
        say(f"{heading}: {text}")
    others = "".join(f" and their {each.sensor} samples" for each in sensors)
    others += " and the base station's RTCM" * bool(base)
    say(f"Wrote {epochs} epochs{others} to {args.output}")
    return 0
