"""`--heading`: two antennas' recorded heading."""

from __future__ import annotations

import argparse

from bce_ros.formats.aids.heading import HEADING, read_headings
from bce_ros.formats.imu.reader import body_frame_of
from bce_ros.formats.recording.reader import Recording
from bce_ros.programs.recorded_input import CountedInput


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the heading's flag."""
    parser.add_argument(
        "--heading",
        metavar="FILE",
        help=f"Two antennas' heading: a CSV with the columns {', '.join(HEADING.columns)}; a bag; "
        "BAG:TOPIC; or a topic of the input's bag, such as /navheading.",
    )


def open_input(args: argparse.Namespace, recording: Recording) -> CountedInput | None:
    """Open the headings, if any are asked for."""
    if args.heading is None:
        return None
    body_frame = body_frame_of(args.odometry, recording, args.body_frame)
    return CountedInput(read_headings(args.heading, recording, args.frame_id, body_frame))
