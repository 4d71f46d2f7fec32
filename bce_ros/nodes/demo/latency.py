"""For the benchmark: how long after it sends each odometry message a robot gets its pose.

Usage: python -m bce_ros.nodes.demo.latency INPUT ODOMETRY OUTPUT
It plays the recording in real time, and writes a line for each pose: its time, and its delay.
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

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.serialization import serialize_message

from bce_ros.formats.odometry.clock import nanoseconds
from bce_ros.formats.odometry.reader import read_odometry
from bce_ros.formats.recording.playback import playback
from bce_ros.formats.recording.reader import read_recording
from bce_ros.formats.ros import input_messages
from bce_ros.formats.ros.input_messages import EPHEMERIDES_TOPIC, OBSERVATIONS_TOPIC
from bce_ros.formats.ros.odometry_messages import ODOMETRY_TOPIC, ODOMETRY_TYPE, robot_messages
from bce_ros.formats.ros.output_messages import OUTPUT_TYPES, Frames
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
}
Message = tuple[float, str, bytes]  # its GPS time, its topic, and itself


class Probe(Node):
    """Stands in for the robot, and notes the time of each pose by its stamp."""

    def __init__(self, context: rclpy.Context, estimator: subprocess.Popen) -> None:
        super().__init__("latency", context=context, start_parameter_services=False)
        self._estimator, self._spinner = estimator, SingleThreadedExecutor(context=context)
        self._spinner.add_node(self)
        self._answered: dict[bytes, float] = {}
        self._progress: list[object] = []
        self._inputs = {
            topic: self.create_publisher(message_class(kind), topic, qos)
            for topic, (kind, qos) in INPUTS.items()
        }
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

    def play(self, messages: list[Message]) -> list[tuple[float, float]]:
        """Return when each odometry message was sent, and how much later its pose came."""
        start_s, sent = time.perf_counter(), {}
        first_s = next(time_s for time_s, _, _ in messages if math.isfinite(time_s))
        for time_s, topic, data in messages:
            while (left_s := time_s - first_s - (time.perf_counter() - start_s)) > 0:
                self._spin(left_s)
            if topic == ODOMETRY_TOPIC:
                sent[data[STAMP]] = time.perf_counter()
            self._inputs[topic].publish(data)
        self._wait(lambda: next(reversed(sent)) in self._answered, "the last pose did not arrive")
        answered = self._answered
        return [(at - start_s, answered[key] - at) for key, at in sent.items() if key in answered]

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


def serialised(files: Path, odometry: str) -> Iterator[Message]:
    """Yield a recording's messages. They are made beforehand, so that making them holds up none."""
    recording = read_recording([files])
    time_s, previous = -math.inf, None
    for item in playback(recording, [read_odometry(odometry, recording, Frames.antenna)]):
        if isinstance(item, Epoch):
            time_s, topic = item.time_s, OBSERVATIONS_TOPIC
            message = input_messages.observations_message(make, item, nanoseconds(time_s))
        elif isinstance(item, Odometry):
            time_s, topic = item.time_s, ODOMETRY_TOPIC
            message = robot_messages(make, item, previous, nanoseconds(time_s), "")[topic]
            previous = item
        elif isinstance(item, list):
            topic, message = EPHEMERIDES_TOPIC, input_messages.ephemerides_message(make, item, 0)
        yield time_s, topic, serialize_message(message)


def delays(messages: list[Message], logs: Path) -> list[tuple[float, float]]:
    """Play the messages to a new estimator node, and return what `Probe.play` does."""
    with ExitStack() as stack:
        stack.enter_context(private_domain())
        os.environ["ROS_LOG_DIR"] = str(logs)
        # With any datum, poses come from the first fix on, however rough that is.
        command = node_command("bce_node", {"odometry": ODOMETRY_TOPIC, "datum": [1.0, 1.0, 0.0]})
        estimator = stack.enter_context(running(command))
        context = rclpy.Context()
        context.init(args=[])
        stack.callback(context.try_shutdown)
        probe = Probe(context, estimator)
        stack.callback(probe.destroy_node)
        probe.connect()
        return probe.play(messages)


if __name__ == "__main__":
    output = Path(sys.argv[3])
    found = delays(list(serialised(Path(sys.argv[1]), sys.argv[2])), output.parent)
    output.write_text("".join(f"{at_s:.6f} {delay_s:.6f}\n" for at_s, delay_s in found))
