"""What the noise of code, Doppler and phase depends on, and for how long their errors last."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from bce_ros._native import SignalKind, dots, fading, running_misfits, signal_conditions
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.hyperparameters import Evidence, Hyperparameters
from bce_ros.estimation.graph.rows import Learned, Observable
from bce_ros.estimation.graph.span import SEGMENT_S, Span
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.sensors.gnss.fitted import PRIORS
from bce_ros.estimation.sensors.gnss.reflections import reflectivity, roughness
from bce_ros.estimation.sensors.gnss.signals import GROUPS, TRACKS
from bce_ros.estimation.sensors.gnss.tracked import Tracked
from bce_ros.estimation.states.body import VELOCITY
from bce_ros.frozen import frozen
from bce_ros.noise.loop import Solved

# `native/signal_noise.hpp` scales each to vary by about 1 around 0.
CONDITIONS = ("strength", "elevation", "lost lock", "speed", "thermal", "ahead", "misfit")
STATES = ("at_rest", "moving")  # for each of which an error's memory is learned
MOVING_MPS = 0.5  # below this the antenna is at rest. Less believes a noisy course.
PRIOR_COUNT = 500.0  # residuals, one a second, that a memory's prior is worth
FIRST_S = 5.0  # that the first epoch stands for. More lets its noise stay for longer.
# A reflection lasts until the antenna has moved about so far, or the satellite for so long.
DWELL_M, LONGEST_DWELL_S = 10.0, 600.0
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
    # For how long its errors last in each of the `STATES`, until that is learned: the integral of
    # their autocorrelation. So many seconds of it are worth one independent observation.
    memories_s: tuple[float, float]
    # The slopes of the share's log by the `CONDITIONS`, for errors that last shorter or longer.
    share_slopes: tuple[float, ...] = (0.0,) * len(CONDITIONS)
    share: float = 1.0  # where they are all zero, over what the mean memory gives
    alone_share: float = 0.0  # the least, where no Doppler or phase shows the motion
    # Whose recent misfit warns it. That of the code or the Doppler must not warn itself: it is
    # large wherever the estimate is wrong, and would then silence the signals that could mend it.
    warned_by: str | None = None

    def group(self) -> tuple[Observable]:
        """Return its observable with the prior mixture."""
        return (replace(self.observable, shape=PRIORS[self.observable.name].shape()),)

    def learned(
        self, span: Span, tracked: Tracked, use: Ints, velocity_mps: Floats, dwells: float = 1.0
    ) -> Learned:
        """Return the noise of these signals' rows. A reflection lasts so many dwell times."""
        kind, lasting_s = _kind(self, span.hyperparameters), None
        if self.observable.one_sided:  # the longer it has stood, the less a further code tells
            scale = dwells * roughness(span.hyperparameters)
            lasting_s = scale * dwells_s(span, tracked, velocity_mps)
        found = signal_conditions(
            tracked.signals, tracked.links, use, span.step_s, velocity_mps, lasting_s, kind
        )
        return Learned(
            self.observable.name, found.sigma, found.conditions, found.share, use, found.lean
        )

    def learned_memories_s(self, learned: Hyperparameters) -> dict[str, float]:
        """Return the memory in each of the `STATES`, by the name of its hyperparameter."""
        priors = zip(self._names(), self.memories_s, strict=True)
        return {name: learned.value(name, prior_s, PRIOR_COUNT) for name, prior_s in priors}

    def correlations(self, learned: Hyperparameters) -> dict[str, float]:
        """Return those as the correlations over one second of Gauss-Markov errors."""
        every = self.learned_memories_s(learned).items()
        return {name: max((memory_s - 1) / (memory_s + 1), 0.0) for name, memory_s in every}

    def evidence(self, tracked: Tracked, solved: Solved[Trajectory]) -> Iterator[Evidence]:
        """Yield the memories, by the method of batch means: each signal's over a segment.

        The sum of n independent errors has n times their variance, and one of lasting errors more.
        """
        span, signals, name = solved.state.span, tracked.signals, self.observable.name
        if span.time_s[-1] - span.time_s[0] < SEGMENT_S / 2 or name not in solved.residuals:
            return
        residuals, signal = solved.residuals[name], solved.state.groups[name].source
        values = (residuals.values if residuals.held_out is None else residuals.held_out)[:, 0]
        values, signal = values[signal >= 0], signal[signal >= 0]
        # The few huge residuals must not decide it.
        size = np.tanh(values / (2 * self.sd * signals.thermal_scale[signal]))
        epoch, step_s = signals.epoch[signal], float(np.sort(span.step_s)[(len(span) - 1) // 2])
        batch, velocity_mps = (
            span.segment[epoch] * TRACKS + signals.track[signal],
            solved.state.states[VELOCITY],
        )
        moving = (dots(velocity_mps, velocity_mps) > MOVING_MPS**2)[epoch]
        for name, rows in zip(self._names(), (~moving, moving), strict=True):
            if len(own := size[rows]) > 1 and (own := own - own.sum() / len(own)).any():
                sums = np.bincount(batch[rows], own)
                memory_s = step_s * (sums @ sums) / (own @ own)
                yield Evidence(name, memory_s, len(own) * min(step_s, 1))

    def _names(self) -> list[str]:
        return [f"{self.observable.name}_correlation_{state}" for state in STATES]


@lru_cache(maxsize=len(GROUPS))
def _kind(noise: SignalNoise, learned: Hyperparameters) -> SignalKind:
    rest_s, moving_s = noise.learned_memories_s(learned).values()
    reflections, one_sided = reflectivity(learned), noise.observable.one_sided
    return SignalKind(
        sd=noise.sd,
        share=noise.share,
        first_s=FIRST_S,
        warned_by=GROUPS.index(noise.warned_by) if noise.warned_by else None,
        alone_share=noise.alone_share,
        moving_mps=MOVING_MPS,
        rest_s=rest_s,
        moving_s=moving_s,
        share_slopes=noise.share_slopes,
        lean=reflections * one_sided,
        lean_ahead=reflections * LEAN * (not one_sided),
    )


def dwells_s(span: Span, tracked: Tracked, velocity_mps: Floats) -> Floats:
    """Return for how long the antenna has stayed about where it is, at each epoch."""
    found = tracked.signals.dwell_s[:1].tolist() or [0.0]
    kept = fading(span.step_s, velocity_mps, DWELL_M, LONGEST_DWELL_S)
    for step_s, share in zip(span.step_s.tolist(), kept.tolist(), strict=True):
        found.append((found[-1] + step_s) * share)
    return np.array(found)


def misfits(tracked: Tracked, solved: Solved[Trajectory], prior_scale: float) -> Floats:
    """Return how badly each signal's `GROUPS` have lately fitted, with these residuals.

    A reflection spoils them together, and lasts for seconds. So the misfits are conditions of the
    noise that comes next.
    """
    now, signals, links = solved.state, tracked.signals, tracked.links
    groups = [
        (now.groups[name].source, own.values, own.sigma) if own else None
        for name, own in zip(GROUPS, map(solved.residuals.get, GROUPS), strict=True)
    ]
    kept = fading(now.span.step_s, now.states[VELOCITY], MISFIT_MEMORY_M, MISFIT_MEMORY_S)
    return running_misfits(signals, links, groups, prior_scale, LARGEST_MISFIT, kept)
