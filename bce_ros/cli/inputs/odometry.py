"""`--odometry`: the robot's recorded odometry."""

from __future__ import annotations

import argparse
import math
from collections import Counter
from collections.abc import Iterator

from bce_ros.estimation.results import OdometryUse, Status
from bce_ros.formats.odometry.reader import RecordedOdometry, read_odometry
from bce_ros.formats.recording.reader import Recording
from bce_ros.formats.ros.output_messages import Frames
from bce_ros.gnss.fix import Fix
from bce_ros.programs.recorded_input import RecordedInput


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the odometry's flags."""
    parser.add_argument(
        "--odometry",
        metavar="FILE",
        help="The robot's odometry: a CSV with the columns gps_week, gps_tow, speed_mps "
        "(forwards) and yaw_rate_radps (anticlockwise); a bag; BAG:TOPIC; or a topic of the "
        "input's bag, such as /odom.",
    )
    parser.add_argument(
        "--frame-id",
        default=Frames.antenna,
        metavar="NAME",
        help="The antenna's frame on the /tf_static of the odometry's bag. Default: %(default)s.",
    )


def open_input(args: argparse.Namespace, recording: Recording) -> OdometryInput | None:
    """Open the odometry, if any is asked for."""
    if args.odometry is None:
        return None
    return OdometryInput(read_odometry(args.odometry, recording, args.frame_id))


class OdometryInput(RecordedInput):
    """Reports how often there was a heading, and when the odometry was not used."""

    samples: RecordedOdometry

    def __init__(self, samples: RecordedOdometry) -> None:
        self.samples = samples
        self._uses: Counter[OdometryUse] = Counter()  # epochs; live only
        self._fixes = self._with_heading = self._dead_reckoned = 0

    def note_status(self, status: Status) -> None:
        self._uses[status.odometry] += 1

    def note_fix(self, fix: Fix) -> None:
        self._fixes += 1
        self._with_heading += math.isfinite(fix.heading_deg)
        self._dead_reckoned += not fix.by_gnss

    def facts(self) -> Iterator[tuple[str, str]]:
        uses = self._uses
        counts = {
            "fixes by dead reckoning": self._dead_reckoned,
            "epochs without it": uses[OdometryUse.NONE] + uses[OdometryUse.INTERRUPTED],
            "epochs at which the satellites contradict it": uses[OdometryUse.CONTRADICTED],
        }
        parts = [
            f"{self.samples.count} samples",
            f"a heading at {100 * self._with_heading / max(self._fixes, 1):.1f} % of the fixes",
            *(f"{what}: {count}" for what, count in counts.items() if count),
        ]
        yield "Odometry", "; ".join(parts)
