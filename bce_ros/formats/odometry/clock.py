"""The GPS time of an odometry's stamps.

Each epoch ties its GPS time to the stamp that the driver gave it on arrival. Stamps are late and
never early, so the least late of the recent ones is the best tie. The estimator learns what delay
remains, provided that it is steady. Times are whole nanoseconds, so that exact stamps map exactly.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from bce_ros.formats.ros.input_messages import MAX_WEEK, NS_PER_S
from bce_ros.gnss.time import SECONDS_PER_WEEK

MEMORY_NS = 30 * NS_PER_S  # longer finds a prompter stamp, and follows a drifting clock later
SETTLING_NS = 10 * NS_PER_S  # the first stamps are often the latest, so the tie moves freely
SLEW = 0.002  # and after that by this share of the time, as the robot would seem to leap
JUMP_NS = 3 * NS_PER_S // 10  # a tie further off is a hold-up, or else a clock has been set
CONFIRMING_NS, CONFIRMING_EPOCHS = 2 * NS_PER_S, 3  # a hold-up's ties do not agree for this long
# Stamps that are steadily this far apart as they arrive are of two clocks, and at once if that far.
APART_NS, FAR_APART_NS = 2 * NS_PER_S, 3600 * NS_PER_S
LAG_MEMORY_NS = NS_PER_S  # longer would remember the time before a bag was paused


class _Tie(NamedTuple):
    gps_ns: int
    offset_ns: int  # a clock's reading, less GPS time


class _Run:
    """The latest ties, as far back as they agree with each other."""

    def __init__(self) -> None:
        self.ties: deque[_Tie] = deque()

    def confirms(self, tie: _Tie) -> bool:
        """Add a tie, and return whether the run is long enough to be believed."""
        ties = self.ties
        if ties and not (
            tie.gps_ns > ties[-1].gps_ns and abs(tie.offset_ns - ties[0].offset_ns) <= JUMP_NS
        ):
            ties.clear()
        ties.append(tie)
        _forget(ties)
        return len(ties) >= CONFIRMING_EPOCHS and tie.gps_ns - ties[0].gps_ns >= CONFIRMING_NS


class OdometryClock:
    """Converts between the odometry's stamps and GPS time, once there was an epoch."""

    def __init__(self) -> None:
        self.apart = False  # whether the receiver's stamps are of another clock than the odometry's
        self._offset_ns: int | None = None
        self._ties: deque[_Tie] = deque()
        self._since_ns = 0
        self._strays, self._in_real_time, self._by_arrival = _Run(), _Run(), _Run()
        self._lags_ns: deque[tuple[int, int]] = deque(maxlen=100)  # arrival, and that less stamp

    @property
    def is_set(self) -> bool:
        """Whether times can be converted."""
        return self._offset_ns is not None

    def time_s(self, stamp_ns: int) -> float:
        """Return the GPS time of a stamp."""
        assert self._offset_ns is not None
        whole_s, rest_ns = divmod(stamp_ns - self._offset_ns, NS_PER_S)
        return whole_s + rest_ns / NS_PER_S

    def stamp_ns(self, time_s: float) -> int:
        """Return the stamp that the odometry would have at a GPS time."""
        assert self._offset_ns is not None
        return nanoseconds(time_s) + self._offset_ns

    def note_odometry(self, stamp_ns: int, arrival_ns: int) -> None:
        """Note when a sample arrived, by the clock that times the epochs' arrival."""
        self._lags_ns.append((arrival_ns, arrival_ns - stamp_ns))
        while abs(arrival_ns - self._lags_ns[0][0]) > LAG_MEMORY_NS:
            self._lags_ns.popleft()

    def note_epoch(self, time_s: float, stamp_ns: int, arrival_ns: int) -> None:
        """Note an epoch's GPS time, its stamp (0 if it has none) and when it arrived."""
        if not SECONDS_PER_WEEK <= time_s < MAX_WEEK * SECONDS_PER_WEEK:
            return
        gps_ns, was_apart = nanoseconds(time_s), self.apart
        tie = _Tie(gps_ns, (stamp_ns if stamp_ns > 0 else arrival_ns) - gps_ns)
        if self._lags_ns:
            tie = self._on_the_odometrys_clock(tie, arrival_ns)
        if self._offset_ns is None or self.apart != was_apart:
            self._start([tie])
        elif tie.offset_ns < self._offset_ns - JUMP_NS and self._is_settling(tie):
            self._start([tie])  # those before had queued up
        elif abs(tie.offset_ns - self._offset_ns) <= JUMP_NS:
            self._follow(tie, self._offset_ns)
        elif self._strays.confirms(tie):
            self._start(list(self._strays.ties))

    def _on_the_odometrys_clock(self, stamped: _Tie, arrival_ns: int) -> _Tie:
        """Go by arrival if the stamps are of two clocks: another computer's, or a played bag's."""
        lag_ns = min(lag_ns for _, lag_ns in self._lags_ns)
        arrived = _Tie(stamped.gps_ns, arrival_ns - lag_ns - stamped.gps_ns)
        apart_ns = abs(arrived.offset_ns - stamped.offset_ns)
        # Arrival tells nothing while input comes in bursts, as in a fast replay.
        steady = self._in_real_time.confirms(_Tie(stamped.gps_ns, arrival_ns - stamped.gps_ns))
        steady &= self._by_arrival.confirms(arrived)
        if apart_ns > (APART_NS if steady else FAR_APART_NS):
            self.apart = True
        elif apart_ns < APART_NS // 2:
            self.apart = False
        return arrived if self.apart else stamped

    def _start(self, ties: list[_Tie]) -> None:
        self._ties, self._since_ns = deque(ties), ties[0].gps_ns
        self._offset_ns = min(tie.offset_ns for tie in ties)
        self._strays.ties.clear()

    def _is_settling(self, tie: _Tie) -> bool:
        return 0 <= tie.gps_ns - self._since_ns <= SETTLING_NS

    def _follow(self, tie: _Tie, offset_ns: int) -> None:
        self._strays.ties.clear()
        if (step_ns := tie.gps_ns - self._ties[-1].gps_ns) < 0:  # late, or a bag has looped
            self._ties.clear()
        self._ties.append(tie)
        _forget(self._ties)
        change_ns = min(each.offset_ns for each in self._ties) - offset_ns
        if not self._is_settling(tie):
            limit_ns = round(SLEW * min(max(step_ns, 0), NS_PER_S))
            change_ns = min(max(change_ns, -limit_ns), limit_ns)
        self._offset_ns = offset_ns + change_ns


def nanoseconds(time_s: float) -> int:
    """Return a time in whole nanoseconds, with all the digits that the float holds."""
    whole_s = math.floor(time_s)
    return whole_s * NS_PER_S + round((time_s - whole_s) * NS_PER_S)


def _forget(ties: deque[_Tie]) -> None:
    while len(ties) > CONFIRMING_EPOCHS and ties[-1].gps_ns - ties[0].gps_ns > MEMORY_NS:
        ties.popleft()
