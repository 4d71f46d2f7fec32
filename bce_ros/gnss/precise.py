"""Precise orbits, clocks, biases and antennas, laid over the broadcast states where they reach."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.gnss.antennas import Antennas
from bce_ros.gnss.broadcast import NONE, BroadcastOrbits, States
from bce_ros.gnss.constants import EARTH_GM_M3PS2, EARTH_ROTATION_RAD_PER_S, SPEED_OF_LIGHT_MPS
from bce_ros.gnss.group_delay import ionosphere_free_s, tabulate_biases, with_measured_biases
from bce_ros.gnss.interpolation import Samples
from bce_ros.gnss.products import AntennaOffsets, CodeBiases, PreciseClocks, PreciseOrbits, Product
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System
from bce_ros.gnss.signals import FIRST_BAND
from bce_ros.gnss.time import SECONDS_PER_DAY
from bce_ros.gnss.validity import END_OF_TIME_S, SATELLITE_IDS

ORBIT_POINTS, CLOCK_POINTS = 10, 2  # orbits are smooth, and clocks are not
LARGEST_CLOCK_S = 0.1
LARGEST_DISAGREEMENT_M = 200.0  # with the broadcast orbit: beyond it the product is damaged
ALIGNMENT_PERIOD_S = 3600.0  # each new alignment is a step in the satellites left on broadcast

T = TypeVar("T", bound=Product)


class Products:
    """A fixed set of products. Where they overlap, the earlier in the list counts."""

    def __init__(self, products: Iterable[Product]) -> None:
        products = list(products)

        def of(kind: type[T]) -> list[T]:
            return [each for each in products if isinstance(each, kind)]

        none = np.empty(0, dtype=int), np.empty(0)
        orbits = PreciseOrbits.concatenate(
            [PreciseOrbits(*none, np.empty((0, 3)), np.empty(0)), *of(PreciseOrbits)]
        )
        orbits = orbits.take(_is_dated(orbits) & (np.linalg.norm(orbits.position_m, axis=1) > 0))
        clocks = _best_clocks(of(PreciseClocks), orbits)
        self.orbits = Samples(orbits.satellite, orbits.time_s, orbits.position_m, ORBIT_POINTS)
        self.clocks = Samples(
            clocks.satellite, clocks.time_s, clocks.clock_s[:, None], CLOCK_POINTS
        )
        self.first_s = max(each.time_s.min(initial=END_OF_TIME_S) for each in (orbits, clocks))
        self.last_s = min(each.time_s.max(initial=0) for each in (orbits, clocks))
        self.antennas = Antennas(of(AntennaOffsets))
        self.p1_c1_s, self.p1_p2_s = tabulate_biases(of(CodeBiases))


def _is_dated(table: PreciseOrbits | PreciseClocks) -> Bools:
    known = (table.satellite > 0) & (table.satellite < SATELLITE_IDS)
    return known & (table.time_s > 0) & (table.time_s < END_OF_TIME_S)


def _best_clocks(files: list[PreciseClocks], orbits: PreciseOrbits) -> PreciseClocks:
    """Return each system's clocks from one kind of file: two kinds may keep different times."""
    coarse = PreciseClocks(orbits.satellite, orbits.time_s, orbits.clock_s)
    fine = PreciseClocks.concatenate([coarse.take(slice(0)), *files])
    fine = fine.take(_is_dated(fine) & (fine.time_s >= coarse.time_s.min(initial=END_OF_TIME_S)))
    fine = fine.take(fine.time_s <= coarse.time_s.max(initial=0))
    offered, served = (each.satellite // SATELLITES_PER_SYSTEM for each in (coarse, fine))
    clocks = PreciseClocks.concatenate([fine, coarse.take(~np.isin(offered, served))])
    return clocks.take(abs(clocks.clock_s) < LARGEST_CLOCK_S)


class PreciseOverlay:
    """Improves the states that one set of ephemerides gives."""

    def __init__(self, broadcast: BroadcastOrbits, products: Products) -> None:
        self._broadcast, self._products = broadcast, products
        self._delay_s = with_measured_biases(
            broadcast.group_delay_s, broadcast.satellite, products.p1_p2_s
        )
        self._clock_delay_s = ionosphere_free_s(self._delay_s, broadcast.satellite)
        # GLONASS broadcasts no delay between G1 and the pair of bands that precise clocks refer
        # to. Without one, its code is further from the precise clock than from the broadcast one.
        glonass = broadcast.satellite // SATELLITES_PER_SYSTEM == System.GLONASS
        self._has_delay = ~glonass | np.isfinite(products.p1_p2_s[broadcast.satellite])
        self._offsets_s: dict[float, Floats] = {}

    def states(
        self, index: Ints, band: Ints, attribute: Ints, time_s: Floats, flight_s: Floats
    ) -> States:
        """Return what `BroadcastOrbits.states` does, from the products wherever they can."""
        satellite = self._broadcast.satellite[index]
        states = self._overlaid(
            self._unaided(index, band, time_s, flight_s), index, time_s, flight_s
        )
        civil = (band == 1) & (attribute == ord("C"))
        measured_s = np.where(civil, -self._products.p1_c1_s[satellite], 0.0)
        broadcast_s = self._broadcast.tracking_offset_s(index, band, attribute)
        states.group_delay_s[:] += np.where(measured_s != 0, measured_s, broadcast_s)

        rest = (~states.precise).nonzero()[0]
        if len(rest):
            offset_s = self._time_offset_s(satellite[rest] // SATELLITES_PER_SYSTEM, time_s[rest])
            states.clock_s[rest] += offset_s
            states.orbit_id[rest] += offset_s * SPEED_OF_LIGHT_MPS
        return states

    def _unaided(self, index: Ints, band: Ints, time_s: Floats, flight_s: Floats) -> States:
        states = self._broadcast.states(index, band, time_s, flight_s)
        return replace(states, group_delay_s=self._delay_s[index, band])

    def _overlaid(self, states: States, index: Ints, time_s: Floats, flight_s: Floats) -> States:
        """Overwrite, in place, the rows that have both a precise orbit and a precise clock."""
        products, satellite = self._products, self._broadcast.satellite[index]
        orbit = products.orbits.window(satellite, time_s - flight_s)
        clock = products.clocks.window(satellite, time_s - flight_s)
        rows = ((orbit >= 0) & (clock >= 0) & self._has_delay[index]).nonzero()[0]
        time_s, earlier_s = time_s[rows], flight_s[rows] + states.clock_s[rows]
        (clock_s,), (drift,) = products.clocks.evaluate(clock[rows], time_s, earlier_s)
        position, velocity = products.orbits.evaluate(orbit[rows], time_s, flight_s[rows] + clock_s)
        # Precise clocks leave out the periodic relativistic term (IERS Conventions 2010, 10.2).
        clock_s -= 2 * (position * velocity).sum(axis=0) / SPEED_OF_LIGHT_MPS**2
        drift += _relativistic_drift(position, velocity)
        position += products.antennas.offset_m(satellite[rows], time_s, position)

        apart_m = position - states.position_m[rows].T
        sound = np.linalg.norm(apart_m, axis=0) < LARGEST_DISAGREEMENT_M
        rows = rows[sound]
        states.position_m[rows], states.velocity_mps[rows] = position.T[sound], velocity.T[sound]
        states.clock_s[rows], states.drift_s_per_s[rows] = clock_s[sound], drift[sound]
        states.group_delay_s[rows] -= self._clock_delay_s[index[rows]]
        states.orbit_id[rows] = -(time_s[sound] // SECONDS_PER_DAY)  # each day is solved apart
        states.precise[rows] = True
        return states

    def _time_offset_s(self, system: Ints, time_s: Floats) -> Floats:
        """Return how far the products' time scale is from each system's own.

        Added to a broadcast clock, it lets that satellite stand among precise ones.
        """
        products = self._products
        if products.first_s > products.last_s:
            return np.zeros(len(system))
        middle_s = (time_s // ALIGNMENT_PERIOD_S + 0.5) * ALIGNMENT_PERIOD_S
        times_s, which = np.unique(
            middle_s.clip(products.first_s, products.last_s), return_inverse=True
        )
        for each in times_s.tolist():
            if each not in self._offsets_s:
                self._offsets_s[each] = self._compare_at(each)
        return np.array([self._offsets_s[each] for each in times_s.tolist()])[which, system]

    def _compare_at(self, time_s: float) -> Floats:
        """Return, by system, the median by which precise first-band ranges are the shorter."""
        index = self._broadcast.choose(np.arange(SATELLITE_IDS), np.full(SATELLITE_IDS, time_s))
        index = index[index != NONE]
        system = self._broadcast.satellite[index] // SATELLITES_PER_SYSTEM
        times_s, flight_s = np.full(len(index), time_s), np.zeros(len(index))
        states = self._unaided(index, FIRST_BAND[system], times_s, flight_s)
        before_s = _radial_delay_s(states)
        shorter_s = before_s - _radial_delay_s(self._overlaid(states, index, times_s, flight_s))
        groups = [shorter_s[states.precise & (system == each)] for each in System]
        return np.array([np.median(group) if len(group) else 0.0 for group in groups])


def _radial_delay_s(states: States) -> Floats:
    radius_m = np.linalg.norm(states.position_m, axis=1)
    return radius_m / SPEED_OF_LIGHT_MPS - states.clock_s + states.group_delay_s


def _relativistic_drift(position: Floats, velocity: Floats) -> Floats:
    """Return the rate of -2 r.v / c^2 on a Keplerian orbit, from (3, n) ECEF states."""
    spin = EARTH_ROTATION_RAD_PER_S
    vx, vy = velocity[0] - spin * position[1], velocity[1] + spin * position[0]
    speed2 = vx * vx + vy * vy + velocity[2] ** 2
    return -2 * (speed2 - EARTH_GM_M3PS2 / np.linalg.norm(position, axis=0)) / SPEED_OF_LIGHT_MPS**2
