"""A fixed-lag smoother: a quick update at every epoch, and BCE over the newest now and then."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.graph.graph import Graph
from bce_ros.estimation.graph.hyperparameters import Hyperparameters
from bce_ros.estimation.graph.sensor import Rig, Sensor
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Marginal, Trajectory
from bce_ros.estimation.live import solves
from bce_ros.estimation.live.recovery import relocalised
from bce_ros.estimation.methods import Method, Models
from bce_ros.estimation.states.body import POSITION, VELOCITY
from bce_ros.estimation.states.layout import Roster
from bce_ros.estimation.states.values import States
from bce_ros.frozen import frozen
from bce_ros.noise.loop import Estimate, StopRule

KEYFRAME_S = 1.0  # between the epochs that a refit solves. Less makes its cost grow with the rate.
# The newest share of the window, which a refit solves. More costs time and gains next to nothing.
# It must reach back to where a slip of the odometry can be found to have begun.
REFITTED_SHARE = 0.3
YOUNG_KEYFRAMES = 20  # until then each has a refit from scratch, so that no early error stays
LEARNING_MEMORY_S = 600.0  # of the hyperparameters. Shorter follows the surroundings, with noise.
JITTER_S = 0.05  # of time tags, forgiven when work is scheduled
STAGES = 5  # into which a refit's pauses cut it. One from scratch has `START_ROUNDS` more.
ATTEMPTS = 4  # at an epoch whose sensors keep changing their rows


@frozen
class Keyframe:
    """One epoch with its estimate."""

    time_s: float
    states: States


class Smoother:
    """The keyframes, and what has been learned from them. Its epochs move forward in time.

    It replaces its members and never changes them, so a shallow copy is a checkpoint.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig, self._roster = rig, Roster()
        self.configure()
        self.last: Marginal | None = None  # what the next epoch is solved from
        self.may_pass = False  # no sensor needs that one to be solved
        self.refit: Estimate[Trajectory] | None = None
        self.keyframes: tuple[Keyframe, ...] = ()
        self._settled: tuple[Keyframe, ...] = ()  # before those: in the window, but solved no more
        self._prior: Marginal | None = None  # what the keyframes that left say of the first one
        self._seen = 0  # keyframes
        self._revisions: dict[Sensor, int] = {}
        self._skipped: Floats | float = 0.0  # the `per_step` states since the last keyframe

    def configure(self) -> None:
        """Go on under the rig's present settings, learning the noise anew."""
        self.method = Method(self._rig)
        self.recall(Hyperparameters(), self.method.noise_models())
        self._refitting: Iterator[None] | None = None

    def recall(self, learned: Hyperparameters, models: Models) -> None:
        """Learn the noise from these on."""
        self.learned, self.models, self._first_models = learned, models, models

    def span(self, time_s: list[float], continued: bool = False) -> Span:
        """Return the span of these epochs."""
        return Span(np.array(time_s), continued, self.learned)

    def path(self) -> Floats:
        """Return the window's times and ECEF positions, (n, 4)."""
        window = self._settled + self.keyframes
        return np.array([[k.time_s, *k.states[POSITION][0]] for k in window]).reshape(-1, 4)

    @property
    def is_refitting(self) -> bool:
        """Whether `work` has anything to do."""
        return self._refitting is not None

    def wants_keyframe(self, time_s: float) -> bool:
        """Return whether an epoch at this time would be one."""
        return not self.keyframes or time_s - self.keyframes[-1].time_s >= KEYFRAME_S - JITTER_S

    def add(self, time_s: float, near: States) -> Marginal:
        """Solve an epoch whose body is roughly known. A refit that falls due is left to `work`."""
        if is_keyframe := self.wants_keyframe(time_s):
            self.work(math.inf)
        self.last, self.may_pass = self._updated(time_s, near), True
        states = self.last.states.at(0)
        per_step, values = states.layout.per_step, states.fast[0]
        values[per_step] += self._skipped
        self._skipped = 0.0 if is_keyframe or not len(per_step) else values[per_step]
        if is_keyframe:
            self.keyframes, self._seen = (*self.keyframes, Keyframe(time_s, states)), self._seen + 1
            before, self._revisions = self._revisions, {s: s.revisions for s in self._rig.active}
            revised = [s for s, count in self._revisions.items() if count > before.get(s, 0)]
            afresh = self._seen <= YOUNG_KEYFRAMES or any(each.misleads for each in revised)
            since_s = time_s - self.refit.solved.state.span.time_s[-1] if self.refit else math.inf
            due = since_s >= self.method.settings.refit_period_s - JITTER_S
            if due or afresh or revised:
                self._refitting = self._refitted(afresh, may_move=True)
        return self.last

    def pass_by(self, time_s: float, near_m: Floats) -> None:
        """Show the sensors an epoch that is not solved."""
        assert self.last
        span, near = self.span([time_s]), self.last.states.at(0)
        near[POSITION] = near_m
        self.may_pass = all([each.pass_by(span, near) for each in self._rig.active])  # noqa: C419

    def work(self, step_s: float) -> None:
        """Run the stages of a pending refit that fall to this much time."""
        stages = STAGES + solves.START_ROUNDS * (self._seen <= YOUNG_KEYFRAMES)
        due = stages * step_s / KEYFRAME_S if step_s < 0.75 * KEYFRAME_S else math.inf
        while self._refitting and due > 0:
            if next(self._refitting, False) is False:
                self._refitting = None
            due -= 1

    def forget(self) -> None:
        """Let the sensors drop what is older than the first keyframe."""
        if self.keyframes:
            self._roster.forget_before(first_s := self.keyframes[0].time_s)
            for sensor in self._rig.sensors:
                sensor.forget_before(first_s)

    def _updated(self, time_s: float, near: States) -> Marginal:
        """Solve for the new epoch, with all that came before as a prior."""
        rig, last = self._rig, self.last
        span = self.span([last.time_s, time_s], True) if last else self.span([time_s])
        if last:
            body, near = near, States.joined(last.states.layout, span.segment, [last.states])
            near[POSITION][1], near[VELOCITY][1] = body[POSITION][0], body[VELOCITY][0]
        for sensor in rig.active:
            sensor.observe(span, near)
        for _ in range(ATTEMPTS):
            graph = Graph(rig, span, [near], False, self._roster, self.last)
            if last:
                solved = solves.update(graph, self.method, self.models)
            else:
                *_, solved = solves.starting(graph, self.method)
            if last and (found := relocalised(rig, solved, self.models)):
                self.last, near = found
                self._refitting, self._skipped = None, 0.0
                self._go_on_from(self.last, (Keyframe(last.time_s, self.last.states),))
            elif any([sensor.review(solved) for sensor in rig.active]):  # noqa: C419
                span, near = replace(span), solved.state.states
            else:
                break
        return solved.state.marginal()

    def _refitted(self, afresh: bool, may_move: bool) -> Iterator[None]:
        """Run BCE over the keyframes, and let the oldest go. It pauses between its stages."""
        method, models, keyframes = self.method, self.models, self.keyframes
        span = self.span([each.time_s for each in keyframes], bool(self._prior))
        graph = Graph(
            self._rig, span, [k.states for k in keyframes], True, self._roster, self._prior
        )
        start = graph.start
        yield
        if afresh:
            models = self._first_models
            for start in solves.starting(graph, method):  # noqa: B007
                yield
        for result in method.bce(graph, start, models, models, StopRule(1)):  # noqa: B007
            yield
        self._learn(result)
        yield
        found = relocalised(self._rig, result.solved, result.models) if may_move else None
        states = found[1] if found else result.solved.state.states
        keyframes = tuple(Keyframe(each.time_s, states.at(k)) for k, each in enumerate(keyframes))
        if found:
            self._go_on_from(found[0], keyframes)
            yield from self._refitted(afresh, may_move=False)
            return
        now_s, window_s = span.time_s[-1], method.settings.window_s
        if leaving := int(span.time_s.searchsorted(now_s - REFITTED_SHARE * window_s)):
            settled = self._settled + keyframes[:leaving]
            self._settled = tuple(each for each in settled if each.time_s >= now_s - window_s)
            self._prior = result.solved.state.marginal(leaving)
        self.keyframes, self.last = keyframes[leaving:], result.solved.state.marginal()
        self._skipped = 0.0

    def _go_on_from(self, prior: Marginal, keyframes: tuple[Keyframe, ...]) -> None:
        """Drop the track before a prior, as it is in the wrong place."""
        self.keyframes = tuple(each for each in keyframes if each.time_s >= prior.time_s)
        self._prior, self._settled = prior, ()

    def _learn(self, result: Estimate[Trajectory]) -> None:
        time_s = result.solved.state.span.time_s
        since_s = time_s[-1] - self.refit.solved.state.span.time_s[-1] if self.refit else 0.0
        # Windows overlap, so only the share of this one that is new counts as evidence.
        share = min(since_s / max(time_s[-1] - time_s[0], 1), 1)
        keep = math.exp(-since_s / LEARNING_MEMORY_S)
        self.learned = self.learned.updated(self.method.evidence(result.solved), share, keep)
        self.refit, self.models = result, {**self.models, **result.models}
