"""Reads recorded RTCM 3 streams."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from bce_ros.errors import InputError
from bce_ros.formats.notes import Notes
from bce_ros.formats.rtcm.clues import Clues
from bce_ros.formats.rtcm.dates import Date
from bce_ros.formats.rtcm.decoder import Item, RtcmDecoder
from bce_ros.formats.rtcm.station import Station
from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.time import SECONDS_PER_WEEK

WANTED = "set the receiver to send MSM 7, or MSM 4 to 6, or choose a mountpoint that has those"
_MAX_NUMBERS_SHOWN = 12


def list_numbers(numbers: Iterable[int]) -> str:
    """Return the kinds of message in a stream, for the user."""
    ordered = sorted(set(numbers))
    rest = " and others" if len(ordered) > _MAX_NUMBERS_SHOWN else ""
    return ", ".join(map(str, ordered[:_MAX_NUMBERS_SHOWN])) + rest


def list_counts(counts: Counter[str]) -> str:
    """Return what was left out, to be appended to a refusal."""
    return "".join(f"; {reason}: {count}" for reason, count in (+counts).most_common())


class RtcmLog:
    """A recorded stream: decodes its pieces, and tells the user what there is to know of it."""

    def __init__(self, name: str, notes: Notes, clues: Clues | None = None) -> None:
        self._name, self._notes = name, notes
        self._decoder = RtcmDecoder(notes, clues)
        self._date: Date | None = None  # of the first epoch or record
        self._warned: set[str] = set()  # the oddities, without their numbers

    def feed(self, piece: bytes) -> Iterator[Item]:
        """Yield the epochs, ephemerides and changes of station that a piece completes."""
        return self._noted(self._decoder.feed_bytes(piece))

    def finish(self) -> Iterator[Item]:
        """Yield the rest. Raises InputError if the stream had neither epochs nor ephemerides."""
        name, decoder = self._name, self._decoder
        if decoder.inside_frame:
            cut = "cut short in the middle of an RTCM frame"
            self._notes.warn(f"{name}: {cut}; using what came before")
        yield from self._noted(decoder.finish())
        self._warn_of_oddities()
        if not self._date:
            found = f"its RTCM messages ({list_numbers(decoder.numbers) or 'none'})"
            left_out = list_counts(decoder.refused)
            raise InputError(f"{name}: no raw measurements among {found}; {WANTED}{left_out}")

    def _warn_of_oddities(self) -> None:
        for oddity in self._decoder.oddities():
            if (words := re.sub(r"\d", "", oddity)) not in self._warned:
                self._warned.add(words)
                self._notes.warn(f"{self._name}: {oddity}")

    def _noted(self, items: Iterable[Item]) -> Iterator[Item]:
        name, notes = self._name, self._notes
        for item in items:
            if (date := self._decoder.date) and not isinstance(item, Station):
                if not self._date:
                    self._date = date
                    notes.tell("Date", name, str(date))
                elif abs(date.start_s - self._date.start_s) > SECONDS_PER_WEEK / 2:
                    notes.warn(f"{name}: further on, its ephemerides move it to another week")
                if date.caveat:
                    notes.guessed.add(name)
                    notes.warn(f"{name}: dated {date}, but {date.caveat}; check, or set --date")
            if isinstance(item, Epoch):  # a base station's stream may not be read to its end
                self._warn_of_oddities()
            yield item


def read_rtcm(
    pieces: Iterable[bytes], name: str, notes: Notes, clues: Clues | None = None
) -> Iterator[Item]:
    """Yield a stream's epochs, ephemerides and changes of station, in the order of sending."""
    log = RtcmLog(name, notes, clues)
    for piece in pieces:
        yield from log.feed(piece)
    yield from log.finish()


def as_receiver(
    items: Iterable[Item], name: str, notes: Notes
) -> Iterator[Epoch | BroadcastRecord]:
    """Pass on the epochs and records of the receiver to be located, and note its station."""
    first_id = None
    for item in items:
        if not isinstance(item, Station):
            yield item
            continue
        first_id = item.id if first_id is None else first_id
        if item.id != first_id:
            notes.warn(f"{name}: holds several stations, which are read as one receiver")
        if item.position_m:
            notes.tell("Station", name, str(item))
