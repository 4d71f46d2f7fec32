"""Finds the date of a stream, whose observations tell only the time of the week or of the day."""

from __future__ import annotations

from collections import Counter
from statistics import median_low
from typing import NamedTuple

from bce_ros.formats.rtcm.clues import SET_CLOCK_S, Clues
from bce_ros.formats.rtcm.ephemerides import CURRENT_S, ROLLOVER_S, SentEphemeris
from bce_ros.formats.rtcm.header import Header
from bce_ros.formats.rtcm.time_scales import TimeScales
from bce_ros.gnss.satellites import System
from bce_ros.gnss.time import (
    SECONDS_PER_DAY,
    SECONDS_PER_WEEK,
    leap_seconds,
    nearest,
    to_calendar,
)

# The latest ephemerides of this many satellites vote on the week: a receiver may send old ones.
_MOST_VOTES = 9
_SURE_VOTES = 3
_CLOCK_SLACK_S = 365 * SECONDS_PER_DAY  # a robot's clock may have stood still since its last run
_SENT_AHEAD_S = 7200  # of its reference time, GPS starts to send an ephemeris (IS-GPS-200 20.3.4.5)


class Date(NamedTuple):
    """When a stream began, and how we know."""

    start_s: float
    origin: str
    sure: bool = False  # more of the stream would not change it
    caveat: str = ""  # why the user should check it

    def __str__(self) -> str:
        return f"{to_calendar(self.start_s):%Y-%m-%d}, from {self.origin}"


class _Vote(NamedTuple):
    toe_s: float
    rolls_over: bool
    elapsed_s: float  # when it came


class Calendar:
    """Follows a stream's time tags and ephemerides, to turn the tags into GPS times."""

    def __init__(self, clues: Clues) -> None:
        self.clues = clues
        self.elapsed_s = 0.0  # from the first tag to the latest
        self.scales = TimeScales()
        self._first_s = 0.0  # the first tag
        self._period_s = 0  # after which the tags repeat: a day while there is only GLONASS
        self._votes: dict[int, _Vote] = {}
        self._date: Date | None = None
        self._has_news = True

    @property
    def has_tags(self) -> bool:
        """Whether any observations have come."""
        return bool(self._period_s)

    def note_tag(self, header: Header) -> None:
        """Follow the time of a message of observations."""
        leap_s = self.scales.leap_s
        self.scales.note(header)
        self._has_news |= self.scales.leap_s != leap_s
        tag_s, period_s = self.scales.tag_s(header, 0.0)
        if not self._period_s:
            self._first_s, self._period_s = tag_s, period_s
        step_s = min(period_s, self._period_s)
        self.elapsed_s = nearest(tag_s - self._first_s, step_s, self.elapsed_s)
        if period_s > self._period_s:  # the weekday, at last
            self._first_s, self._period_s = tag_s - self.elapsed_s, period_s
            self.reconsider()

    def note_ephemeris(self, sent: SentEphemeris) -> None:
        """Count an ephemeris as a vote for the week."""
        if sent.system is not System.GLONASS:
            self._votes.pop(sent.satellite, None)
            self._votes[sent.satellite] = _Vote(sent.toe_s, sent.rolls_over, self.elapsed_s)
            if len(self._votes) > _MOST_VOTES:
                del self._votes[next(iter(self._votes))]
            self._has_news = True

    def reconsider(self) -> None:
        """Forget the date, as the clues have changed."""
        self._date, self._has_news = None, True

    def time_s(self, header: Header, near_s: float) -> float:
        """Return the GPS time of a message that was sent within hours of `near_s`."""
        tag_s, period_s = self.scales.tag_s(header, near_s)
        return round(1000 * nearest(tag_s, period_s, near_s)) / 1000

    def date(self) -> Date | None:
        """Return the date from the user, the ephemerides or the other inputs, in that order."""
        if self.has_tags and (self._has_news or not self._date):
            self._has_news = False
            self._date = self._given() or self._voted() or self._date or self._from_others()
        return self._date

    def guess(self) -> Date:
        """Return the date where nothing better is to come, or the stream has no observations."""
        clues = self.clues
        if date := self.date():
            return date
        if self.has_tags:
            # A recording is of the past, though a receiver's clock may be ahead of the computer's.
            latest_s = self._clock_s() + CURRENT_S - self.elapsed_s
            start_s = latest_s - (latest_s - self._first_s) % self._period_s
            self._date = Date(start_s, clues.clock_name, caveat="it has no ephemeris to date it by")
            return self._date
        if self._votes:
            times_s = [self._toe_s(vote) for vote in self._votes.values()]
            return Date(median_low(times_s), "its ephemerides")
        if clues.date_s is not None:
            return Date(clues.date_s, "the date given")
        if times_s := clues.times_s():
            return Date(median_low(times_s), "the other inputs")
        return Date(self._clock_s(), clues.clock_name, caveat="GLONASS ephemerides name no day")

    def _given(self) -> Date | None:
        if self.clues.date_s is None:
            return None
        start_s = nearest(self._first_s, self._period_s, self.clues.date_s)
        voted = self._voted()
        if voted and voted.sure and abs(voted.start_s - start_s) > CURRENT_S:
            caveat = f"its ephemerides say {to_calendar(voted.start_s):%Y-%m-%d}"
            return Date(start_s, "the date given", True, caveat)
        return Date(start_s, "the date given", True)

    def _voted(self) -> Date | None:
        votes: Counter[int] = Counter()  # for the periods that the first tag lacks
        weak: Counter[int] = Counter()
        for vote in self._votes.values():
            toe_s, tag_s = self._toe_s(vote), self._first_s + vote.elapsed_s
            sent_s = nearest(tag_s, self._period_s, toe_s)
            if abs(sent_s - toe_s) > CURRENT_S:
                continue
            # Across the end of a week, the week named may be either time's. It should be the
            # week of sending.
            weeks_off = toe_s // SECONDS_PER_WEEK - sent_s // SECONDS_PER_WEEK
            periods = round((sent_s + weeks_off * SECONDS_PER_WEEK - tag_s) / self._period_s)
            # GPS and QZSS go on naming the week in which they began to send an ephemeris.
            maybe_older = vote.rolls_over and toe_s % SECONDS_PER_WEEK < _SENT_AHEAD_S
            (weak if weeks_off or maybe_older else votes)[periods] += 1
        if not votes and (self._date or not weak):
            return None
        if not votes and (from_others := self._from_others()):
            return from_others
        held = round((self._date.start_s - self._first_s) / self._period_s) if self._date else None
        best = max(votes or weak, key=lambda n: (votes[n], weak[n], n == held, n))
        start_s = self._first_s + best * self._period_s
        return Date(start_s, "its ephemerides", votes[best] >= _SURE_VOTES)

    def _toe_s(self, vote: _Vote) -> float:
        """Return a reference time in the right one of GPS's eras of 19.6 years."""
        if not vote.rolls_over:
            return vote.toe_s
        known_s = [each.toe_s for each in self._votes.values() if not each.rolls_over]
        if not known_s:
            known_s = self.clues.times_s() if self.clues.date_s is None else [self.clues.date_s]
        if known_s:
            return nearest(vote.toe_s, ROLLOVER_S, median_low(known_s))
        # The latest era that is not in the future, unless the leap seconds are an earlier one's.
        latest_s = self._clock_s() + _CLOCK_SLACK_S
        latest_s -= (latest_s - vote.toe_s) % ROLLOVER_S
        eras_s = [latest_s - n * ROLLOVER_S for n in range(int(latest_s // ROLLOVER_S) + 1)]
        return max(eras_s, key=lambda era_s: leap_seconds(era_s) == self.scales.leap_s)

    def _from_others(self) -> Date | None:
        """Return the week that the other inputs cover best at the stream's time of the week."""
        hours: Counter[float] = Counter()
        gaps_s = []
        for time_s in self.clues.times_s():
            start_s = nearest(self._first_s, self._period_s, time_s)
            gap_s = max(start_s - time_s, time_s - start_s - self.elapsed_s)
            gaps_s.append((gap_s, start_s))
            hours[start_s] += gap_s < CURRENT_S
        if not gaps_s:
            return None
        best_s, most = hours.most_common(1)[0]
        rivals_s = [start_s for start_s, count in hours.items() if 2 * count > most]
        if len(rivals_s) < 2:
            return Date(best_s if most else min(gaps_s)[1], "the other inputs")
        by_clock_s = nearest(self._first_s, self._period_s, self._clock_s() - self.elapsed_s)
        if hours[by_clock_s]:
            return Date(by_clock_s, f"the other inputs and {self.clues.clock_name}")
        return Date(max(rivals_s), "the other inputs", caveat="they fit other dates as well")

    def _clock_s(self) -> float:
        """Return the clock's time. For one that was never set, take the era from 2019 to 2038."""
        clock_s = self.clues.clock_s()
        return clock_s if clock_s > SET_CLOCK_S else 3 * ROLLOVER_S - _CLOCK_SLACK_S
