"""One replay of the demo: the two nodes as processes, and a subscriber to their output."""

from __future__ import annotations

import os
import shutil
import sys
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import rclpy
from ament_index_python import get_package_share_directory
from rclpy.executors import SingleThreadedExecutor

from bce_ros.errors import BceError
from bce_ros.formats.ros.rtcm_messages import CORRECTIONS_TOPIC
from bce_ros.gnss.fix import Fix
from bce_ros.nodes.demo.processes import node_command, private_domain, running
from bce_ros.nodes.demo.subscriber import Subscriber
from bce_ros.nodes.replay.robot import TOPICS

TURN_S = 0.05  # between two looks at the processes
TIMEOUT_S = 120.0  # for discovery and for the last messages, which take a second at most


class ReplayFailed(Exception):
    """The replay node has ended with an error message of its own."""


class Session:
    """Replays files through the estimator node. `facts` sums it up afterwards."""

    def __init__(
        self, files: list[Path], sensors: dict[str, Any], rate: float, scratch: Path
    ) -> None:
        """`sensors` has the replay's parameters for the other sensors, where they are given."""
        replay = {"input": files, "rate": rate, **sensors}
        self._replay_command = node_command("replay_node", replay)
        self._parameters = {name: topic.name for name, topic in TOPICS.items() if name in sensors}
        self._parameters |= {"corrections": CORRECTIONS_TOPIC} if "base" in sensors else {}
        self._scratch, self._log = scratch, scratch / "estimator.log"
        self.facts: list[tuple[str, str]] = []

    def fixes(self) -> Generator[Fix, None, None]:
        """Start the nodes and yield the fixes as they arrive. Closing this stops the nodes."""
        with ExitStack() as stack:
            stack.enter_context(private_domain())
            os.environ["ROS_LOG_DIR"] = str(self._scratch)
            os.environ["RCUTILS_CONSOLE_OUTPUT_FORMAT"] = "{name}: {message}"
            self._start(stack)
            yield from self._receive(stack)

    def _start(self, stack: ExitStack) -> None:
        command = _estimator_command(self._parameters)
        how = " ".join(command) if command[0] == "ros2" else "bce_node"
        print(f"Starting {how} and replay_node.", file=sys.stderr)
        log = stack.enter_context(self._log.open("wb"))
        self._estimator = stack.enter_context(running(command, log))

        context = rclpy.Context()
        context.init(args=[])
        stack.callback(context.try_shutdown)
        self._subscriber = Subscriber(context)
        stack.callback(self._subscriber.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        stack.callback(self._executor.shutdown)
        self._executor.add_node(self._subscriber)

    def _receive(self, stack: ExitStack) -> Iterator[Fix]:
        subscriber = self._subscriber
        # The replay waits for the estimator but not for us, so it starts once we are heard.
        subscriber.ask_progress()
        yield from self._until(subscriber.is_connected, "the estimator node was not found")
        replay = stack.enter_context(running(self._replay_command))
        while replay.poll() is None:
            yield from self._turn()
        if replay.returncode:
            raise ReplayFailed
        subscriber.ask_progress()
        yield from self._until(subscriber.has_everything, "some fixes did not arrive")
        yield from subscriber.take_fixes(everything=True)
        if not subscriber.received:
            raise BceError(f"no fix at any epoch; the node says: {subscriber.diagnosis}")
        self.facts = subscriber.facts()

    def _until(self, done: Callable[[], bool], failure: str) -> Iterator[Fix]:
        deadline_s = time.monotonic() + TIMEOUT_S
        while not done():
            if time.monotonic() > deadline_s:
                raise BceError(f"{failure} within {TIMEOUT_S:g} s")
            yield from self._turn()

    def _turn(self) -> list[Fix]:
        if self._estimator.poll() is not None:
            print(self._log.read_text(errors="replace"), end="", file=sys.stderr)
            raise BceError(f"the estimator node ended with status {self._estimator.returncode}")
        self._executor.spin_once(timeout_sec=TURN_S)
        return self._subscriber.take_fixes()


def _estimator_command(parameters: dict[str, str]) -> list[str]:
    """Return what a user would type where ROS 2 has it, and otherwise what that would start."""
    if shutil.which("ros2") and find_spec("ros2launch"):
        arguments = (f"{name}:={value}" for name, value in parameters.items())
        return ["ros2", "launch", "bce_ros", "bce.launch.py", *arguments]
    defaults = Path(get_package_share_directory("bce_ros"), "config", "bce.yaml")
    return node_command("bce_node", parameters, "--params-file", str(defaults))
