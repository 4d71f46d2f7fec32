"""An IMU's samples as a CSV of GPS time, specific force and turn rate."""

from __future__ import annotations

import gzip
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.formats.files.atomic import replace_atomically
from bce_ros.formats.files.text import Text
from bce_ros.formats.sensors.csv_rows import read_rows
from bce_ros.formats.sensors.kinds import IMU
from bce_ros.gnss.imu import Imu
from bce_ros.gnss.time import SECONDS_PER_WEEK

ROW = "%d,%.6f,%.5f,%.5f,%.5f,%.7f,%.7f,%.7f"
COMPRESSION = 3  # noise hardly shrinks further, and level 9 is several times slower


def read_imu_csv(text: Text) -> Iterator[Imu]:
    """Yield a sample for each row, whatever its units. Damaged rows are reported and left out."""
    for _, time_s, (ax, ay, az, gx, gy, gz) in read_rows(text, IMU, {}):
        yield Imu(time_s, (ax, ay, az), (gx, gy, gz))


def write_imu_csv(path: Path, stretches: Iterable[Floats]) -> None:
    """Write rows of GPS time, specific force and turn rate, compressed by gzip."""
    with (
        replace_atomically(path) as temporary,
        gzip.GzipFile(temporary, "wb", COMPRESSION, mtime=0) as file,
    ):
        file.write(f"{','.join(IMU.columns)}\n".encode())
        for rows in stretches:
            week_and_tow = np.divmod(rows[:, 0].round(6), SECONDS_PER_WEEK)
            table = np.column_stack([*week_and_tow, rows[:, 1:]]).tolist()
            file.write("".join(f"{ROW % tuple(row)}\n" for row in table).encode())
