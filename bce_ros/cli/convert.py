"""`bce convert`: RINEX files or u-blox logs into a bag of the node's input topics."""

from __future__ import annotations

import argparse
from pathlib import Path

from bce_ros.cli.inputs import imu, odometry
from bce_ros.cli.options import add_files
from bce_ros.formats.files.atomic import check_output
from bce_ros.formats.recording.reader import read_recording
from bce_ros.programs.console import say
from bce_ros.programs.progress import progress

SENSORS = odometry, imu


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_files(parser)
    for sensor in SENSORS:
        sensor.add_arguments(parser)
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
    opened = (sensor.open_input(args, recording) for sensor in SENSORS)
    sensors = [each.samples for each in opened if each]
    # Now the files inside folders are known.
    check_output(args.output, [*recording.files, *(f for each in sensors for f in each.files)])
    with progress("Converting", lambda: recording.progress):
        epochs = write_input_bag(args.output, recording, sensors)
    notes = recording.notes
    for file in recording.product_files:
        notes.warn(f"{file}: left out of the bag; give it to the node in navigation_files")
    for heading, text in notes.facts():
        say(f"{heading}: {text}")
    others = "".join(f" and their {each.sensor} samples" for each in sensors)
    say(f"Wrote {epochs} epochs{others} to {args.output}")
    return 0
