"""What `bce info` says of odometry and of IMUs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from bce_ros.errors import InputError
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.files.text import normalise
from bce_ros.formats.files.unpacking import Source
from bce_ros.formats.imu.reader import read_imu
from bce_ros.formats.odometry.reader import read_odometry
from bce_ros.formats.recording.file_kinds import user_path
from bce_ros.formats.recording.samples import RecordedSamples
from bce_ros.formats.sensors.csv_rows import kinds_in_csv
from bce_ros.formats.sensors.kinds import IMU, ODOMETRY

Rows = list[tuple[str, str]]


def sensor_file_sections(given: str) -> list[tuple[str, Rows]]:
    """Return the title and the rows of each sensor that a CSV holds; nothing for any other file."""
    path, head = user_path(given), b""
    with suppress(InputError, OSError):  # the other readers word it better
        head = Source(path).head() if path.is_file() else b""
    describe = {ODOMETRY: _odometry_rows, IMU: _imu_rows}
    kinds = kinds_in_csv(b"".join(normalise(iter([head]))))
    return [(printable(f"{given}: {kind.content}"), describe[kind](path)) for kind in kinds]


def bag_sensor_rows(path: Path) -> Iterator[tuple[str, str]]:
    """Yield a row for each topic that `--odometry` or `--imu` could name."""
    from bce_ros.formats.ros.bags.sensors import sensor_topics

    for kind in ODOMETRY, IMU:
        for topic, count in sensor_topics(path, kind).items():
            yield kind.name, f"{printable(topic)}: {count} messages"


def _odometry_rows(path: Path) -> Rows:
    odometry, distance_m, last = read_odometry(path), 0.0, None
    for sample in odometry:
        distance_m += math.dist(sample.position_m, (last or sample).position_m)
        last = sample
    return _rows(odometry, [("distance", f"{distance_m:.0f} m")])


def _imu_rows(path: Path) -> Rows:
    """The sizes show up other units, and an IMU that has removed gravity."""
    imu, sum_mps2, fastest_radps = read_imu(path), 0.0, 0.0
    for sample in imu:
        sum_mps2 += math.hypot(*sample.force_mps2)
        fastest_radps = max(fastest_radps, math.hypot(*sample.rate_radps))
    force = f"{sum_mps2 / imu.count:.3g} on average; gravity alone gives 9.8 m/s2"
    return _rows(imu, [("force", force), ("turn rate", f"at most {fastest_radps:.3g}")])


def _rows(samples: RecordedSamples[Any], own: Rows) -> Rows:
    """Return the rows of samples that have been read, with the sensor's own among them."""
    span_s = samples.span.last_s - samples.span.first_s
    rate = f", {(samples.count - 1) / span_s:.4g} a second" if span_s else ""
    return [
        ("span", f"{samples.span} GPS time"),
        ("samples", f"{samples.count}{rate}"),
        *own,
        *((heading.lower(), text) for heading, text in samples.notes.facts()),
    ]
