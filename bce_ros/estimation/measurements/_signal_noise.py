"""What the noise of code, Doppler and phase depends on. This is no kind of measurement itself."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bce_ros._native import dots
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.frontend.signals import MISFIT_GROUPS
from bce_ros.estimation.graph.graph import Trajectory
from bce_ros.estimation.graph.habits import Evidence
from bce_ros.estimation.graph.rows import Learned
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.states import Layout
from bce_ros.estimation.measurements._reflections import reflectivity
from bce_ros.noise.loop import Solved

# Each is scaled to vary by about 1 around 0.
CONDITIONS = ("strength", "elevation", "lost lock", "speed", "thermal", "ahead", "misfit")
# Whose recent misfit warns each group. That of the code or the Doppler must not warn itself: it is
# large wherever the estimate is wrong, and would then silence the signals that could mend it.
WARNED_BY = {"code": "doppler", "phase_change": "phase_change"}
STATES = ("at_rest", "moving")  # for each of which an error's memory is learned


def speeds_mps(layout: Layout, states: Floats) -> Floats:
    """Return each epoch's speed."""
    velocity_mps = states[:, layout["velocity"]]
    return np.sqrt(dots(velocity_mps, velocity_mps))


@dataclass(frozen=True)
class _Surroundings:
    """What all groups share."""

    speed_mps: Floats  # of each epoch
    ahead: Floats  # of each signal: the cosine between its satellite and the course
    conditions: Floats  # of each signal, without its misfit

    @staticmethod
    def of(span: Span, velocity_mps: Floats) -> _Surroundings:
        if known := span.shared.get(__name__):
            return known
        signals, tuning, epoch = span.signals, span.tuning, span.signals.epoch
        speed_mps = np.sqrt(dots(velocity_mps, velocity_mps))
        course = velocity_mps / np.hypot(speed_mps, tuning.course_mps)[:, None]
        ahead = dots(signals.direction, course.take(epoch, axis=0))
        table = np.zeros((len(epoch), len(CONDITIONS)), dtype=np.float32)
        if tuning.conditions:
            table[:, 0] = (signals.strength_db + 5) / 10
            table[:, 1] = np.log(np.sin(np.maximum(signals.elevation_rad, 0.05)) / 0.7)
            table[:, 2] = ~(signals.arc_start_s < signals.time_s)
            table[:, 3] = (np.log1p(np.minimum(speed_mps, 100)) - 1)[epoch]
            table[:, 4] = (34 - signals.cn0_dbhz) / 10
            table[:, 5] = np.abs(ahead)
        return span.shared.setdefault(__name__, _Surroundings(speed_mps, ahead, table))


def conditions(span: Span, use: Ints, velocity_mps: Floats, group: str) -> tuple[Floats, Floats]:
    """Return these signals' `CONDITIONS`, and which way a reflection moves their residuals.

    A reflection always lengthens a code. It also makes the signal come from another side: then a
    satellite ahead seems to approach too slowly, and one behind to recede too slowly.
    """
    around, tuning = _Surroundings.of(span, velocity_mps), span.tuning
    table = around.conditions.take(use, axis=0)
    if tuning.conditions and group in WARNED_BY:
        misfit = span.signals.misfit[:, MISFIT_GROUPS.index(WARNED_BY[group])]
        table[:, 6] = misfit[span.earlier[use]] * span.follows[use]
    lean = np.ones(len(use)) if group == "code" else around.ahead[use] * tuning.lean
    return table, lean * reflectivity(span)


def correlations(span: Span, group: str) -> list[float]:
    """Return how the group's errors correlate over one second, in each of the `STATES`."""
    tuning, priors = span.tuning, span.tuning.correlations[MISFIT_GROUPS.index(group)]
    weight = tuning.correlation_prior_count[MISFIT_GROUPS.index(group)]
    learned = (
        span.habits.value(f"{group} {s}", p, weight) for s, p in zip(STATES, priors, strict=True)
    )
    return [
        min(max(each, tuning.correlation_range[0]), tuning.correlation_range[1]) for each in learned
    ]


def memory_habits(span: Span, group: str) -> dict[str, float]:
    """Return the `correlations` by name."""
    names = (f"{group}_correlation_{state}" for state in STATES)
    return dict(zip(names, correlations(span, group), strict=True))


def signal_noise(
    group: str,
    span: Span,
    use: Ints,
    sd: float,
    velocity_mps: Floats,
    least_share: Floats | float = 0.0,
) -> Learned:
    """Return the noise of these signals' rows in one of the `MISFIT_GROUPS`.

    An error that correlates by r with the one before it is worth (1 - r) / (1 + r) of an
    independent one. A satellite's bands take the same path, and count as one.
    """
    signals, tuning = span.signals, span.tuning
    at_rest, moving = (-math.log(each) for each in correlations(span, group))
    speed_mps = _Surroundings.of(span, velocity_mps).speed_mps
    fading = at_rest + max(moving - at_rest, 0) / tuning.typical_speed_mps * speed_mps
    steps = fading * np.concatenate([[1 / at_rest], span.step_s])
    elapsed, epoch, earlier = steps.cumsum(), signals.epoch[use], span.earlier[use]
    since = np.where(earlier >= 0, elapsed[epoch] - elapsed[signals.epoch[earlier]], steps[epoch])
    share = np.maximum(np.tanh(since / 2), least_share) / span.bands[use]
    table, lean = conditions(span, use, velocity_mps, group)
    kind = MISFIT_GROUPS.index(group)
    share *= tuning.shares[kind] * np.exp(table @ tuning.share_slopes[kind] * reflectivity(span))
    return Learned(
        group, sd * span.thermal_scale[use, None], table, np.minimum(share, 1), use, lean
    )


def memory_evidence(
    group: str, span: Span, layout: Layout, solved: Solved[Trajectory]
) -> Iterator[Evidence]:
    """Yield how the group's residuals correlate with their own of a second before."""
    if len(span) < 2 or group not in solved.residuals:
        return
    signal, residuals = solved.state.groups[group].signal, solved.residuals[group]
    signals, tuning = span.signals, span.tuning
    values = residuals.values if residuals.held_out is None else residuals.held_out
    size = np.full(len(signals) + 1, np.nan)  # the last stands for "no earlier row"
    # The few huge residuals must not decide it.
    scaled = values[:, 0] / residuals.sigma[:, 0] * span.settings.prior_scale**0.5
    size[signal[signal >= 0]] = np.tanh(scaled[signal >= 0] / 2)
    steps = max(round(1 / float(np.sort(span.step_s)[len(span.step_s) // 2])), 1)
    before, earlier = span.earlier, np.append(span.earlier, -1)
    for _ in range(steps - 1):
        before = earlier[before]
    paired = np.abs(signals.time_s - signals.time_s[before] - 1) < 0.3
    paired &= np.isfinite(size[:-1] + size[before])
    speed_mps = speeds_mps(layout, solved.state.states)[signals.epoch]
    for state, chosen in zip(
        STATES,
        (speed_mps < tuning.course_mps, speed_mps > tuning.typical_speed_mps / 3),
        strict=True,
    ):
        rows = np.flatnonzero(paired & chosen)
        if len(rows) > 2:
            now, then = (each - each.mean() for each in (size[rows], size[before[rows]]))
            correlation = 2 * (now @ then) / (now @ now + then @ then + 1e-9)
            yield Evidence(f"{group} {state}", float(correlation), len(rows) / steps)
