"""The age of a pose, on a robot and in simulated time."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from bce_ros.formats.ros.input_messages import NS_PER_S


class Stopwatches:
    """Measures simulated time while /clock runs, and the wall's while it stands or is not used.

    A slow simulator so makes no pose stale, and a dead one does. On a robot, setting the
    computer's clock changes nothing.
    """

    def __init__(self, clock: Any) -> None:
        self._clock = clock  # a node's, whose declared type differs between distributions
        self._simulated_ns: int | None = None  # the last reading of /clock
        self._run_s = 0.0  # the sum of its steps forwards
        self._ticked_at_s = 0.0  # when it was last seen to change, by the wall

    def start(self) -> Callable[[], float]:
        """Return a function that tells the seconds since now."""
        run_s, started_at_s = self._look(), time.monotonic()
        return lambda: (
            self._look() - run_s + time.monotonic() - max(started_at_s, self._ticked_at_s)
        )

    def _look(self) -> float:
        now_ns = self._clock.now().nanoseconds if self._clock.ros_time_is_active else 0
        if now_ns and now_ns != self._simulated_ns:  # it is 0 until /clock is heard
            self._run_s += max(now_ns - (self._simulated_ns or now_ns), 0) / NS_PER_S
            self._simulated_ns, self._ticked_at_s = now_ns, time.monotonic()
        return self._run_s
