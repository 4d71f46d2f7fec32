"""The sensors that `bce solve` takes beside the receiver: one module each."""

from __future__ import annotations

import argparse
from typing import Protocol

from bce_ros.cli.inputs import base_station, imu, odometry
from bce_ros.formats.recording.reader import Recording
from bce_ros.programs.recorded_input import RecordedInput


class InputModule(Protocol):
    """What a sensor's module defines."""

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        """Declare the sensor's flags."""

    def open_input(self, args: argparse.Namespace, recording: Recording) -> RecordedInput | None:
        """Open what the flags name, if anything. Raises a BceError before any solving."""


# In the order of the help and of the summary.
INPUTS: tuple[InputModule, ...] = (odometry, imu, base_station)


def add_inputs(parser: argparse.ArgumentParser) -> None:
    """Declare every sensor's flags."""
    for module in INPUTS:
        module.add_arguments(parser)


def open_inputs(args: argparse.Namespace, recording: Recording) -> list[RecordedInput]:
    """Open the sensors that the command line asks for."""
    return [opened for module in INPUTS if (opened := module.open_input(args, recording))]
