"""A span's signals, with how they follow each other."""

from __future__ import annotations

from bce_ros._native import links
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.gnss.signals import Signals


class Tracked:
    """What the receiver's rows are made from. `links` has each signal's past."""

    def __init__(self, span: Span, signals: Signals) -> None:
        self.signals = signals
        self.counted = signals.epoch >= span.continued  # the prior does not hold these yet
        self.links = links(
            signals.epoch,
            signals.track,
            signals.time_s,
            signals.arc_start_s,
            signals.rate_mps,
            len(span),
        )
