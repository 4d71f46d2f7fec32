"""A topic of sensor_msgs/Imu as samples in GPS time, for the node and for bags alike."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from bce_ros.formats.files.columns import LARGEST_NUMBER
from bce_ros.formats.notes import Notes
from bce_ros.formats.ros.geometry import frame_name, triple_of
from bce_ros.formats.ros.imu_messages import ABSENT, IMU_FRAME
from bce_ros.formats.sensors.feed import Feed
from bce_ros.formats.sensors.kinds import IMU
from bce_ros.formats.spatial import ORIGIN, Triple
from bce_ros.gnss.imu import Imu

INCOMPLETE = "messages whose turn rate or acceleration is marked as absent (a covariance of -1)"


class ImuReading(NamedTuple):
    """What one message says. Its orientation is never read."""

    stamp_ns: int
    frame: str
    force_mps2: Triple
    rate_radps: Triple


class ImuFeed(Feed[ImuReading, Imu]):
    """Passes the values on as they are, with the mounting in `body_frame` if /tf_static has it."""

    kind = IMU

    def __init__(self, antenna_frame: str, body_frame: str, notes: Notes) -> None:
        super().__init__(antenna_frame, notes)
        self.body_frame = frame_name(body_frame)

    @staticmethod
    def unfit(message: Any) -> str:
        return f"only {INCOMPLETE}" if _is_incomplete(message) else ""

    def unplaced(self, reading: ImuReading) -> Iterator[str]:
        if self.frames.pose(reading.frame, self.body_frame) is None:
            yield (
                f"no static transform leads from {self.body_frame} to {reading.frame}; "
                "--body-frame names the body frame, and --imu-roll-deg and the like give the "
                "IMU's mounting"
            )
        yield from self._unplaced_antenna(self.body_frame)

    def _read(self, message: Any, at_ns: int) -> ImuReading | None:
        force_mps2 = triple_of(message.linear_acceleration)
        rate_radps = triple_of(message.angular_velocity)
        if _is_incomplete(message):
            self.notes.skip(f"IMU {INCOMPLETE}")
        elif not math.hypot(*force_mps2, *rate_radps) < LARGEST_NUMBER:
            self.notes.skip("IMU messages with NaN or absurd values")
        else:
            frame = frame_name(message.header.frame_id) or IMU_FRAME
            return ImuReading(at_ns, frame, force_mps2, rate_radps)
        return None

    def _sample(self, reading: ImuReading, time_s: float) -> Imu:
        position_m, orientation = self.frames.pose(reading.frame, self.body_frame) or (ORIGIN, None)
        antenna_m = self.frames.place_m(self.antenna_frame, self.body_frame) or ORIGIN
        return Imu(
            time_s, reading.force_mps2, reading.rate_radps, orientation, position_m, antenna_m
        )


def _is_incomplete(message: Any) -> bool:
    firsts = message.angular_velocity_covariance[0], message.linear_acceleration_covariance[0]
    return ABSENT in firsts
