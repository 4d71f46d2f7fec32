"""Epochs, ephemerides and the station from the bytes of an RTCM 3 stream."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable, Iterator

from bce_ros.formats.notes import Notes
from bce_ros.formats.rtcm import legacy
from bce_ros.formats.rtcm.clues import Clues
from bce_ros.formats.rtcm.dates import Calendar, Date
from bce_ros.formats.rtcm.ephemerides import EPHEMERIS_NUMBERS, SentEphemeris
from bce_ros.formats.rtcm.epochs import EpochJoiner
from bce_ros.formats.rtcm.frames import Framer, MalformedMessage, message_number
from bce_ros.formats.rtcm.header import OBSERVATION_NUMBERS, Cells, Header, read_header
from bce_ros.formats.rtcm.msm import FIRST_FULL_LEVEL, msm_cells
from bce_ros.formats.rtcm.signals import SignalTracker
from bce_ros.formats.rtcm.station import STATION_NUMBERS, Station, updated_station
from bce_ros.gnss.ephemeris import BroadcastRecord, GlonassEphemeris
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.validity import is_plausible

Item = Epoch | BroadcastRecord | Station

MAX_HELD_MESSAGES = 20_000  # of a recording while its date is unsure: 20 MB at most
MAX_HELD_WITHOUT_TIME = 256  # ephemerides that wait for the observations to tell the time
_FIRST_MESSAGES = 40  # of a recording, which show how its systems tag their time
UNDATED = "epochs without a date, which takes an ephemeris, navigation files or `date`"
DAMAGED, _MALFORMED = "damaged RTCM frames", "malformed RTCM messages"
_COMPACT = "RTCM messages without full pseudoranges, such as MSM 1 to 3"


def is_readable(header: Header) -> bool:
    """Say whether a message holds full pseudoranges of one of our systems."""
    full = header.level >= FIRST_FULL_LEVEL or header.number in legacy.WIDTHS
    return full and header.system is not None


class RtcmDecoder:
    """Decodes one stream. What it cannot use it counts in `notes`; it never raises.

    The result does not depend on the pieces in which the bytes arrive. A `Station` comes whenever
    it has changed, before the epochs that it holds for, and an ephemeris when it is new.

    A recording's messages are held back until its date is sure. A `live` stream is dated as soon as
    it can be, and its epochs until then are dropped: without an ephemeris they would give no fix.
    """

    def __init__(self, notes: Notes, clues: Clues | None = None, live: bool = False) -> None:
        self.date: Date | None = None  # by which the latest messages were decoded
        self.station: Station | None = None
        self.numbers: set[int] = set()  # of the messages so far
        self.refused: Counter[str] = Counter()  # its own share of the damage in `notes`
        self._notes, self._live = notes, live
        self._framer = Framer()
        self._calendar = Calendar(clues or Clues())
        self._tracker = SignalTracker(notes)
        self._joiner = EpochJoiner(notes, self._emit_epoch)
        self._held: deque[tuple[bytes, float]] = deque()  # each with the stream's time so far
        self._records: dict[tuple[int, int], BroadcastRecord] = {}  # the last of each kind
        self._stations: dict[int, Station] = {}  # by id, of which there are 4096
        self._observing: set[int] = set()  # the ids that have sent observations
        self._lender: Station | None = None  # whose position the present station has
        self._decoded: list[Item] = []

    @property
    def inside_frame(self) -> bool:
        """Whether the bytes so far end in an unfinished frame."""
        return self._framer.inside_frame

    @property
    def open_epoch_s(self) -> float | None:
        """The time of the epoch whose last message is awaited, if any."""
        return self._joiner.time_s if self._joiner.is_open else None

    def oddities(self) -> Iterator[str]:
        """Yield what the sender has done that the user should know."""
        yield from self._calendar.scales.oddities(self._joiner.time_s)
        if self._lender and self.station:
            yield (
                f"its observations have the station id {self.station.id}, and its only position "
                f"the id {self._lender.id}; that is taken for theirs"
            )
        if gap_m := self._tracker.disagreement_m:
            yield (
                f"its kinds of message disagree by {gap_m:.0f} m on one range, so a signal that "
                "only a coarser kind has is that far off; send only one kind"
            )

    def use(self, clues: Clues) -> None:
        """Date the rest of the stream by other clues."""
        self._calendar.clues = clues
        self._calendar.reconsider()

    def feed_bytes(self, data: bytes) -> Iterator[Item]:
        """Take the next piece of the stream. It is decoded as the result is iterated."""
        return self._messages(self._framer.feed(data))

    def close_epoch(self) -> list[Item]:
        """Stop waiting for an epoch's last message. The next epoch's first one does so too."""
        self._joiner.close()
        return self._take()

    def finish(self) -> Iterator[Item]:
        """End the stream, and yield all that was still held back."""
        yield from self._messages(self._framer.finish())
        if self._held:
            yield from self._release(self._calendar.guess())
        yield from self.close_epoch()

    def _messages(self, payloads: Iterable[bytes]) -> Iterator[Item]:
        self._refuse(DAMAGED, self._framer.damaged)
        self._framer.damaged = 0
        for payload in payloads:
            try:
                self._hold(payload)
            except MalformedMessage:
                self._refuse(_MALFORMED)
            if self._held and (date := self._date_to_go_by()):
                yield from self._release(date)

    def _refuse(self, reason: str, count: int = 1) -> None:
        self._notes.skip(reason, count)
        self.refused[reason] += count

    def _hold(self, payload: bytes) -> None:
        """Show a message to the calendar, and queue it for decoding."""
        number, calendar = message_number(payload), self._calendar
        self.numbers.add(number)
        if number in OBSERVATION_NUMBERS:
            header = read_header(payload)
            calendar.note_tag(header)
            if self._live and not calendar.date():
                self._notes.skip(UNDATED, not header.more)
                return
        elif number in EPHEMERIS_NUMBERS:
            calendar.note_ephemeris(SentEphemeris.read(payload))
        elif number not in STATION_NUMBERS:
            return
        self._held.append((payload, calendar.elapsed_s))
        if self._live and calendar.has_tags and len(self._held) > MAX_HELD_WITHOUT_TIME:
            self._held.popleft()

    def _date_to_go_by(self) -> Date | None:
        """Return the date, or None while it is better to wait."""
        calendar, held = self._calendar, len(self._held)
        if not calendar.has_tags:
            return calendar.guess() if held >= MAX_HELD_WITHOUT_TIME else None
        date = calendar.date()
        if self._live or self._joiner.time_s:
            return date
        is_sure = date and date.sure and held >= _FIRST_MESSAGES
        if date and is_sure and not calendar.scales.doubted(date.start_s):
            return date
        return calendar.guess() if held >= MAX_HELD_MESSAGES else None

    def _release(self, date: Date) -> Iterator[Item]:
        self.date = date
        while self._held:
            payload, elapsed_s = self._held.popleft()
            number, now_s = message_number(payload), date.start_s + elapsed_s
            try:
                if number in OBSERVATION_NUMBERS:
                    self._observations(payload, now_s)
                elif number in EPHEMERIS_NUMBERS:
                    self._ephemeris(SentEphemeris.read(payload), now_s)
                else:
                    self._note_station(updated_station(self._stations, payload))
            except MalformedMessage:
                self._refuse(_MALFORMED)
            yield from self._take()

    def _observations(self, payload: bytes, now_s: float) -> None:
        header, cells = read_header(payload), None
        if header.system in self._calendar.scales.doubted(now_s):
            self._notes.skip("RTCM messages whose time tag disagrees with the other systems'")
        elif is_readable(header):
            read = legacy.legacy_cells if header.number in legacy.WIDTHS else msm_cells
            cells = read(payload, header)
        elif header.system is None:
            self._notes.skip("RTCM messages of SBAS and NavIC")
        else:
            self._refuse(_COMPACT)
        time_s = self._calendar.time_s(header, now_s)
        if not self._joiner.admits(time_s, header):
            return
        if self._joiner.restarts(time_s):
            self._joiner.close()
            self._tracker.forget()
            self._records.clear()
        if not self.station or header.station != self.station.id:
            if time_s == self._joiner.time_s:
                self._notes.skip("RTCM messages of a second station")
                return
            self._joiner.close()
            self._tracker.forget()
            self._set_station(header.station)
        self._observing.add(header.station)
        self._joiner.add(time_s, header, cells)

    def _ephemeris(self, sent: SentEphemeris, now_s: float) -> None:
        record, key = sent.record(now_s), (sent.number, sent.satellite)
        if not is_plausible(record):
            self._notes.skip("impossible ephemerides")
        elif record != self._records.get(key):
            self._records[key] = record
            self._decoded.append(record)
            if isinstance(record, GlonassEphemeris):
                self._tracker.note_channel(record.satellite, record.channel)

    def _note_station(self, station: Station) -> None:
        """What another station says of itself waits for that station's observations."""
        self._stations[station.id] = station
        self._set_station(self.station.id if self.station else station.id)

    def _set_station(self, number: int) -> None:
        station, self._lender = self._stations.get(number, Station(number)), None
        # Some casters put in a position of their own making, under an id that observes nothing.
        if not station.position_m:
            silent = (self._stations[each] for each in self._stations.keys() - self._observing)
            if len(placed := [each for each in silent if each.position_m]) == 1:
                station, self._lender = station.placed_as(placed[0]), placed[0]
        if self.station and self.station.position_m not in (None, station.position_m):
            self._joiner.close()  # that epoch is of the old place
        if station != self.station:
            self.station = station
            self._decoded.append(station)

    def _emit_epoch(self, time_s: float, cells: Cells) -> None:
        observations = self._tracker.observations(time_s, cells, self._calendar.clues)
        self._decoded.append(Epoch(time_s, observations))

    def _take(self) -> list[Item]:
        decoded, self._decoded = self._decoded, []
        return decoded
