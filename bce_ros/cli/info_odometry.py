"""What `bce info` says of odometry."""

from __future__ import annotations

import math
from contextlib import suppress
from pathlib import Path

from bce_ros.errors import InputError
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.files.text import normalise
from bce_ros.formats.files.unpacking import Source
from bce_ros.formats.odometry.reader import read_odometry
from bce_ros.formats.recording.file_kinds import user_path
from bce_ros.formats.sensors.csv_rows import kinds_in_csv
from bce_ros.formats.sensors.kinds import ODOMETRY


def odometry_file_rows(given: str) -> list[tuple[str, str]]:
    """Return what a CSV of odometry holds, or nothing for any other file."""
    path, head = user_path(given), b""
    with suppress(InputError, OSError):  # the other readers word it better
        head = Source(path).head() if path.is_file() else b""
    if ODOMETRY not in kinds_in_csv(b"".join(normalise(iter([head])))):
        return []
    odometry, distance_m, last = read_odometry(path), 0.0, None
    for sample in odometry:
        distance_m += math.dist(sample.position_m, (last or sample).position_m)
        last = sample
    span_s = odometry.span.last_s - odometry.span.first_s
    rate = f", {(odometry.count - 1) / span_s:.3g} a second" if span_s else ""
    return [
        ("span", f"{odometry.span} GPS time"),
        ("samples", f"{odometry.count}{rate}"),
        ("distance", f"{distance_m:.0f} m"),
        *((heading.lower(), text) for heading, text in odometry.notes.facts()),
    ]


def bag_odometry_rows(path: Path) -> list[tuple[str, str]]:
    """Return a row for each topic that `--odometry` could name."""
    from bce_ros.formats.ros.bags.sensors import sensor_topics

    topics = sensor_topics(path, ODOMETRY).items()
    return [("odometry", f"{printable(topic)}: {count} messages") for topic, count in topics]
