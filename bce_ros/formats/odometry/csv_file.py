"""Odometry as a CSV of GPS time, forward speed and anticlockwise yaw rate."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.formats.files.atomic import replace_atomically
from bce_ros.formats.files.text import Text
from bce_ros.formats.odometry.integration import FASTEST_MPS, FASTEST_RADPS, Integrator
from bce_ros.formats.sensors.csv_rows import read_rows
from bce_ros.formats.sensors.kinds import ODOMETRY
from bce_ros.gnss.odometry import Odometry
from bce_ros.gnss.time import SECONDS_PER_WEEK

COLUMNS = ODOMETRY.columns
LIMITS = {"speed_mps": FASTEST_MPS, "yaw_rate_radps": FASTEST_RADPS}


def read_odometry_csv(text: Text) -> Iterator[Odometry]:
    """Yield a pose for each row. Damaged rows are reported and left out."""
    integrator = Integrator()
    for _, time_s, (speed_mps, yaw_rate_radps) in read_rows(text, ODOMETRY, LIMITS):
        yield Odometry(time_s, *integrator.step(time_s, (speed_mps, 0.0, 0.0), yaw_rate_radps))


def write_odometry_csv(path: Path, rows: Floats) -> None:
    """Write rows of GPS time, forward speed and yaw rate."""
    table = np.column_stack([*np.divmod(rows[:, 0].round(3), SECONDS_PER_WEEK), rows[:, 1:]])
    with replace_atomically(path) as temporary:
        np.savetxt(temporary, table, "%d,%.3f,%.4f,%.6f", header=",".join(COLUMNS), comments="")
