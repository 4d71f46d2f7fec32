"""The entry point of `replay_node`."""

from __future__ import annotations

import signal
import sys
import threading
from contextlib import suppress

from bce_ros.cli.main import limit_threads
from bce_ros.errors import BceError
from bce_ros.formats.escaping import printable


def main(args: list[str] | None = None) -> int:
    """Replay the input to its end, or until interrupted, and return the exit status."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    limit_threads()

    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from bce_ros.nodes.replay_node import Interrupted, ReplayNode

    rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
    try:
        with suppress(Interrupted):
            ReplayNode(stop).run()
    except (BceError, OSError) as error:
        print(f"replay_node: {printable(str(error))}", file=sys.stderr)
        return 1
    finally:
        rclpy.shutdown()
    return 0
