"""The odometry that goes with a recording."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from bce_ros.formats.odometry.csv_file import read_odometry_csv
from bce_ros.formats.odometry.feed import OdometryFeed
from bce_ros.formats.recording.reader import Recording
from bce_ros.formats.recording.samples import RecordedSamples
from bce_ros.formats.ros.output_messages import Frames
from bce_ros.formats.sensors.opening import open_samples
from bce_ros.gnss.odometry import Odometry


class RecordedOdometry(RecordedSamples[Odometry]):
    """The samples of a CSV, or of one topic of a bag."""

    sensor = "odometry"


def read_odometry(
    given: str | Path,
    recording: Recording | None = None,
    antenna_frame: str = Frames.antenna,
) -> RecordedOdometry:
    """Open a CSV, a bag with one topic of odometry, `BAG:TOPIC`, or a topic of a recording's bag.

    Warnings join those of the recording. Raises InputError if there is no odometry to read.
    """
    new_feed = partial(OdometryFeed, antenna_frame)
    return RecordedOdometry(*open_samples(given, recording, read_odometry_csv, new_feed))
