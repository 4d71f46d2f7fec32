"""For the benchmark: how long after each odometry message a subscriber gets its pose.

Usage: python -m bce_ros.nodes.demo.latency INPUT ODOMETRY OUTPUT
It plays the recording in real time, and writes a line for each pose: its time, and its delay.
"""

from __future__ import annotations

import os
import sys
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from bce_ros.formats.ros.odometry_messages import ODOMETRY_TOPIC, ODOMETRY_TYPE
from bce_ros.formats.ros.output_messages import OUTPUT_TYPES
from bce_ros.nodes.demo.processes import node_command, private_domain, running
from bce_ros.nodes.message_factory import message_class

STAMP = slice(4, 12)  # of a serialised message that begins with a header
TOPICS = {ODOMETRY_TOPIC: ODOMETRY_TYPE, "bce/pose": OUTPUT_TYPES["pose"]}
DEPTH = 1000


def delays(recording: str, odometry: str, logs: Path) -> list[tuple[float, float]]:
    """Return when each odometry message came, and how much later its pose did, in seconds."""
    heard: dict[str, dict[bytes, float]] = {topic: {} for topic in TOPICS}

    def note(topic: str, message: bytes) -> None:
        heard[topic][message[STAMP]] = time.perf_counter()

    with ExitStack() as stack:
        stack.enter_context(private_domain())
        os.environ["ROS_LOG_DIR"] = str(logs)
        context = rclpy.Context()
        context.init(args=[])
        stack.callback(context.try_shutdown)
        node, executor = Node("latency", context=context), SingleThreadedExecutor(context=context)
        stack.callback(node.destroy_node)
        executor.add_node(node)
        for topic, kind in TOPICS.items():
            receive = partial(note, topic)
            node.create_subscription(message_class(kind), topic, receive, DEPTH, raw=True)
        estimator = node_command("bce_node", {"odometry": ODOMETRY_TOPIC})
        replay = node_command("replay_node", {"input": [recording], "odometry": odometry})
        processes = [stack.enter_context(running(command)) for command in (estimator, replay)]
        while all(process.poll() is None for process in processes):
            executor.spin_once(timeout_sec=0.1)
        if any(process.returncode for process in processes):
            raise SystemExit("a node has failed")
    sent, answered = heard.values()
    first_s = min(sent.values(), default=0.0)
    return [(at_s - first_s, answered[key] - at_s) for key, at_s in sent.items() if key in answered]


if __name__ == "__main__":
    output = Path(sys.argv[3])
    found = delays(sys.argv[1], sys.argv[2], output.parent)
    output.write_text("".join(f"{at_s:.6f} {delay_s:.6f}\n" for at_s, delay_s in found))
