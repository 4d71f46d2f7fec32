"""What the solvers ask of a source of data that has its own times, such as odometry."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from bce_ros.arrays import Floats

if TYPE_CHECKING:
    from bce_ros.estimation.graph.span import Span


class Sensor(Protocol):
    """Keeps its data by time. A measurement finds it in `Span.sensors`, and makes rows of it."""

    withdrawals: int  # grows whenever it takes back what it said of earlier epochs

    def observe(self, span: Span, near_m: Floats) -> None:
        """See each new epoch once, with its rough position, before any rows are made of it."""

    def forget_before(self, time_s: float) -> None:
        """Let go of what no span from this time on needs."""
