"""The GPS time of an odometry's stamps.

Each epoch gives one sample of the clock offset: the stamp that the driver gave it on arrival, less
its GPS time. Stamps are late and never early, so the offset is the smallest sample of the last
30 s. The estimator learns the remaining delay, provided that it is constant. Times are integer
nanoseconds, so that exact stamps map exactly.
"""

from __future__ import annotations

import math
from collections import deque
from operator import attrgetter
from typing import NamedTuple

from bce_ros.formats.ros.input_messages import GPS_EPOCH_UNIX_S, MAX_WEEK, NS_PER_S, gps_time_s
from bce_ros.gnss.time import SECONDS_PER_WEEK

MEMORY_NS = 30 * NS_PER_S  # longer finds a prompter stamp, and follows a drifting clock later
SETTLING_NS = 10 * NS_PER_S  # the first stamps are often the latest, so the offset may step
SLEW = 0.002  # later it changes by at most this share of the time, or the robot would seem to leap
JUMP_NS = 3 * NS_PER_S // 10  # a larger change is a delayed message, or a clock step
CONFIRMING_NS, CONFIRMING_EPOCHS = 2 * NS_PER_S, 3  # only a clock step lasts this long
CONFIRMING_STAMPS = 3  # rising ones in a row show a step back. Fewer may just be reordered.
# Stamps that are steadily this far apart as they arrive are of two clocks, and at once if that far.
APART_NS, FAR_APART_NS = 2 * NS_PER_S, 3600 * NS_PER_S
LAG_MEMORY_NS = NS_PER_S  # longer would remember the time before a bag was paused


class _Offset(NamedTuple):
    gps_ns: int
    offset_ns: int  # a clock's reading, less GPS time


class _Run:
    """The latest offset samples, as far back as they agree with each other."""

    def __init__(self) -> None:
        self.offsets: deque[_Offset] = deque()

    def confirms(self, offset: _Offset) -> bool:
        """Add a sample, and return whether the run is long enough to confirm a clock step."""
        offsets = self.offsets
        if offsets and not (
            offset.gps_ns > offsets[-1].gps_ns
            and abs(offset.offset_ns - offsets[0].offset_ns) <= JUMP_NS
        ):
            offsets.clear()
        offsets.append(offset)
        _forget(offsets)
        lasted_ns = offset.gps_ns - offsets[0].gps_ns
        return len(offsets) >= CONFIRMING_EPOCHS and lasted_ns >= CONFIRMING_NS


class OdometryClock:
    """Converts between the odometry's stamps and GPS time, once there was an epoch or `assume`."""

    def __init__(self) -> None:
        self.apart = False  # whether the receiver's stamps are of another clock than the odometry's
        self.apart_ns = APART_NS  # more for a sensor that may be later than that
        self._offset_ns: int | None = None
        self._offsets: deque[_Offset] = deque()  # empty until an epoch has set the offset
        self._since_ns = 0
        self._outliers, self._in_real_time, self._by_arrival = _Run(), _Run(), _Run()
        self._lags_ns: deque[tuple[int, int]] = deque(maxlen=100)  # arrival, and that less stamp
        self._stamps_ns: deque[int] = deque(maxlen=2)  # of the newest samples
        self._behind_ns: list[int] = []  # the rising stamps since, which lie before those
        self.stepped_ns = 0  # the sum of the steps that `is_set_back` has found

    @property
    def is_set(self) -> bool:
        """Whether times can be converted."""
        return self._offset_ns is not None

    def assume(self, stamp_ns: int) -> None:
        """Take stamps such as this one for UTC, until an epoch tells better."""
        if self._offset_ns is None:
            self._offset_ns = stamp_ns - nanoseconds(assumed_time_s(stamp_ns))

    def time_s(self, stamp_ns: int) -> float:
        """Return the GPS time of a stamp."""
        assert self._offset_ns is not None
        whole_s, rest_ns = divmod(stamp_ns - self._offset_ns, NS_PER_S)
        return whole_s + rest_ns / NS_PER_S

    def stamp_ns(self, time_s: float) -> int:
        """Return the stamp that the odometry would have at a GPS time."""
        assert self._offset_ns is not None
        return nanoseconds(time_s) + self._offset_ns

    def is_set_back(self, stamp_ns: int) -> bool:
        """Note a stamp that is behind the newest, and return whether the clock has been set back.

        The offset then steps at once, so that the samples' times go on evenly.
        """
        behind, usable = self._behind_ns, self._stamps_ns
        if len(usable) < 2 or stamp_ns >= usable[0]:  # the newest alone may be the wrong one
            return False
        if behind and stamp_ns <= behind[-1]:
            behind.clear()
        behind.append(stamp_ns)
        if len(behind) < CONFIRMING_STAMPS:
            return False
        step_ns = behind[0] - usable[1] - (behind[-1] - behind[0]) // (len(behind) - 1)
        self.stepped_ns += step_ns
        if self._offset_ns is not None:
            self._offset_ns += step_ns
            self._offsets = deque(_Offset(at, ns + step_ns) for at, ns in self._offsets)
        usable.clear()
        return True

    def note_odometry(self, stamp_ns: int, arrival_ns: int) -> None:
        """Note when a sample arrived, by the clock that times the epochs' arrival."""
        self._stamps_ns.append(stamp_ns)
        self._behind_ns.clear()
        self._lags_ns.append((arrival_ns, arrival_ns - stamp_ns))
        while abs(arrival_ns - self._lags_ns[0][0]) > LAG_MEMORY_NS:
            self._lags_ns.popleft()

    def note_epoch(self, time_s: float, stamp_ns: int, arrival_ns: int) -> None:
        """Note an epoch's GPS time, its stamp (0 if it has none) and when it arrived."""
        if not SECONDS_PER_WEEK <= time_s < MAX_WEEK * SECONDS_PER_WEEK:
            return
        gps_ns, was_apart = nanoseconds(time_s), self.apart
        offset = _Offset(gps_ns, (stamp_ns if stamp_ns > 0 else arrival_ns) - gps_ns)
        if self._lags_ns:
            offset = self._on_the_odometrys_clock(offset, arrival_ns)
        if self._offset_ns is None or not self._offsets or self.apart != was_apart:
            self._start([offset])
        elif offset.offset_ns < self._offset_ns - JUMP_NS and self._is_settling(offset):
            self._start([offset])  # those before had queued up
        elif abs(offset.offset_ns - self._offset_ns) <= JUMP_NS:
            self._follow(offset, self._offset_ns)
        elif self._outliers.confirms(offset):
            self._start(list(self._outliers.offsets))

    def _on_the_odometrys_clock(self, stamped: _Offset, arrival_ns: int) -> _Offset:
        """Go by arrival if the stamps are of two clocks: another computer's, or a played bag's."""
        lag_ns = min(lag_ns for _, lag_ns in self._lags_ns)
        arrived = _Offset(stamped.gps_ns, arrival_ns - lag_ns - stamped.gps_ns)
        apart_ns = abs(arrived.offset_ns - stamped.offset_ns)
        # Arrival tells nothing while input comes in bursts, as in a fast replay.
        steady = self._in_real_time.confirms(_Offset(stamped.gps_ns, arrival_ns - stamped.gps_ns))
        steady &= self._by_arrival.confirms(arrived)
        if apart_ns > (self.apart_ns if steady else FAR_APART_NS):
            self.apart = True
        elif apart_ns < self.apart_ns // 2:
            self.apart = False
        return arrived if self.apart else stamped

    def _start(self, offsets: list[_Offset]) -> None:
        self._offsets, self._since_ns = deque(offsets), offsets[0].gps_ns
        self._offset_ns = min(offset.offset_ns for offset in offsets)
        self._outliers.offsets.clear()

    def _is_settling(self, offset: _Offset) -> bool:
        return 0 <= offset.gps_ns - self._since_ns <= SETTLING_NS

    def _follow(self, offset: _Offset, offset_ns: int) -> None:
        self._outliers.offsets.clear()
        if (step_ns := offset.gps_ns - self._offsets[-1].gps_ns) < 0:  # late, or a bag has looped
            self._offsets.clear()
        self._offsets.append(offset)
        _forget(self._offsets)
        change_ns = min(map(attrgetter("offset_ns"), self._offsets)) - offset_ns
        if not self._is_settling(offset):
            limit_ns = round(SLEW * min(max(step_ns, 0), NS_PER_S))
            change_ns = min(max(change_ns, -limit_ns), limit_ns)
        self._offset_ns = offset_ns + change_ns


def assumed_time_s(stamp_ns: int) -> float:
    """Return a stamp's GPS time if it is UTC. A simulator's, from zero, is put in GPS week 2."""
    if stamp_ns > (GPS_EPOCH_UNIX_S + 2 * SECONDS_PER_WEEK) * NS_PER_S:
        return gps_time_s(stamp_ns)
    return 2 * SECONDS_PER_WEEK + stamp_ns / NS_PER_S


def nanoseconds(time_s: float) -> int:
    """Return a time in integer nanoseconds, with all the digits that the float holds."""
    whole_s = math.floor(time_s)
    return whole_s * NS_PER_S + round((time_s - whole_s) * NS_PER_S)


def _forget(offsets: deque[_Offset]) -> None:
    while len(offsets) > CONFIRMING_EPOCHS and offsets[-1].gps_ns - offsets[0].gps_ns > MEMORY_NS:
        offsets.popleft()
