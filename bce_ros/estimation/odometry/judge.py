"""Judges the odometry by what the satellites say without it, and finds its rough heading.

Odometry is one precise witness among many vague ones. In the graph it would win against them even
when it is wrong, so its own residual cannot show a fault. The judge therefore never sees the
estimate. It is a Bayes filter over a ring of headings, each either sound or slipping:
`native/judge.hpp` has its rules.
"""

from __future__ import annotations

import numpy as np

from bce_ros._native import Judge
from bce_ros.arrays import Bools, Floats, Table
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.odometry.track import Sampled
from bce_ros.frozen import frozen


@frozen
class Verdicts(Table):
    """One row per epoch."""

    time_s: Floats
    sound: Bools  # the odometry was there, and the satellites do not contradict it
    aligned: Bools  # the next column is known
    rotation_rad: Floats  # from the odometry's frame to east and north, never wrapped
    rotation_sd_rad: Floats
    onset_s: Floats  # when a slip that is found now would have begun


def judged(judge: Judge, span: Span, near_m: Floats, seen: Sampled) -> Verdicts:
    """Return the verdicts on the epochs that the span counts, given the track at those.

    The witnesses are the Dopplers, or the phases at an epoch that has none.
    """
    signals, first = span.signals, int(span.continued)
    rate_mps = signals.rate_mps
    has_doppler = np.bincount(signals.epoch, np.isfinite(rate_mps), len(span)) > 0
    if not has_doppler[first:].all():
        rate_mps = np.where(has_doppler[signals.epoch], rate_mps, span.phase_rates_mps(near_m))
    return Verdicts(span.time_s[first:], *judge.judge(span, rate_mps, seen))
