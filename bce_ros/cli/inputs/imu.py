"""`--imu`: an IMU's recorded samples."""

from __future__ import annotations

import argparse
import math
from collections import Counter
from collections.abc import Iterator

from bce_ros.estimation.results import ImuUse, Status
from bce_ros.formats.imu.reader import RecordedImu, body_frame_of, read_imu
from bce_ros.formats.recording.reader import Recording
from bce_ros.formats.ros.odometry_messages import BODY_FRAME
from bce_ros.formats.sensors.kinds import IMU
from bce_ros.gnss.fix import Fix
from bce_ros.programs.recorded_input import RecordedInput


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the IMU's flags."""
    parser.add_argument(
        "--imu",
        metavar="FILE",
        help=f"An IMU's samples: a CSV with the columns {', '.join(IMU.columns)}; a bag; "
        "BAG:TOPIC; or a topic of the input's bag, such as /imu/data_raw.",
    )
    parser.add_argument(
        "--body-frame",
        default=BODY_FRAME,
        metavar="NAME",
        help="The frame in which the /tf_static of the IMU's bag places the IMU and the antenna, "
        "unless the odometry's messages name it. Default: %(default)s.",
    )


def open_input(args: argparse.Namespace, recording: Recording) -> ImuInput | None:
    """Open the IMU's samples, if any are asked for."""
    if args.imu is None:
        return None
    body_frame = body_frame_of(args.odometry, recording, args.body_frame)
    return ImuInput(read_imu(args.imu, recording, args.frame_id, body_frame))


class ImuInput(RecordedInput):
    """Reports how often there was an attitude, and when the IMU was not used."""

    samples: RecordedImu

    def __init__(self, samples: RecordedImu) -> None:
        self.samples = samples
        self._uses: Counter[ImuUse] = Counter()  # epochs; live only
        self._fixes = self._with_tilt = self._with_heading = self._dead_reckoned = 0

    def note_status(self, status: Status) -> None:
        self._uses[status.imu] += 1

    def note_fix(self, fix: Fix) -> None:
        self._fixes += 1
        self._with_tilt += math.isfinite(fix.roll_deg)
        self._with_heading += math.isfinite(fix.heading_deg)
        self._dead_reckoned += not fix.by_gnss

    def facts(self) -> Iterator[tuple[str, str]]:
        uses, percent = self._uses, 100 / max(self._fixes, 1)
        counts = {
            "fixes by dead reckoning": self._dead_reckoned,
            "epochs without it": uses[ImuUse.NONE] + uses[ImuUse.INTERRUPTED],
            "epochs at which the satellites contradict it": uses[ImuUse.CONTRADICTED],
        }
        parts = [
            f"{self.samples.count} samples",
            f"roll and pitch at {percent * self._with_tilt:.1f} % of the fixes, "
            f"and a heading at {percent * self._with_heading:.1f} %",
            *(f"{what}: {count}" for what, count in counts.items() if count),
        ]
        yield "IMU", "; ".join(parts)
