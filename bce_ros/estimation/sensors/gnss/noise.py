"""What the noise of code, Doppler and phase depends on, and for how long their errors last."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from bce_ros._native import SignalKind, running_means, signal_conditions
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.hyperparameters import Evidence, Hyperparameters
from bce_ros.estimation.graph.rows import Learned, Observable
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.sensors.gnss.reflections import reflectivity
from bce_ros.estimation.sensors.gnss.signals import GROUPS
from bce_ros.estimation.sensors.gnss.tracked import Tracked
from bce_ros.estimation.states.body import VELOCITY
from bce_ros.frozen import frozen
from bce_ros.noise.anchored import Shape
from bce_ros.noise.loop import Solved

# `native/signal_noise.hpp` scales each to vary by about 1 around 0.
CONDITIONS = ("strength", "elevation", "lost lock", "speed", "thermal", "ahead", "misfit")
STATES = ("at_rest", "moving")  # for each of which an error's memory is learned
COURSE_MPS = 0.5  # below this the antenna is at rest. Less believes a noisy course.
TYPICAL_MPS = 2.2  # at which "moving" holds. Memory is shorter at a higher speed.
CORRELATIONS = 0.05, 0.95  # beyond these, one kind of row takes over
# A reflection makes a signal come from another side: a satellite ahead seems to approach too
# slowly, and one behind to recede too slowly. This share of that is believed.
LEAN = 0.4
MISFIT_MEMORY_M, MISFIT_MEMORY_S = 15.0, 10.0  # longer blames a signal after it recovers
LARGEST_MISFIT = 2.5  # in log sds. More lets one blunder condemn a signal.


@frozen
class SignalNoise:
    """The noise of one of the `GROUPS`."""

    observable: Observable
    sd: float  # at the typical C/N0. It scales the prior mixture and the kernels.
    # How errors a second apart correlate in each of the `STATES`, and how many pairs that prior is
    # worth. Higher ones trust the observation less against the others.
    correlations: tuple[float, float]
    prior_count: float
    share: float  # less allows for errors that satellites have in common
    # Reflections last, and noise does not. So the log of the share also falls with the `CONDITIONS`
    # that bring reflections. Steeper slopes leave fewer signals to carry a fix.
    share_slopes: tuple[float, ...]
    alone_share: float = 0.0  # the least, where no Doppler or phase shows the motion
    # Whose recent misfit warns it. That of the code or the Doppler must not warn itself: it is
    # large wherever the estimate is wrong, and would then silence the signals that could mend it.
    warned_by: str | None = None

    def learned(self, span: Span, tracked: Tracked, use: Ints, velocity_mps: Floats) -> Learned:
        """Return the noise of these signals' rows."""
        misfit, kind = tracked.signals.misfit, _kind(self, span.hyperparameters)
        warning = misfit[:, GROUPS.index(self.warned_by)] if self.warned_by else None
        found = signal_conditions(tracked.history, tracked.links, use, velocity_mps, warning, kind)
        return Learned(
            self.observable.name, found.sigma, found.conditions, found.share, use, found.lean
        )

    def hyperparameters(self, learned: Hyperparameters) -> dict[str, float]:
        """Return how its errors correlate over one second in each of the `STATES`, by name."""
        names, (least, most) = self._names(), CORRELATIONS
        return {
            name: min(max(learned.value(name, prior, self.prior_count), least), most)
            for name, prior in zip(names, self.correlations, strict=True)
        }

    def evidence(self, tracked: Tracked, solved: Solved[Trajectory]) -> Iterator[Evidence]:
        """Yield how its residuals correlate with their own of a second before."""
        span, signals, name = solved.state.span, tracked.signals, self.observable.name
        if len(span) < 2 or name not in solved.residuals:
            return
        residuals, signal = solved.residuals[name], solved.state.groups[name].source
        values = (residuals.values if residuals.held_out is None else residuals.held_out)[:, 0]
        size, own = np.full(len(signals) + 1, np.nan), signal >= 0
        # The few huge residuals must not decide it.
        size[signal[own]] = np.tanh(
            values[own] / (2 * self.sd * tracked.thermal_scale[signal[own]])
        )
        steps = max(round(1 / float(np.sort(span.step_s)[len(span.step_s) // 2])), 1)
        earlier, before = np.append(tracked.links.earlier, -1), np.arange(len(signals))
        for _ in range(steps):
            before = earlier[before]
        now, then = size[:-1], size[before]
        paired = np.isfinite(now + then) & (
            np.abs(signals.time_s - signals.time_s[before] - 1) < 0.3
        )
        speed_mps = np.linalg.norm(solved.state.states[VELOCITY], axis=1)[signals.epoch]
        for name, state in zip(
            self._names(), (speed_mps < COURSE_MPS, speed_mps > TYPICAL_MPS / 3), strict=True
        ):
            if len(rows := np.flatnonzero(paired & state)) > 2:
                a, b = now[rows] - now[rows].mean(), then[rows] - then[rows].mean()
                yield Evidence(name, float(2 * a @ b / (a @ a + b @ b + 1e-9)), len(rows) / steps)

    def _names(self) -> list[str]:
        return [f"{self.observable.name}_correlation_{state}" for state in STATES]


@lru_cache(maxsize=len(GROUPS))
def _kind(noise: SignalNoise, learned: Hyperparameters) -> SignalKind:
    at_rest, moving = (-math.log(each) for each in noise.hyperparameters(learned).values())
    reflections, one_sided = reflectivity(learned), noise.observable.one_sided
    return SignalKind(
        sd=noise.sd,
        share=noise.share,
        alone_share=noise.alone_share,
        course_mps=COURSE_MPS,
        share_slopes=[reflections * each for each in noise.share_slopes],
        per_second=at_rest,
        per_metre=max(moving - at_rest, 0.0) / TYPICAL_MPS,
        lean=reflections * one_sided,
        lean_ahead=reflections * LEAN * (not one_sided),
    )


def widened(shape: Shape, odds: float, spread: tuple[float, float], shift: float) -> Shape:
    """Return a fitted prior with its two wider components moved: in logs, and their means scaled.

    The fit finds the likeliest mixture of the errors, which is not quite the one that solves best.
    """
    first = np.arange(shape.odds.shape[1]) == 0
    return Shape(
        shape.odds + np.outer([0, odds, odds], first),
        shape.spread + np.outer([0, *spread], first),
        shape.shift * shift,
    )


def misfits(tracked: Tracked, solved: Solved[Trajectory], prior_scale: float) -> Floats:
    """Return how badly each signal's `GROUPS` have lately fitted, with these residuals.

    A reflection spoils them together, and lasts for seconds. So the misfits are conditions of the
    noise that comes next, and of the covariance's calibration.
    """
    signals, now = tracked.signals, solved.state
    sizes = np.zeros((len(signals) + 1, len(GROUPS)))  # the last row takes other sensors' rows
    for column, name in enumerate(GROUPS):
        if name in solved.residuals:
            sizes[now.groups[name].source, column] = solved.residuals[name].whitened[:, 0]
    sizes = np.minimum(np.log1p(sizes[:-1] ** 2 * prior_scale) / 2, LARGEST_MISFIT)
    first = signals.epoch.searchsorted(1)
    sizes[:first] = signals.misfit[:first]
    speed_mps = np.sqrt((now.states[VELOCITY][1:] ** 2).sum(axis=1))
    kept = np.exp(-now.span.step_s * (speed_mps / MISFIT_MEMORY_M + 1 / MISFIT_MEMORY_S))
    return running_means(tracked.links, signals.epoch, sizes, kept)
