"""What the noise of code, Doppler and phase depends on. This is no kind of measurement itself."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bce_ros import _native
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.frontend.signals import MISFIT_GROUPS
from bce_ros.estimation.graph.graph import Trajectory
from bce_ros.estimation.graph.habits import Evidence
from bce_ros.estimation.graph.rows import Learned
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout
from bce_ros.estimation.measurements._reflections import reflectivity
from bce_ros.estimation.tuning import Tuning
from bce_ros.noise.loop import Solved

# `native/signal_noise.hpp` scales each to vary by about 1 around 0.
CONDITIONS = ("strength", "elevation", "lost lock", "speed", "thermal", "ahead", "misfit")
# Whose recent misfit warns each group. That of the code or the Doppler must not warn itself: it is
# large wherever the estimate is wrong, and would then silence the signals that could mend it.
WARNED_BY = {"code": "doppler", "phase_change": "phase_change"}
STATES = ("at_rest", "moving")  # for each of which an error's memory is learned


class SignalKind(NamedTuple):
    """How the noise of one of the `MISFIT_GROUPS` differs from the others'."""

    sd: float  # at the typical C/N0
    share: float
    share_slopes: tuple[float, ...]
    alone_share: float  # the least, where no Doppler or phase shows the motion
    warned_by: int  # among the `MISFIT_GROUPS`, or -1
    one_sided: bool


@lru_cache(maxsize=16)
def _kind(group: str, tuning: Tuning) -> SignalKind:
    at, is_code = MISFIT_GROUPS.index(group), group == "code"
    return SignalKind(
        (tuning.code_sd_m, tuning.doppler_sd_mps, tuning.phase_change_sd_m)[at],
        tuning.shares[at],
        tuning.share_slopes[at],
        tuning.code_alone_share * is_code,
        MISFIT_GROUPS.index(WARNED_BY[group]) if group in WARNED_BY else -1,
        is_code,
    )


def correlations(span: Span, group: str) -> list[float]:
    """Return how the group's errors correlate over one second, in each of the `STATES`."""
    tuning, at = span.tuning, MISFIT_GROUPS.index(group)
    weight, (least, most) = tuning.correlation_prior_count[at], tuning.correlation_range
    return [
        min(max(span.habits.value(f"{group} {state}", prior, weight), least), most)
        for state, prior in zip(STATES, tuning.correlations[at], strict=True)
    ]


def memory_habits(span: Span, group: str) -> dict[str, float]:
    """Return the `correlations` by name."""
    names = (f"{group}_correlation_{state}" for state in STATES)
    return dict(zip(names, correlations(span, group), strict=True))


def signal_noise(group: str, span: Span, use: Ints, velocity_mps: Floats) -> Learned:
    """Return the noise of these signals' rows in one of the `MISFIT_GROUPS`."""
    (at_rest, moving), kind = correlations(span, group), _kind(group, span.tuning)
    sigma, conditions, share, lean = _native.signal_noise(
        span, use, velocity_mps, kind, -math.log(at_rest), -math.log(moving), reflectivity(span)
    )
    return Learned(group, sigma, conditions, share, use, lean)


def memory_evidence(
    group: str, span: Span, layout: Layout, solved: Solved[Trajectory]
) -> Iterator[Evidence]:
    """Yield how the group's residuals correlate with their own of a second before."""
    if len(span) < 2 or group not in solved.residuals:
        return
    signal, residuals = solved.state.groups[group].signal, solved.residuals[group]
    values = residuals.values if residuals.held_out is None else residuals.held_out
    steps = max(round(1 / float(np.sort(span.step_s)[len(span.step_s) // 2])), 1)
    velocity_mps = solved.state.states[:, layout["velocity"]]
    found = _native.lag_correlations(span, signal, values, residuals.sigma, velocity_mps, steps)
    for state, (correlation, pairs) in zip(STATES, found.tolist(), strict=True):
        if pairs > 2:
            yield Evidence(f"{group} {state}", correlation, pairs / steps)
