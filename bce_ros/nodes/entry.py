"""What the nodes' executables share: signals, threads, the ROS context and one-line errors."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable

from bce_ros.errors import BceError
from bce_ros.programs.console import say
from bce_ros.programs.process import FAILED, limit_threads


def run(name: str, work: Callable[[threading.Event], None], args: list[str] | None) -> int:
    """Call `work` with an event that Ctrl-C sets, and return the executable's exit status.

    `work` must import its node itself, so that numpy loads after the threads are limited.
    """
    # rclpy's own handler would shut the context down under a callback that is still publishing.
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    limit_threads()

    import rclpy
    from rclpy.signals import SignalHandlerOptions

    rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
    try:
        work(stop)
    except (BceError, OSError) as error:
        say(f"{name}: {error}")
        return FAILED
    finally:
        rclpy.shutdown()
    return 0
