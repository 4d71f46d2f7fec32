"""Two antennas' heading as samples in GPS time: from a topic, for the node and bags, or a CSV."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from bce_ros.formats.files.text import Text
from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.reader import Recording
from bce_ros.formats.recording.samples import RecordedSamples
from bce_ros.formats.ros.geometry import frame_name
from bce_ros.formats.ros.heading_messages import HEADING_TYPES, NO_ORIENTATION, Bearing, bearing_of
from bce_ros.formats.sensors.csv_rows import read_rows
from bce_ros.formats.sensors.feed import Feed
from bce_ros.formats.sensors.kinds import SensorKind
from bce_ros.formats.sensors.opening import open_samples
from bce_ros.formats.spatial import yaw_of
from bce_ros.gnss.aids import Heading
from bce_ros.gnss.time import SECONDS_PER_WEEK, nearest

HEADING = SensorKind(
    "heading",
    "headings",
    HEADING_TYPES[0],
    ("heading_deg",),
    optional=("sd_deg",),
    other_types=HEADING_TYPES[1:],
)
# A message's own time of week is better than its stamp, unless the two are further apart. Then the
# other samples' times owe nothing to GPS either.
SAME_TIME_S = 1.0


class HeadingReading(NamedTuple):
    """What one message says."""

    stamp_ns: int
    frame: str  # whose x axis lies along the baseline. Empty if the message has no header.
    bearing: Bearing


class HeadingFeed(Feed[HeadingReading, Heading]):
    """Gives each heading the yaw of its frame in `body_frame`, if /tf_static has that."""

    kind = HEADING

    def __init__(self, antenna_frame: str, body_frame: str, notes: Notes) -> None:
        super().__init__(antenna_frame, notes)
        self.body_frame = frame_name(body_frame)

    def mounting_deg(self, reading: HeadingReading) -> float | None:
        """Return the baseline's yaw in the body frame, if /tf_static gives it."""
        pose = self.frames.pose(reading.frame or self.antenna_frame, self.body_frame)
        return math.degrees(yaw_of(pose[1])) if pose else None

    @staticmethod
    def unfit(message: Any) -> str:
        return f"only messages {NO_ORIENTATION}" if bearing_of(message) == NO_ORIENTATION else ""

    def unplaced(self, reading: HeadingReading) -> Iterator[str]:
        if self.mounting_deg(reading) is None:
            yield (
                f"no static transform leads from {self.body_frame} to "
                f"{reading.frame or self.antenna_frame}; --heading-yaw-deg gives the baseline's yaw"
            )

    def _read(self, message: Any, at_ns: int) -> HeadingReading | None:
        if isinstance(bearing := bearing_of(message), str):
            self.notes.skip(f"heading messages {bearing}")
            return None
        frame = frame_name(message.header.frame_id) if hasattr(message, "header") else ""
        return HeadingReading(at_ns, frame, bearing)

    def _sample(self, reading: HeadingReading, time_s: float) -> Heading:
        heading_deg, sd_deg, tow_s = reading.bearing
        if tow_s < SECONDS_PER_WEEK:
            own_s = nearest(tow_s, SECONDS_PER_WEEK, time_s)
            time_s = own_s if abs(own_s - time_s) < SAME_TIME_S else time_s
        return Heading(time_s, heading_deg % 360, sd_deg, self.mounting_deg(reading) or 0.0)


class RecordedHeadings(RecordedSamples[Heading]):
    """The samples of a CSV, or of one topic of a bag."""

    sensor = HEADING.name


def read_headings(
    given: str | Path, recording: Recording | None, antenna_frame: str, body_frame: str
) -> RecordedHeadings:
    """Open a CSV, a bag, `BAG:TOPIC`, or a topic of a recording's bag, as `read_imu` does."""
    new_feed = partial(HeadingFeed, antenna_frame, body_frame)
    return RecordedHeadings(*open_samples(given, recording, _read_csv, new_feed))


def _read_csv(text: Text) -> Iterator[Heading]:
    for _, time_s, (heading_deg, sd_deg) in read_rows(text, HEADING, {"heading_deg": 720.0}):
        yield Heading(time_s, heading_deg % 360, sd_deg)
