"""A receiver's own fixes as a sensor: fix = position + wander + bias + white noise.

The wander and the bias are Gauss-Markov states, in metres east, north and up. Only odometry or an
IMU can tell them from the robot's motion. Without either, the fix is the receiver's own, smoothed.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bce_ros._native import local_axes
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.hyperparameters import Evidence
from bce_ros.estimation.graph.rows import Fixed, Learned, Observable, Rows, Term
from bce_ros.estimation.graph.sensor import Relocalisation, Rig, Sensor, Velocities
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.sensors.receiver_fixes import learning
from bce_ros.estimation.sensors.receiver_fixes.errors import BIAS_LIFE_S, Errors
from bce_ros.estimation.sensors.receiver_fixes.front_end import LONGEST_DOUBT_S, Fixes, FixFrontEnd
from bce_ros.estimation.states.blocks import UNKNOWN, Block, Need
from bce_ros.estimation.states.body import POSITION, VELOCITY
from bce_ros.estimation.states.values import States
from bce_ros.gnss.fix import Quality
from bce_ros.noise.interface import NoiseModel
from bce_ros.noise.loop import Solved

# Their rows say how large they are. A live update's first solve leaves the wander's rows out.
WANDER = Block("fix's wander", (1000.0,) * 3, unlinked=True)
BIAS = Block("fix's bias", (UNKNOWN,) * 3)
# What the atmosphere and the orbits leave, or a float ambiguity, whatever the receiver reports. It
# lasts too long for odometry to show it, so its size is by the status alone.
OFFSET = Block("fix's offset", (1.0, 1.0, 2.0), slow=True, life_s=1800.0)
OFFSET_M = {
    Quality.SINGLE: 1.5,
    Quality.DIFFERENTIAL: 1.0,
    Quality.FLOAT: 0.3,
    Quality.FIXED: 0.005,
}
# A receiver smooths noisy fixes, so they fall behind each change of velocity and then catch up.
# The odometry's delay would otherwise take that up. In seconds for each metre of the wander.
LAG = Block("fix's lag", (1.0,), slow=True, life_s=3600.0)
LAG_SPM, LONGEST_LAG_S = 0.1, 1.0
# By status: the white noise, and the wander's change from one epoch to the next.
GROUPS = {quality: (f"{quality.word}_fix", f"{quality.word}_fix_change") for quality in OFFSET_M}
VELOCITY_CAUTION = 2.0  # on the sd of a velocity from two fixes, as its error lasts for seconds
LONGEST_STEP_S = 5.5  # between fixes that give a velocity
TURNING_MPS2 = 0.05  # by which the mean velocity over a step misses that in its middle, per second
FAR_SDS = 4.0  # a fix this far from the estimate contradicts it
NO_HEIGHT_M2 = 1e6  # the variance that is published for a height that no fix gave
BEST_SD_M = {Quality.FIXED: 0.1, Quality.FLOAT: 1.0}  # a status is passed on up to this error
NAMED_SCALE = 5.0  # from which an optimistic report is a fault


class ReceiverFixes(Sensor):
    """Its fixes set the graph's epochs, so they come through its `front_end`, not as samples."""

    front_end: FixFrontEnd

    def __init__(self, rig: Rig) -> None:
        self.front_end = FixFrontEnd()
        self._errors: WeakKeyDictionary[Span, Errors] = WeakKeyDictionary()
        super().__init__(rig)

    def restart(self) -> None:
        self.front_end.restart()
        self._agreed_s = -math.inf  # the last epoch whose fix did not contradict the estimate
        self._faults: list[str] = []

    def locate(self, time_s: Floats) -> Floats:
        found_m, fixes = super().locate(time_s), self.front_end.fixes
        if fixes and not self.rig.is_live:
            found_m[time_s.searchsorted(fixes.time_s)] = fixes.position_m
        return found_m

    def observe(self, span: Span, near: States) -> None:
        self.is_coarse = bool(fixes := self.front_end.fixes)
        if fixes and fixes.time_s[-1] >= span.time_s[0]:
            self._compare(span.time_s[0] - learning.LAGS_S[0])  # the odometry may have been late
            self._dispute(fixes)

    def velocities(self, span: Span) -> Velocities | None:
        if not (errors := self._errors_of(span)):
            return None
        fixes, time_s = errors.fixes, span.time_s[span.continued :]
        own = fixes.last_at(time_s).clip(0)
        first = learning.earlier(fixes, own, learning.LAGS_S[0], LONGEST_STEP_S)
        jumps = np.cumsum((errors.jump_m > 0) | (np.diff(fixes.quality, prepend=0) < 0))
        use = (fixes.time_s[own] == time_s) & (first < own) & (jumps[first] == jumps[own])
        if not (use.any() or (fixes.time_s[own[-1]] == time_s[-1] and first[-1] < own[-1])):
            return None
        step_s = np.where(use, time_s - fixes.time_s[first], learning.LAGS_S[0])
        noise_m = VELOCITY_CAUTION * np.maximum(errors.second_m[own], errors.second_m[first])
        # A slip also makes the estimated errors grow, so those of the last seconds do not count.
        noise_m *= np.maximum(errors.lately[fixes.last_at(time_s - learning.LAGS_S[-1]).clip(0)], 1)
        return Velocities(
            np.maximum.accumulate(time_s - step_s / 2),
            np.where(use, (fixes.path_m[own] - fixes.path_m[first]) / step_s, math.nan),
            np.hypot(noise_m / np.sqrt(step_s), TURNING_MPS2 * (step_s**2 - 1)),
        )

    def groups(self) -> dict[str, tuple[Observable, ...]]:
        names = (name for own, pair in GROUPS.items() if own != Quality.FIXED for name in pair)
        return {name: (Observable(name, "m", lasting=True, precise=True),) for name in names}

    def needs(self, span: Span) -> Iterable[Need]:
        return map(Need, (WANDER, BIAS, OFFSET, LAG)) if self.front_end.fixes else ()

    def rows(self, span: Span, states: States) -> Iterator[Rows]:
        if not (errors := self._errors_of(span)):
            return
        fixes, layout = errors.fixes, states.layout
        at = fixes.last_at(span.time_s)
        is_new, at = np.append(True, at[:-1] < 0), at.clip(0)  # without an error before it
        epoch, step_s = np.arange(len(span)), np.append(math.inf, span.step_s)[:, None]
        step_s[is_new] = math.inf
        counted, quality = epoch >= span.continued, fixes.quality[at]

        keep, sd_m = _gauss_markov(errors.bias_m[at], step_s / BIAS_LIFE_S)
        for use in epoch[counted & is_new], epoch[~is_new]:
            if len(use):
                yield _changes(states, BIAS, use, keep, Fixed(sd_m[use].reshape(-1, 1) ** -2))
        wander_m = np.hypot(errors.wander_m[at], errors.astray_m[at, None])
        keep, sd_m = _gauss_markov(wander_m, step_s / learning.LIFE_S)
        jumped_m2 = np.cumsum(errors.jump_m**2)[at]
        sd_m = np.sqrt(sd_m**2 + np.diff(jumped_m2, prepend=jumped_m2[0])[:, None])
        change_mps = np.diff(states[VELOCITY], axis=0, prepend=states[VELOCITY][:1])
        behind_m = (local_axes(states[POSITION]) @ change_mps[:, :, None])[:, :, 0] * (1, 1, 0)
        behind_m *= np.minimum(LAG_SPM * errors.usual_m[at], LONGEST_LAG_S)
        behind_m *= self.rig.orients(span.time_s)[:, 2:] & (step_s < LONGEST_STEP_S)
        for each in set(quality[counted].tolist()):
            (white, change), own = GROUPS[each], counted & (quality == each)
            for use in epoch[own & is_new], epoch[own & ~is_new]:
                if len(use):
                    noise = _noise(each, change, sd_m[use])
                    lag = layout.own(LAG), behind_m[use].ravel()
                    yield _changes(states, WANDER, use, keep, noise, lag)
            if len(use := epoch[own & (fixes.time_s[at] == span.time_s)]):
                axes = local_axes(position_m := fixes.position_m[at[use]])
                off_m = (axes @ (position_m - states[POSITION][use])[:, :, None])[:, :, 0]
                off_m -= (
                    states[WANDER][use] + states[BIAS][use] + OFFSET_M[each] * states[OFFSET][use]
                )
                same = np.tile(np.eye(3), (len(use), 1))
                terms: list[Term] = [(layout.own(block), same) for block in (WANDER, BIAS)]
                terms.append((layout.own(OFFSET), OFFSET_M[each] * same))
                terms.append((layout.own(POSITION), axes.reshape(-1, 3)))
                noise = _noise(each, white, errors.white_m[at[use]])
                yield Rows(use.repeat(3), off_m.ravel(), terms, noise)

    def relocalisation(
        self, solved: Solved[Trajectory], models: Mapping[str, NoiseModel]
    ) -> Relocalisation | None:
        span, states = solved.state.span, solved.state.states
        fixes, since_s = self.front_end.fixes, span.time_s[-1] - LONGEST_DOUBT_S
        if len(span) != 2 or not span.continued or not fixes:
            return None
        # An estimate is not defended against a better status than those that it rests on.
        is_best = (fixes.quality[:-1][fixes.time_s[:-1] > since_s] > fixes.quality[-1]).all()
        is_due = is_best or self._agreed_s <= since_s
        if not (is_due and self._unexplained_m(span, states)[-1].any()):
            return None
        self._agreed_s, wander_m = span.time_s[-1], states[WANDER][0]
        shift = np.append(wander_m @ local_axes(states[POSITION][:1])[0], -wander_m)
        return Relocalisation(0, (POSITION, WANDER), shift, np.eye(6) * (wander_m @ wander_m))

    def review(self, solved: Solved[Trajectory]) -> bool:
        span, states = solved.state.span, solved.state.states
        if not (errors := self._errors_of(span)):
            return False
        fixes, self._faults = errors.fixes, []
        at = fixes.last_at(span.time_s)
        if WANDER in states.layout:
            use = (fixes.time_s[at] == span.time_s) & (np.arange(len(span)) >= span.continued)
            fixes.error_m[at[use]] = (states[WANDER] + states[BIAS])[use] @ (1, 1j, 0)
        if not self.rig.is_live:  # again, now that the odometry's calibration is better known
            self._compare(-math.inf)
        elif off_m := math.hypot(*self._unexplained_m(span, states)[-1]):
            self._faults.append(f"the receiver's fix is {off_m:.1f} m off the robot's track")
        else:
            self._agreed_s = span.time_s[-1]
        newest = slice(-1 if self.rig.is_live else 0, None)
        scale = np.hypot(errors.white, errors.wander) * fixes.is_reported
        if (worst := float(np.median(scale[newest]))) > NAMED_SCALE:
            self._faults.append(
                f"the receiver's fixes err {worst:.0f} times as much as it reports, "
                "and are weighted accordingly"
            )
        return False

    def evidence(self, solved: Solved[Trajectory]) -> Iterable[Evidence]:
        span, fixes = solved.state.span, self.front_end.fixes
        if not fixes or not (own := fixes.take(fixes.time_s >= span.time_s[0])):
            return ()
        return learning.evidence(own, span.hyperparameters)

    def hyperparameters(self, span: Span) -> dict[str, float]:
        found = {}
        if errors := self._errors_of(span):
            for quality in set(errors.fixes.quality.tolist()):
                own, name = errors.fixes.quality == quality, GROUPS[quality][0]
                found[f"{name}_noise_scale"] = float(np.median(errors.white[own]))
                found[f"{name}_wander_scale"] = float(np.median(errors.wander[own]))
        return found

    def describe(self, span: Span, states: States, fields: dict[str, Any]) -> None:
        if not (errors := self._errors_of(span)):
            return
        fixes = errors.fixes
        at = fixes.last_at(span.time_s)
        fields["from_receiver_fix"] = has_fix = (fixes.time_s[at] == span.time_s).tolist()
        claims = zip(fixes.quality[at].tolist(), errors.total_m[at].tolist(), strict=True)
        far_m = self._unexplained_m(span, states)
        off_m = np.linalg.norm(far_m, axis=1) + self.separation_m(span, states)
        for k, (claimed, sd_m) in enumerate(claims):
            if has_fix[k]:
                fields["quality"][k] = _believed(Quality(claimed), sd_m + off_m[k])
        # Either the fix or the estimate is wrong, so the ellipse reaches the other place.
        fields["covariance_m2"] += far_m[:, :, None] * far_m[:, None] / 4
        fields["covariance_m2"][:, 2, 2] += NO_HEIGHT_M2 * ~fixes.has_height[at]

    def separation_m(self, span: Span, states: States) -> Floats:
        """A step too small for a jump is followed. It may be a slip, or else wrong integers."""
        if not (errors := self._errors_of(span)):
            return np.zeros(len(span))
        fixes = errors.fixes
        followed_m = fixes.disputed_m * (errors.jump_m + errors.astray_m == 0)
        first, last = fixes.last_at(span.time_s - LONGEST_DOUBT_S), fixes.last_at(span.time_s)
        pairs = zip(first.tolist(), last.tolist(), strict=True)
        return np.array([followed_m[a + 1 : b + 1].max(initial=0.0) for a, b in pairs])

    def faults(self) -> Iterable[str]:
        return self._faults

    def forget_before(self, time_s: float) -> None:
        if fixes := self.front_end.fixes:
            first = min(fixes.time_s.searchsorted(time_s - learning.RECENT_S), len(fixes) - 1)
            self.front_end.fixes = fixes.take(slice(first, None))

    def _compare(self, since_s: float) -> None:
        if self.front_end.fixes and self.rig.settings.method == "bce":
            learning.compare(self.rig, self.front_end.fixes, since_s)

    def _dispute(self, fixes: Fixes) -> None:
        """Hold the newest of two fixes with integers against the other sensors' prediction."""
        latest, time_s = self.rig.latest, float(fixes.time_s[-1])
        is_fixed = len(fixes) > 1 and (fixes.quality[-2:] == Quality.FIXED).all()
        if is_fixed and latest and latest.fix.time_s < time_s:
            body = latest.body(time_s)
            off_m = math.hypot(*(body.to_enu @ (fixes.position_m[-1] - body.position_m))[:2])
            if off_m > FAR_SDS * math.sqrt(body.covariance[:2, :2].diagonal().max()):
                fixes.disputed_m[-1] = off_m

    def _errors_of(self, span: Span) -> Errors | None:
        if span not in self._errors and (fixes := self.front_end.fixes):
            self._errors[span] = Errors(fixes, span.hyperparameters, self.rig.settings.platform)
        return self._errors.get(span)

    def _unexplained_m(self, span: Span, states: States) -> Floats:
        """Return the horizontal wander at the epochs at which it is too large, and else zeros."""
        if WANDER not in states.layout or not (errors := self._errors_of(span)):
            return np.zeros((len(span), 3))
        at, wander_m = errors.fixes.last_at(span.time_s), states[WANDER] * (1, 1, 0)
        is_far = np.linalg.norm(wander_m, axis=1) > FAR_SDS * errors.total_m[at]
        return wander_m * is_far[:, None]


def _gauss_markov(sd_m: Floats, lives: Floats) -> tuple[Floats, Floats]:
    """Return the share of an error that each epoch keeps, and the sd of what it adds.

    The sd may change, as a Kalman filter's does. One that grows has gained an error of its own. One
    that shrinks has lost most of the old error, as when the receiver fixes its ambiguities.
    """
    before_m = np.vstack([sd_m[:1], sd_m[:-1]])
    keep = np.exp(-lives) * np.minimum(sd_m / before_m, 1) ** 2
    return keep, np.sqrt(sd_m**2 - (keep * before_m) ** 2)


def _noise(quality: int, group: str, sd_m: Floats) -> Learned | Fixed:
    """Fixed integers cannot drift, and jumps are found beforehand, so theirs has no outliers.

    Otherwise the graph would side with a wheel that slips too little for the odometry's own test.
    """
    sd_m = sd_m.reshape(-1, 1)
    return Fixed(sd_m**-2) if quality == Quality.FIXED else Learned(group, sd_m)


def _changes(
    states: States, block: Block, epoch: Ints, keep: Floats, noise: Learned | Fixed, *more: Term
) -> Rows:
    """Return the rows of: the error - what it keeps of the epoch before = 0."""
    same = np.tile(np.eye(3), (len(epoch), 1))
    terms: list[Term] = [(states.layout.own(block), same), *more]
    if epoch[0]:
        terms.append((states.layout.previous(block), -same * keep[epoch].reshape(-1, 1)))
    return Rows.linear(states, epoch.repeat(3), np.zeros(len(same)), terms, noise)


def _believed(claimed: Quality, sd_m: float) -> Quality:
    """Return the best status, up to the one claimed, that an error of this size deserves."""
    if claimed not in BEST_SD_M:
        return claimed
    deserved = (each for each, most_m in BEST_SD_M.items() if each >= claimed and sd_m <= most_m)
    return next(deserved, Quality.DIFFERENTIAL)
