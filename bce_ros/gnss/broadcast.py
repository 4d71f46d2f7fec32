"""The choice of a broadcast ephemeris for each signal, and the satellite's state from it."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from bce_ros._native import Ephemerides, Timetable, current_ephemerides, satellite_states
from bce_ros.arrays import Bools, Floats, Ints, Table
from bce_ros.frozen import frozen
from bce_ros.gnss.accuracy import range_error_m
from bce_ros.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris
from bce_ros.gnss.generation import is_beidou_3
from bce_ros.gnss.glonass import packed_polynomials
from bce_ros.gnss.group_delay import group_delays_s, tracking_column, tracking_offsets_s
from bce_ros.gnss.kepler import elements_of
from bce_ros.gnss.observations import UNKNOWN_CHANNEL
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System
from bce_ros.gnss.signal_delays import DelayStore
from bce_ros.gnss.validity import (
    END_OF_TIME_S,
    SENT_AHEAD_S,
    UPLOAD_OFFSET_S,
    VALID_AFTER_S,
    VALID_BEFORE_S,
    Ephemeris,
    is_healthy,
    timeline_key,
)

NONE = -1  # the index that stands for no usable ephemeris
GALILEO_CENTRE_S = 5400  # Galileo fits the three hours after its reference time, not around it


@frozen
class States(Table):
    """Satellites at the instants at which they sent signals."""

    position_m: Floats  # (n, 3)
    velocity_mps: Floats  # (n, 3)
    clock_s: Floats  # ahead of system time, with the relativistic term
    drift_s_per_s: Floats
    group_delay_s: Floats  # how much later than that clock says the signal's code leaves
    orbit_id: Floats
    precise: Bools


class BroadcastOrbits:
    """A fixed set of ephemerides, at most one for each satellite and reference time."""

    def __init__(self, records: Iterable[Ephemeris], delays: DelayStore) -> None:
        records = list(records)
        kepler = [each for each in records if isinstance(each, KeplerEphemeris)]
        glonass = [each for each in records if isinstance(each, GlonassEphemeris)]
        records = [*kepler, *glonass]
        clocks = np.array([_clock_row(each) for each in records]).reshape(-1, 6)
        toe_s, toc_s, af0, af1, af2, self._orbit_id = clocks.T
        glonass_m, glonass_mps = np.split(packed_polynomials(glonass), 2, axis=2)
        self._ephemerides = Ephemerides(
            toe_s=toe_s,
            toc_s=toc_s,
            af0=af0,
            af1=af1,
            af2=af2,
            kepler=elements_of(kepler),
            glonass_m=glonass_m,
            glonass_mps=glonass_mps,
        )
        self.satellite = np.array([each.satellite for each in records], dtype=int)
        self.beidou_3 = np.array([is_beidou_3(each) for each in records], dtype=bool)
        self.range_error_m = np.array([range_error_m(each) for each in records])
        newer = [delays.near(each.satellite, each.toe_s) for each in kepler]
        self.group_delay_s = group_delays_s(kepler, newer, self.beidou_3)
        self._tracking_offsets_s = tracking_offsets_s(kepler, newer, len(records))
        # One more element, so that NONE indexes it.
        self.channel = np.array(
            [UNKNOWN_CHANNEL] * len(kepler) + [each.channel for each in glonass] + [UNKNOWN_CHANNEL]
        )
        healthy = np.array([is_healthy(each) for each in records], dtype=bool)
        self._timetable = _timetable(self.satellite, toe_s, healthy)

    def choose(self, satellite: Ints, time_s: Floats) -> Ints:
        """Return the index of each satellite's current ephemeris; NONE if stale or unhealthy."""
        return current_ephemerides(self._timetable, satellite, time_s)

    def tracking_offset_s(self, index: Ints, band: Ints, attribute: Ints) -> Floats:
        """Return how much later each signal leaves than `states` says of its band."""
        column = tracking_column(self.satellite[index], band, attribute)
        return self._tracking_offsets_s[index, column]

    def states(self, index: Ints, band: Ints, time_s: Floats, flight_s: Floats) -> States:
        """Return the states at which the satellites' own clocks read `time_s - flight_s`.

        The two stay apart because their difference would round to a millimetre of orbit.
        """
        found = satellite_states(self._ephemerides, index, time_s, flight_s)
        return States(
            position_m=found.position_m,
            velocity_mps=found.velocity_mps,
            clock_s=found.clock_s,
            drift_s_per_s=found.drift_s_per_s,
            group_delay_s=self.group_delay_s[index, band],
            orbit_id=self._orbit_id[index],
            precise=np.zeros(len(index), dtype=bool),
        )


def _clock_row(record: Ephemeris) -> tuple[float, ...]:
    """Return toe, toc, the clock's polynomial and a number that names the ephemeris."""
    toe_s = record.toe_s
    if isinstance(record, GlonassEphemeris):
        return toe_s, toe_s, record.clock_bias_s, record.clock_drift_s_per_s, 0.0, toe_s
    orbit_id = toe_s + (record.issue % 1024 * 2 + record.fnav) / 2048
    return toe_s, record.toc_s, record.af0_s, record.af1_s_per_s, record.af2_s_per_s2, orbit_id


def _timetable(satellite: Ints, toe_s: Floats, healthy: Bools) -> Timetable:
    """Return the first and last key of each span in which one ephemeris is the best, and which."""
    toe = timeline_key(satellite, toe_s)
    order = toe.argsort()
    toe, system = toe[order], satellite[order] // SATELLITES_PER_SYSTEM
    starts, ends = toe - np.take(VALID_BEFORE_S, system), toe + np.take(VALID_AFTER_S, system)
    nearer = (toe[:-1] + toe[1:]) // 2 + GALILEO_CENTRE_S * (system[1:] == System.GALILEO)
    handover = np.minimum(np.minimum(nearer, toe[1:]), ends[:-1] + 1)
    starts[1:] = np.maximum(starts[1:], handover)

    # A warning ends the spans of earlier ephemerides as soon as the satellite sends it.
    healthy, ahead = healthy[order], np.take(SENT_AHEAD_S, system)
    healthy[1:] &= healthy[:-1] | (ahead[1:] == 0) | (np.diff(toe) > UPLOAD_OFFSET_S)
    starts = np.where(healthy | (ahead == 0), starts, np.minimum(starts, toe - ahead))
    starts = np.minimum.accumulate(starts[::-1])[::-1]
    choices = np.where(healthy, order, NONE)
    return Timetable(starts=starts, ends=ends, choices=choices, end_of_time_s=END_OF_TIME_S)
