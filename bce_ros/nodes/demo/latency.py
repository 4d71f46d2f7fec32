"""For the benchmark: how long a robot waits for each sample's pose, and what the node costs it.

Usage: python -m bce_ros.nodes.demo.latency OUTPUT INPUT ODOMETRY [IMU [BASE BASE_POSITION]]
It plays the recording in real time. For each pose it writes a line: when its sample was sent, its
delay, and the processor time that the node had used by about then, all in seconds.
"""

from __future__ import annotations

import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.serialization import serialize_message

from bce_ros.formats.imu.reader import read_imu
from bce_ros.formats.odometry.clock import nanoseconds
from bce_ros.formats.odometry.reader import read_odometry
from bce_ros.formats.recording.base import read_base
from bce_ros.formats.recording.playback import playback
from bce_ros.formats.recording.reader import read_recording
from bce_ros.formats.ros import input_messages
from bce_ros.formats.ros.imu_messages import IMU_TOPIC, IMU_TYPE, imu_message
from bce_ros.formats.ros.input_messages import EPHEMERIDES_TOPIC, OBSERVATIONS_TOPIC
from bce_ros.formats.ros.odometry_messages import (
    BODY_FRAME,
    ODOMETRY_TOPIC,
    ODOMETRY_TYPE,
    TF_TOPIC,
    TF_TYPE,
    robot_messages,
)
from bce_ros.formats.ros.output_messages import OUTPUT_TYPES, Frames
from bce_ros.formats.ros.rtcm_messages import CORRECTIONS_TOPIC, bytes_message
from bce_ros.formats.rtcm.encoder import RtcmEncoder
from bce_ros.formats.ublox.decoder import BYTES_TYPE
from bce_ros.gnss.base import BaseEpoch
from bce_ros.gnss.imu import Imu
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.odometry import Odometry
from bce_ros.nodes.demo.processes import node_command, private_domain, running
from bce_ros.nodes.demo.session import TIMEOUT_S, TURN_S
from bce_ros.nodes.message_factory import make, message_class
from bce_ros.nodes.qos import LATCHED, STREAM

STAMP = slice(4, 12)  # of a serialised message that begins with a header
INPUTS = {
    EPHEMERIDES_TOPIC: (input_messages.EPHEMERIDES_TYPE, LATCHED),
    OBSERVATIONS_TOPIC: (input_messages.OBSERVATIONS_TYPE, STREAM),
    ODOMETRY_TOPIC: (ODOMETRY_TYPE, STREAM),
    IMU_TOPIC: (IMU_TYPE, STREAM),
    CORRECTIONS_TOPIC: (BYTES_TYPE, STREAM),
}
PARAMETERS = {ODOMETRY_TOPIC: "odometry", IMU_TOPIC: "imu", CORRECTIONS_TOPIC: "corrections"}
POSE_HZ = 50.0  # with an IMU
CORRECTIONS_S = 0.99  # between a base station's epochs, as casters send them
Message = tuple[float, str, bytes]  # its GPS time, its topic, and itself


class Probe(Node):
    """Stands in for the robot, and notes the time of each pose by its stamp."""

    def __init__(
        self, context: rclpy.Context, estimator: subprocess.Popen, topics: set[str]
    ) -> None:
        super().__init__("latency", context=context, start_parameter_services=False)
        self._estimator, self._spinner = estimator, SingleThreadedExecutor(context=context)
        self._spinner.add_node(self)
        self._answered: dict[bytes, float] = {}
        self._progress: list[object] = []
        self._inputs = {
            topic: self.create_publisher(message_class(kind), topic, qos)
            for topic, (kind, qos) in INPUTS.items()
            if topic in topics
        }
        self._paced_by = IMU_TOPIC if IMU_TOPIC in topics else ODOMETRY_TOPIC
        for topic, kind in (TF_TOPIC, TF_TYPE), ("bce/odometry", OUTPUT_TYPES["odometry"]):
            # Sending costs the node more once somebody listens, as a navigation stack would.
            self.create_subscription(message_class(kind), topic, lambda _: None, STREAM, raw=True)
        pose, progress = map(message_class, (OUTPUT_TYPES["pose"], "bce_ros/msg/Progress"))
        self.create_subscription(pose, "bce/pose", self._on_pose, STREAM, raw=True)
        self._asking = self.create_subscription(
            progress, "bce/progress", self._progress.append, LATCHED
        )

    def connect(self) -> None:
        """Wait for discovery, which can take seconds. It goes in order, so the last topic tells."""
        publishers = self._inputs.values()
        self._wait(
            lambda: self._progress and all(each.get_subscription_count() for each in publishers),
            "the estimator node was not found",
        )
        self.destroy_subscription(self._asking)

    def play(self, messages: list[Message]) -> list[tuple[float, float, float]]:
        """Return the lines of the output."""
        start_s, sent = time.perf_counter(), {}
        first_s = next(time_s for time_s, _, _ in messages if math.isfinite(time_s))
        used_s = self._used_s()
        for time_s, topic, data in messages:
            if topic == OBSERVATIONS_TOPIC:
                used_s = self._used_s()
            while (left_s := time_s - first_s - (time.perf_counter() - start_s)) > 0:
                self._spin(left_s)
            if topic == self._paced_by:
                sent[data[STAMP]] = time.perf_counter(), used_s
            self._inputs[topic].publish(data)
        answered, last = self._answered, [*sent][-10:]  # not each of an IMU's samples gets a pose
        self._wait(lambda: answered.keys() & last, "the last pose did not arrive")
        poses = [(*sent[key], heard_s) for key, heard_s in answered.items() if key in sent]
        return [(at_s - start_s, heard_s - at_s, used_s) for at_s, used_s, heard_s in poses]

    def _used_s(self) -> float:
        """Return the processor time of all the node's threads, those of DDS included."""
        fields = Path(f"/proc/{self._estimator.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def _on_pose(self, message: bytes) -> None:
        self._answered[message[STAMP]] = time.perf_counter()

    def _wait(self, done: Callable[[], object], failure: str) -> None:
        deadline_s = time.monotonic() + TIMEOUT_S
        while not done():
            if time.monotonic() > deadline_s:
                raise SystemExit(f"{failure} within {TIMEOUT_S:g} s")
            self._spin(TURN_S)

    def _spin(self, timeout_s: float) -> None:
        if self._estimator.poll() is not None:
            raise SystemExit(f"the estimator node ended with status {self._estimator.returncode}")
        self._spinner.spin_once(timeout_sec=timeout_s)


def serialised(files: str, odometry: str, imu: str = "", *station: str) -> Iterator[Message]:
    """Yield a recording's messages. They are made beforehand, so that making them holds up none."""
    recording, base = read_recording([files]), None
    sensors: list[Any] = [read_odometry(odometry, recording, Frames.antenna)]
    if imu:
        sensors.append(read_imu(imu, recording, Frames.antenna, BODY_FRAME))
    if station:
        base = read_base(station[:1], recording, station[1])
    time_s, previous, encoder, base_s = -math.inf, None, RtcmEncoder(recording.notes), -math.inf
    for item in playback(recording, sensors, base):
        if isinstance(item, Epoch):
            time_s, topic = item.time_s, OBSERVATIONS_TOPIC
            message = input_messages.observations_message(make, item, nanoseconds(time_s))
        elif isinstance(item, Odometry):
            time_s, topic = item.time_s, ODOMETRY_TOPIC
            message = robot_messages(make, item, previous, nanoseconds(time_s), "")[topic]
            previous = item
        elif isinstance(item, Imu):
            time_s, topic = item.time_s, IMU_TOPIC
            message = imu_message(make, item, nanoseconds(time_s))
        elif isinstance(item, BaseEpoch):
            if item.time_s < base_s + CORRECTIONS_S:
                continue
            base_s, topic = item.time_s, CORRECTIONS_TOPIC
            message = bytes_message(make, encoder.encode(item))
        else:
            topic, message = EPHEMERIDES_TOPIC, input_messages.ephemerides_message(make, item, 0)
        yield time_s, topic, serialize_message(message)


def delays(messages: list[Message], logs: Path) -> list[tuple[float, float, float]]:
    """Play the messages to a new estimator node, and return what `Probe.play` does."""
    with ExitStack() as stack:
        stack.enter_context(private_domain())
        os.environ["ROS_LOG_DIR"] = str(logs)
        topics = {topic for _, topic, _ in messages}
        parameters = {name: topic for topic, name in PARAMETERS.items() if topic in topics}
        # With any datum, poses come from the first fix on, however rough that is.
        others = {"datum": [1.0, 1.0, 0.0], "imu_pose_rate_hz": POSE_HZ}
        command = node_command("bce_node", {**parameters, **others})
        estimator = stack.enter_context(running(command))
        context = rclpy.Context()
        context.init(args=[])
        stack.callback(context.try_shutdown)
        probe = Probe(context, estimator, topics)
        stack.callback(probe.destroy_node)
        probe.connect()
        return probe.play(messages)


if __name__ == "__main__":
    output = Path(sys.argv[1])
    found = delays(list(serialised(*sys.argv[2:])), output.parent)
    output.write_text("".join(f"{at:.6f} {delay:.6f} {used:.2f}\n" for at, delay, used in found))
