"""`--map-pose`: a localiser's recorded poses in the map frame."""

from __future__ import annotations

import argparse

from bce_ros.cli.options import map_from
from bce_ros.errors import SettingsError
from bce_ros.formats.aids.map_pose import MAP_POSE, read_map_poses
from bce_ros.formats.imu.reader import body_frame_of
from bce_ros.formats.recording.reader import Recording
from bce_ros.formats.ros.output_messages import Frames
from bce_ros.programs.recorded_input import CountedInput


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the map pose's flag."""
    parser.add_argument(
        "--map-pose",
        metavar="FILE",
        help="A localiser's poses in the map of --datum: a CSV with the columns "
        f"{', '.join(MAP_POSE.columns)}; a bag; BAG:TOPIC; or a topic of the input's bag, such as "
        "/amcl_pose.",
    )


def open_input(args: argparse.Namespace, recording: Recording) -> CountedInput | None:
    """Open the poses, if any are asked for."""
    if args.map_pose is None:
        return None
    if (datum := map_from(args).given()) is None:
        raise SettingsError("--map-pose needs --datum, the place of the map's origin on the Earth")
    body_frame, frames = (
        body_frame_of(args.odometry, recording, args.body_frame),
        Frames(args.frame_id),
    )
    return CountedInput(read_map_poses(args.map_pose, recording, datum, frames, body_frame))
