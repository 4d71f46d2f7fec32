"""What `bce solve` takes: the receiver's recording, and other sensors, with one module each."""

from __future__ import annotations

import argparse
from typing import Protocol

from bce_ros.cli.inputs import base_station, heading, imu, map_pose, odometry
from bce_ros.cli.options import add_files
from bce_ros.errors import SettingsError
from bce_ros.formats.recording.reader import Recording, read_recording
from bce_ros.formats.recording.samples import RecordedSamples
from bce_ros.programs.recorded_input import RecordedInput


class InputModule(Protocol):
    """What a sensor's module defines."""

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        """Declare the sensor's flags."""

    def open_input(self, args: argparse.Namespace, recording: Recording) -> RecordedInput | None:
        """Open what the flags name, if anything. Raises a BceError before any solving."""


# In the order of the help and of the summary.
INPUTS: tuple[InputModule, ...] = (odometry, imu, heading, map_pose, base_station)


def add_receiver(parser: argparse.ArgumentParser) -> None:
    """Declare the receiver's recording: its files, or its own fixes."""
    add_files(parser, optional=True)
    parser.add_argument(
        "--fixes",
        metavar="FILE",
        help="The receiver's own fixes, in place of raw signals: a log of NMEA; a CSV with the "
        "columns gps_week, gps_tow, lat_deg and lon_deg; a bag; BAG:TOPIC; or a topic of the "
        "input's bag, such as /fix.",
    )


def add_inputs(parser: argparse.ArgumentParser) -> None:
    """Declare every sensor's flags."""
    for module in INPUTS:
        module.add_arguments(parser)


def open_all(args: argparse.Namespace) -> tuple[Recording, list[RecordedInput]]:
    """Open the receiver's recording, and the sensors that the command line asks for."""
    if args.fixes is None:
        if not args.files:
            raise SettingsError("give a recording's files, or a receiver's own fixes with --fixes")
        recording = read_recording(args.files, args.date)
        return recording, open_inputs(args, recording)
    if args.base:
        raise SettingsError("--base corrects raw signals, so it cannot be given with --fixes")
    from bce_ros.formats.fixes.reader import read_fixes

    fixes = read_fixes(args.fixes, args.files, args.date)
    sensors = open_inputs(args, fixes)
    for samples in (each.samples for each in sensors):
        if isinstance(samples, RecordedSamples):
            fixes.date_by(samples)
    return fixes, sensors


def open_inputs(args: argparse.Namespace, recording: Recording) -> list[RecordedInput]:
    """Open the sensors that the command line asks for."""
    return [opened for module in INPUTS if (opened := module.open_input(args, recording))]
