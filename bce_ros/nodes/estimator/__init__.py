"""`bce_node`, which turns observations into fixes. This is its entry point; `node` is the node."""

from __future__ import annotations

import threading

from bce_ros.nodes.entry import run

SIGNAL_LATENCY_S = 0.2  # Python sees a signal only between two waits


def main(args: list[str] | None = None) -> int:
    """Run the estimator node until it is interrupted, and return the exit status."""
    return run("bce_node", _spin, args)


def _spin(stop: threading.Event) -> None:
    from rclpy.executors import SingleThreadedExecutor

    from bce_ros.nodes.estimator.node import EstimatorNode

    node, executor = EstimatorNode(), SingleThreadedExecutor()
    executor.add_node(node)
    while not stop.is_set():
        executor.spin_once(timeout_sec=SIGNAL_LATENCY_S)
    executor.shutdown()
    node.destroy_node()
