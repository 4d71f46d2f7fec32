"""Runs the node, with the sensors' messages going past rclpy's executor.

At each turn the executor builds a wait set of every timer, service and event anew, which costs more
than an IMU's sample does. So it gets a turn only for what the node does not take by itself.
"""

from __future__ import annotations

import gc
import threading
import time
from contextlib import ExitStack, suppress
from typing import Any

from rclpy.executors import Executor, SingleThreadedExecutor, TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation

from bce_ros.formats.ros.input_messages import NS_PER_S
from bce_ros.nodes.estimator.node import EstimatorNode

LONGEST_WAIT_NS = NS_PER_S // 5  # Python sees a signal only between two waits


def spin(node: EstimatorNode, stop: threading.Event) -> None:
    """Serve the node until `stop` is set."""
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    gc.freeze()  # a search of all that was imported would hold a pose up for tens of milliseconds
    while not stop.is_set():
        _run_ready(executor)
        waits_ns = (
            each.time_until_next_call() or 0 for each in node.timers if not each.is_canceled()
        )
        _take_messages(node, time.monotonic_ns() + min([LONGEST_WAIT_NS, *waits_ns]))
    executor.shutdown()


def _run_ready(executor: Executor) -> None:
    """Run each callback that is ready now, once."""
    with suppress(TimeoutException):
        while True:
            task, _, _ = executor.wait_for_ready_callbacks(timeout_sec=0)
            task()
            if error := task.exception():
                raise error


def _take_messages(node: EstimatorNode, until_ns: int) -> None:
    """Step the node as its messages come, until then, or until the executor has something to do."""
    subscriptions: list[Any] = [*node.subscriptions]
    services: list[Any] = [*node.services]
    context: Any = node.context.handle
    listened = {each.handle.pointer for each in subscriptions if each.raw}
    with ExitStack() as stack:
        for handle in context, *(each.handle for each in (*subscriptions, *services)):
            stack.enter_context(handle)
        counts = len(subscriptions), 0, 0, 0, len(services), 0  # as in rclpy's `wait_for_message`
        wait_set = rclpy_implementation.WaitSet(*counts, context)
        while True:
            has_more = node.step()
            if (left_ns := until_ns - time.monotonic_ns()) <= 0:
                return
            wait_set.clear_entities()
            for subscription in subscriptions:
                wait_set.add_subscription(subscription.handle)
            for service in services:
                wait_set.add_service(service.handle)
            wait_set.wait(0 if has_more else left_ns)
            others = {*wait_set.get_ready_entities("subscription")} - listened
            if others or wait_set.get_ready_entities("service"):
                return
