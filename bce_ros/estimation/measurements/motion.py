"""How the antenna moves between epochs. Position and velocity are in ECEF.

Each step has rows that expect zero of: its displacement less what the mean velocity gives, its
acceleration, a ground vehicle's climb, and the velocity of one that stands. `native/motion.hpp` has
their formulas.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from bce_ros._native import medians, motion_rows, motion_weights, standstill_pulls
from bce_ros.arrays import Floats
from bce_ros.estimation.graph.measurement import Measurement
from bce_ros.estimation.graph.rows import Fixed, Rows
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout, State


class Motion(Measurement):
    """Nearly constant velocity, with what the `platform` adds to that."""

    def states(self, span: Span, layout: Layout) -> Iterator[State]:
        if "position" not in layout:
            yield from (State("position", axis) for axis in range(3))
            yield from (
                State("velocity", axis, span.tuning.first_speed_sd_mps) for axis in range(3)
            )

    def rows(self, span: Span, layout: Layout, states: Floats) -> Iterator[Rows]:
        tuning, platform = span.tuning, span.settings.platform
        place, motion = layout["position"], layout["velocity"]
        jacobian, precision = motion_rows(
            span.step_s, states[:, place], states[:, motion], platform, tuning
        )
        pulls = _standstill_pulls(span, layout, states) if platform == "ground" else None
        columns = np.concatenate([place, motion, layout.own("position"), layout.own("velocity")])
        noise = Fixed(precision, partial(motion_weights, precision, pulls, tuning))
        yield Rows(np.arange(1, len(span)), np.zeros(precision.shape), [(columns, jacobian)], noise)


def _standstill_pulls(span: Span, layout: Layout, states: Floats) -> Floats:
    """Return how hard each step's velocity is pulled to zero.

    Once the speed is zero, a Doppler that shows motion looks reflected, and the speed would stay
    zero. So the pull grows with the share of Dopplers that fit a standing antenna, whatever the
    estimated speed is. A phase stands in for a missing Doppler. Without either, nothing could
    overcome the pull, and it is left out.
    """
    signals = span.signals
    off_mps = signals.rate_mps - states[:, layout["drift"][0]][signals.epoch]
    if (by_phase := np.isnan(off_mps) & span.on_arc).any():
        rate_mps = span.phase_rates_mps(states[:, layout["position"]])
        rate_mps -= medians(rate_mps, signals.epoch, len(span))[signals.epoch]  # the clock's
        off_mps[by_phase] = rate_mps[by_phase]
    return standstill_pulls(span, off_mps)
