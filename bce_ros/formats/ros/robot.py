"""Recorded samples as a robot's topics, for bags and for the replay."""

from __future__ import annotations

from typing import Any

from bce_ros.formats.ros.imu_messages import IMU_FRAME, IMU_TOPIC, imu_message
from bce_ros.formats.ros.input_messages import Make
from bce_ros.formats.ros.odometry_messages import (
    BODY_FRAME,
    TF_STATIC_TOPIC,
    TF_TYPE,
    robot_messages,
    transform_message,
)
from bce_ros.formats.spatial import IDENTITY, Quaternion, Triple
from bce_ros.gnss.imu import Imu
from bce_ros.gnss.odometry import Odometry


class RobotMessages:
    """Turns the samples of all sensors, in time order, into messages."""

    def __init__(self, make: Make, antenna_frame: str, body_frame: str = BODY_FRAME) -> None:
        self._make, self._antenna_frame, self._body_frame = make, antenna_frame, body_frame
        self._odometry: Odometry | None = None
        self._static: dict[str, tuple[Triple, Quaternion]] = {}  # by child frame

    def of(self, sample: Odometry | Imu, time_ns: int) -> dict[str, Any]:
        """Return a sample's messages by topic. /tf_static comes first, if there is news for it.

        A late subscriber gets only the last message there, so each holds all the transforms.
        """
        static = dict(self._static)
        if any(sample.antenna_m):
            static[self._antenna_frame] = sample.antenna_m, IDENTITY
        if isinstance(sample, Odometry):
            frame = self._antenna_frame
            messages = robot_messages(self._make, sample, self._odometry, time_ns, frame)
            messages.pop(TF_STATIC_TOPIC, None)
            self._odometry = sample
        else:
            messages = {IMU_TOPIC: imu_message(self._make, sample, time_ns)}
            if sample.orientation:
                static[IMU_FRAME] = sample.position_m, sample.orientation
        static.pop(self._body_frame, None)  # it may be the IMU's own
        if static == self._static:
            return messages
        self._static = static
        links = (
            transform_message(self._make, time_ns, (self._body_frame, child), *pose).transforms[0]
            for child, pose in static.items()
        )
        return {TF_STATIC_TOPIC: self._make(TF_TYPE, transforms=list(links)), **messages}
