"""The IMU's samples that go with a recording."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from bce_ros.formats.imu.csv_file import read_imu_csv
from bce_ros.formats.imu.feed import ImuFeed
from bce_ros.formats.notes import Notes
from bce_ros.formats.odometry.feed import OdometryFeed
from bce_ros.formats.recording.reader import Recording
from bce_ros.formats.recording.samples import RecordedSamples
from bce_ros.formats.ros.odometry_messages import BODY_FRAME
from bce_ros.formats.ros.output_messages import Frames
from bce_ros.formats.sensors.opening import first_message, open_samples
from bce_ros.gnss.imu import Imu


class RecordedImu(RecordedSamples[Imu]):
    """The samples of a CSV, or of one topic of a bag."""

    sensor = "IMU"


def read_imu(
    given: str | Path,
    recording: Recording | None = None,
    antenna_frame: str = Frames.antenna,
    body_frame: str = BODY_FRAME,
) -> RecordedImu:
    """Open a CSV, a bag with one IMU's topic, `BAG:TOPIC`, or a topic of a recording's bag.

    A bag's /tf_static places the IMU and the antenna in `body_frame`. Warnings join those of the
    recording. Raises InputError if there is no sample to read.
    """
    new_feed = partial(ImuFeed, antenna_frame, body_frame)
    return RecordedImu(*open_samples(given, recording, read_imu_csv, new_feed))


def body_frame_of(odometry: str | None, recording: Recording, otherwise: str) -> str:
    """Return the child frame of what `read_odometry` would be given, if that is in a bag."""
    feed = OdometryFeed(Frames.antenna, Notes())
    message = first_message(odometry, recording, feed) if odometry else None
    return otherwise if message is None else str(message.child_frame_id) or BODY_FRAME
