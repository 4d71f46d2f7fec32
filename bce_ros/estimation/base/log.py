"""All that is known of the base outside the graph: its epochs, and what they say of the rover's."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.base.differences import Differences, differences
from bce_ros.estimation.base.floating import AXES
from bce_ros.estimation.base.phases import independent_satellites, mahalanobis
from bce_ros.estimation.base.resolver import Resolved, Resolver
from bce_ros.estimation.base.station import Station
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.results import BaseUse
from bce_ros.estimation.tuning import Tuning
from bce_ros.frozen import frozen
from bce_ros.gnss.fix import Fix, Quality
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation
from bce_ros.gnss.navigation import Navigation

NAME = "base"  # among a span's sensors


@frozen
class _Pair:
    """One epoch of both receivers."""

    time_s: float
    rows: Differences
    near_m: Floats
    base_m: tuple[float, ...]
    setup: int


class BaseLog:
    """A `Sensor`. Shown a whole recording at once, it resolves that in both directions."""

    withdrawals = 0  # an upset changes the epoch at which it is found, and no earlier one

    def __init__(self, navigation: Navigation, tuning: Tuning) -> None:
        self._navigation, self._tuning = navigation, tuning.base
        self.station = Station(tuning)
        self.restart()

    def restart(self) -> None:
        """Forget all but the base's epochs."""
        self.resolved: dict[float, Resolved] = {}  # by the rover's time
        self.upsets_s: list[float] = []  # also those between a window's keyframes
        self.use = BaseUse.NONE  # at the latest epoch
        self._resolver, self._setup = Resolver(self._tuning), -1
        self._misfit_m: dict[tuple[float, ...], float] = {}  # usual for this setup and position

    def observe(self, span: Span, near_m: Floats) -> None:
        if not len(self.station):
            return
        pairs = list(self._pairs(span, near_m))
        for pair in pairs:
            if pair.setup != self._setup:
                self._resolver, self._setup = Resolver(self._tuning), pair.setup
            self.resolved[pair.time_s] = self._resolve(self._resolver, pair)
            if self.resolved[pair.time_s].upset:
                self.upsets_s.append(pair.time_s)
        if len(pairs) > 1:
            for _, same_base in groupby(reversed(pairs), lambda pair: pair.setup):
                self._look_back(list(same_base))
        elif pairs:
            self.station.forget_before(pairs[0].time_s - self._tuning.oldest_phase_s)

    def follow(self, fix: Fix) -> None:
        """Hear what the graph has made of the newest epoch."""
        if fix.quality in (Quality.FLOAT, Quality.DIFFERENTIAL):
            to_enu = enu_rotation(ecef_to_geodetic(fix.position_m))
            self._resolver.inform(fix.position_m, to_enu.T @ fix.covariance_m2 @ to_enu)

    def forget_before(self, time_s: float) -> None:
        self.resolved = {at_s: each for at_s, each in self.resolved.items() if at_s >= time_s}
        self.upsets_s = [at_s for at_s in self.upsets_s if at_s >= time_s]

    def _pairs(self, span: Span, near_m: Floats) -> Iterator[_Pair]:
        """Yield the new epochs that have corrections."""
        time_s, first = span.time_s.tolist(), int(span.continued)
        chosen = [self.station.near(at_s) if k >= first else [] for k, at_s in enumerate(time_s)]
        self.use = BaseUse.STALE
        if not any(chosen):
            return
        rows = differences(
            span.signals, near_m, span.time_s, chosen, self._navigation, self._tuning
        )
        edges = np.searchsorted(rows.epoch, np.arange(len(span) + 1)).tolist()
        for k, parts in enumerate(chosen):
            if not parts:
                continue
            own, base_m = rows.take(slice(edges[k], edges[k + 1])), parts[0].position_m
            if math.dist(near_m[k], base_m) > self._tuning.farthest_m:
                self.use = BaseUse.TOO_FAR
            elif independent_satellites(own.satellite) <= AXES:
                self.use = BaseUse.NOTHING_IN_COMMON
            elif not self._is_in_place(own, (parts[0].setup, *base_m)):
                self.use = BaseUse.MISPLACED
            else:
                self.use = BaseUse.USED
                yield _Pair(time_s[k], own, near_m[k], base_m, parts[0].setup)

    def _is_in_place(self, rows: Differences, setup: tuple[float, ...]) -> bool:
        """Return whether the base's own codes fit its position, and about as well as before.

        A caster may switch to another base some seconds before it says so.
        """
        tuning, misfit_m = self._tuning, float(np.sort(rows.base_misfit_m)[len(rows) // 2])
        usual_m = self._misfit_m.get(setup, misfit_m)
        if misfit_m > min(tuning.misplaced_m, 2 * usual_m + tuning.displaced_m):
            return False
        self._misfit_m = {setup: usual_m + tuning.misfit_rate * (misfit_m - usual_m)}
        return True

    def _resolve(self, resolver: Resolver, pair: _Pair, hint: Floats | None = None) -> Resolved:
        return resolver.resolve(pair.time_s, pair.rows, pair.near_m, pair.base_m, hint)

    def _look_back(self, pairs: list[_Pair]) -> None:
        """Resolve epochs from the last to the first: integers hold from the start of their arcs."""
        if all(self.resolved[pair.time_s].quality is Quality.FIXED for pair in pairs):
            return
        resolver = Resolver(self._tuning)
        for pair in pairs:
            ahead = self.resolved[pair.time_s]
            back = self._resolve(resolver, pair, ahead.whole if len(ahead.whole) else None)
            self.resolved[pair.time_s] = self._better(ahead, back)

    def _better(self, ahead: Resolved, back: Resolved) -> Resolved:
        """Return the more precise of two outcomes. Two fixes that disagree are both in doubt."""
        better = min(ahead, back, key=lambda each: (each.phase is None, np.trace(each.covariance)))
        apart_m = ahead.position_m - back.position_m
        sds = mahalanobis(apart_m, ahead.covariance + back.covariance)
        if bool(ahead.phase) == bool(back.phase) and sds > self._tuning.misfit_sds:
            covariance = better.covariance + np.outer(apart_m, apart_m)
            quality = Quality.FLOAT if better.phase else better.quality
            return replace(better, quality=quality, covariance=covariance, phase=None)
        return better
