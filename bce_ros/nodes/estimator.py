"""The entry point of `bce_node`."""

from __future__ import annotations

import signal
import sys
import threading

from bce_ros.cli.main import limit_threads
from bce_ros.errors import BceError
from bce_ros.formats.escaping import printable

SIGNAL_LATENCY_S = 0.2  # Python sees a signal only between two waits


def main(args: list[str] | None = None) -> int:
    """Run the estimator node until it is interrupted, and return the exit status."""
    # rclpy's own handler would shut the context down under a callback that is still publishing.
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    limit_threads()  # before anything below imports numpy

    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    from bce_ros.nodes.estimator_node import EstimatorNode

    rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = EstimatorNode()
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not stop.is_set():
            executor.spin_once(timeout_sec=SIGNAL_LATENCY_S)
        executor.shutdown()
        node.destroy_node()
    except (BceError, OSError) as error:
        print(f"bce_node: {printable(str(error))}", file=sys.stderr)
        return 1
    finally:
        rclpy.shutdown()
    return 0
