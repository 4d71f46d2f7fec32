"""A base station as a sensor. Its information enters the graph through its rows alone."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from bce_ros._native import local_axes
from bce_ros.arrays import Floats
from bce_ros.estimation.graph.rows import Observable, Rows
from bce_ros.estimation.graph.sensor import Relocalisation, Rig, Sensor
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.sensors.gnss.base import antenna, rows
from bce_ros.estimation.sensors.gnss.base.differences import OLDEST_PHASE_S
from bce_ros.estimation.sensors.gnss.base.holding import MISFIT_SDS
from bce_ros.estimation.sensors.gnss.base.noise import IONOSPHERE_PER_M
from bce_ros.estimation.sensors.gnss.base.pairs import Pair, Pairing
from bce_ros.estimation.sensors.gnss.base.phases import mahalanobis
from bce_ros.estimation.sensors.gnss.base.resolver import Resolver
from bce_ros.estimation.sensors.gnss.base.rows import AMBIGUITY, CHANNEL_SLOPE, Differenced
from bce_ros.estimation.sensors.gnss.base.search import Candidate, FloatAmbiguities
from bce_ros.estimation.sensors.gnss.base.station import Station
from bce_ros.estimation.sensors.gnss.lasting import DATUM
from bce_ros.estimation.sensors.gnss.receiver import Receiver
from bce_ros.estimation.sensors.gnss.signals import Signals
from bce_ros.estimation.states.blocks import Need
from bce_ros.estimation.states.body import POSITION, Body
from bce_ros.estimation.states.values import States
from bce_ros.gnss.base import BaseEpoch
from bce_ros.gnss.fix import Quality
from bce_ros.noise.interface import NoiseModel
from bce_ros.noise.loop import Solved

MOST_WAITING = 600  # of its epochs, while the rover sends none
UPSET_M = 2.0  # the position may be off by this when integers or a base station are withdrawn
FOLLOWING_M = 0.03  # a sound graph stays about this near the position that the integers give
KNOWN_SLOPE_M = 0.002  # the least sd of a GLONASS channel's bias, when integers are tested
SLIPPED_SD_M = 0.5  # of a float solution in a street, where slips hide among few satellites


class BaseStation(Sensor):
    """Has rows for the rover's epochs that have corrections."""

    takes, paces = BaseEpoch, False

    def __init__(self, rig: Rig) -> None:
        self._station = Station()
        super().__init__(rig)

    def restart(self) -> None:
        self._pairing, self._resolver = Pairing(self._station, self.rig.navigation), Resolver()
        self._pairs: dict[float, Pair] = {}  # by the rover's time
        self._slopes: dict[int, tuple[float, float]] = defaultdict(
            lambda: (0.0, CHANNEL_SLOPE.sd[0])
        )
        self._upset, self._jolt_m = False, 0.0  # since the epoch that was solved before
        self._moved = self._passed = False  # at the newest epoch
        self._time_s = self._sent_s = -math.inf  # of the last pair, and of its corrections

    def add(self, sample: BaseEpoch) -> bool:
        used = self._station.add(sample)
        if self.rig.is_live:
            self._station.keep_newest(MOST_WAITING)
        return used

    def observe(self, span: Span, near: States) -> None:
        if not self._passed:
            self._upset, self._jolt_m = False, 0.0
        self._moved = self._passed = False
        tracked = self.rig.find(Receiver).tracked(span) if len(self._station) else None
        if not tracked or not tracked.counted.any():
            return
        for pair in self._pairing.pairs(span, tracked.signals, near[POSITION]):
            self._pairs[pair.time_s] = pair
            if self.rig.is_live:
                self._follow(self._resolver, pair)
                self._upset |= pair.upset or self._resolver.refuted or DATUM not in near.layout
                self._jolt_m = max(self._jolt_m, pair.phases.jolt_m)
                self._station.forget_before(pair.time_s - OLDEST_PHASE_S)

    def pass_by(self, span: Span, near: States) -> bool:
        self.observe(span, near)  # in a street, the integers need every short step
        pair, self._passed = self._pairs.pop(span.time_s.item(0), None), True
        return not pair or (pair.held is not None and not self._upset)

    def groups(self) -> dict[str, tuple[Observable, ...]]:
        return {each.name: (each,) for each in (rows.CODE, rows.PHASE)}

    def needs(self, span: Span) -> Iterable[Need]:
        return rows.needs(span, *both) if (both := self._differenced(span)) else ()

    def rows(self, span: Span, states: States) -> Iterable[Rows]:
        return rows.rows(span, states, *both) if (both := self._differenced(span)) else ()

    def relocalisation(
        self, solved: Solved[Trajectory], models: Mapping[str, NoiseModel]
    ) -> Relocalisation | None:
        span, states = solved.state.span, solved.state.states
        if len(span) != 2 or span.time_s[-1] != self._time_s or self._moved:
            return None
        pair, apart_m = self._pairs[self._time_s], np.zeros(3)
        if held := pair.held:
            apart_m = pair.near_m + held.moved_m - states[POSITION][-1]
            self._upset |= (
                mahalanobis(apart_m, held.covariance + FOLLOWING_M**2 * np.eye(3)) > MISFIT_SDS
            )
        if not self._upset:
            # The rover's own phases may have carried slips into the position.
            jolt = min(self._jolt_m, UPSET_M) ** 2 * np.eye(3)
            if (
                jolt.any()
                and jolt.trace() > solved.state.marginal().covariance_of(POSITION).trace()
            ):
                self._moved = True
                return Relocalisation(0, (POSITION,), np.zeros(3), jolt)
            return None
        self._moved, blocks = True, [POSITION, DATUM]
        sd = [math.hypot(UPSET_M, *apart_m)] * 3 + [*DATUM.sd]
        if CHANNEL_SLOPE in states.layout and not held:
            blocks = [*blocks, CHANNEL_SLOPE]
            sd = sd + [*CHANNEL_SLOPE.sd] * len(states.layout[CHANNEL_SLOPE])
        return Relocalisation(0, tuple(blocks), np.zeros(len(sd)), np.diag(sd) ** 2)

    def review(self, solved: Solved[Trajectory]) -> bool:
        now, pairs = solved.state, self._during(solved.state.span)
        if not pairs or (not self.rig.is_live and all(pair.held for pair in pairs.values())):
            return False
        if CHANNEL_SLOPE in now.states.layout:
            last, groups = now.marginal(), now.states.layout.labels[CHANNEL_SLOPE].tolist()
            sd_m = np.maximum(np.sqrt(last.covariance_of(CHANNEL_SLOPE).diagonal()), KNOWN_SLOPE_M)
            self._slopes.update(
                zip(groups, zip(last.states[CHANNEL_SLOPE][0], sd_m, strict=True), strict=True)
            )
        if not self.rig.is_live:
            return self._resolve_recording(now, pairs)
        ((epoch, pair),), resolver = pairs.items(), self._resolver
        if resolver.wants_floats:
            resolver.search(_floats(now)(epoch, pair))
            pair.held = resolver.held
            return pair.held is not None
        return False

    def describe(self, span: Span, states: States, fields: dict[str, Any]) -> None:
        if DATUM not in states.layout:
            return
        fields["correction_age_s"] = ages_s = [math.nan] * len(span)
        fields["covariance_m2"] += np.diag(
            antenna.sd_m(self._pairing.antenna, self.rig.navigation) ** 2
        )
        for k, pair in self._during(span).items():
            fields["quality"][k], ages_s[k] = pair.quality, pair.age_s
            if pair.quality is Quality.FLOAT:
                fields["covariance_m2"][k] += np.eye(3) * pair.phases.unsteady * SLIPPED_SD_M**2
            # The graph averages the atmosphere and the multipath as if they were noise.
            lasting = np.diag([1, 1, 4]) * (IONOSPHERE_PER_M * pair.baseline_m) ** 2
            if pair.held:
                to_enu = local_axes(pair.near_m[None])[0]
                lasting = to_enu @ pair.held.covariance @ to_enu.T
            fields["covariance_m2"][k] += lasting
        fields["covariance_m2"] += _drifted(span.time_s, ages_s, self._sent_s)

    def health(self, time_s: float, body: Body | None) -> dict[str, Any]:
        return {"base": self._pairing.use}

    def faults(self) -> Iterable[str]:
        return self._pairing.placement.faults()

    def forget_before(self, time_s: float) -> None:
        self._pairs = {at_s: each for at_s, each in self._pairs.items() if at_s >= time_s}

    def _during(self, span: Span) -> dict[int, Pair]:
        """Return the pairs of the epochs that the span counts, by their index."""
        found = map(self._pairs.get, span.time_s.tolist() if self._pairs else ())
        return {k: pair for k, pair in enumerate(found) if pair and k >= span.continued}

    def _differenced(self, span: Span) -> tuple[Signals, Differenced, Differenced] | None:
        if not (pairs := self._during(span).values()):
            return None
        least_s = min(pair.age_s for pair in self._pairs.values())
        codes = [pair.codes for pair in pairs]
        phases = [pair.differenced_phases(least_s) for pair in pairs]
        tracked = self.rig.find(Receiver).tracked(span)
        assert tracked
        return tracked.signals, Differenced.concatenate(codes), Differenced.concatenate(phases)

    def _follow(self, resolver: Resolver, pair: Pair) -> None:
        step_s, self._time_s = min(abs(pair.time_s - self._time_s), OLDEST_PHASE_S), pair.time_s
        resolver.follow(pair.phases, pair.baseline_m, self._slopes, step_s)
        pair.held, self._sent_s = resolver.held, pair.time_s - pair.age_s

    def _resolve_recording(self, now: Trajectory, pairs: dict[int, Pair]) -> bool:
        """Resolve forwards and then backwards, as integers hold from the start of their arcs."""
        floats = _floats(now)
        before = [pair.held for pair in pairs.values()]
        for forwards in True, False:
            resolver = Resolver()
            for epoch, pair in pairs.items() if forwards else reversed(pairs.items()):
                known = pair.held
                self._follow(resolver, pair)
                if known and (own := resolver.held):
                    if own.contradicts(known):
                        pair.held = None  # one of the two is wrong
                        continue
                elif known:
                    resolver.offer([Candidate(known.integers, math.inf)])
                elif forwards and resolver.wants_floats:
                    resolver.search(floats(epoch, pair))
                pair.held = known or resolver.held
        return any(pair.held is not held for pair, held in zip(pairs.values(), before, strict=True))


def _drifted(time_s: Floats, ages_s: list[float], sent_s: float) -> Floats:
    """Return the covariance of how the lasting errors have changed since the nearest base phases.

    The rover's own phases carry the position on from there, and their rows do not see that change.
    """
    gap_s = np.fmin(ages_s, np.abs(time_s - sent_s))
    since_s = time_s + np.minimum.accumulate(gap_s - time_s)
    until_s = np.minimum.accumulate((gap_s + time_s)[::-1])[::-1] - time_s
    gap_s = np.maximum(np.minimum(since_s, until_s) - OLDEST_PHASE_S, 0)[:, None, None]
    return -np.expm1(-2 * gap_s / DATUM.life_s) * np.diag(DATUM.sd) ** 2


def _floats(now: Trajectory) -> Callable[[int, Pair], FloatAmbiguities]:
    """Return what gives the graph's estimate of an epoch's ambiguities."""
    layout, covariances = now.states.layout, now.posterior.slow_covariances()
    positions = now.posterior.marginals(layout[POSITION])[::-1]  # a prior's epoch has none

    def at(epoch: int, pair: Pair) -> FloatAmbiguities:
        slow = layout.own(AMBIGUITY, pair.phases.arc)[:, 0] - 2 * layout.fast
        place, covariance = covariances[segment := now.span.segment[epoch]]
        own = covariance[place[slow, None], place[slow]]
        position = positions[len(now.span) - 1 - epoch]
        return FloatAmbiguities(now.states.slow[segment, slow], own, position)

    return at
