"""What all messages of observations begin with, and what their signals are decoded into."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from bce_ros.arrays import Bools, Floats, Ints, Table
from bce_ros.formats.rtcm.frames import MalformedMessage, message_number
from bce_ros.gnss.constants import MILLISECOND_M
from bce_ros.gnss.satellites import System
from bce_ros.gnss.time import SECONDS_PER_DAY, SECONDS_PER_WEEK

LIGHT_MILLISECOND_M = MILLISECOND_M
MOSCOW_OFFSET_S = 3 * 3600  # GLONASS time minus UTC
CHANNEL_OFFSET = 7  # a GLONASS channel is sent as 0 to 13
LEGACY = 0  # the level of the messages that came before MSM 1 to 7

# By a multiple signal message's (MSM's) number without its last digit. None is SBAS or NavIC.
_MSM_SYSTEMS = {
    **{107: System.GPS, 108: System.GLONASS, 109: System.GALILEO, 110: None},
    **{111: System.QZSS, 112: System.BEIDOU, 113: None},
}
_KINDS: dict[int, tuple[System | None, int]] = {
    **dict.fromkeys(range(1001, 1005), (System.GPS, LEGACY)),
    **dict.fromkeys(range(1009, 1013), (System.GLONASS, LEGACY)),
    **{
        10 * tens + level: (system, level)
        for tens, system in _MSM_SYSTEMS.items()
        for level in range(1, 8)
    },
}
OBSERVATION_NUMBERS = frozenset(_KINDS)
_DAY_TAG_BITS, _WEEK_TAG_BITS = 27, 30
_HEADER_BYTES = 7


class Header(NamedTuple):
    """The start of a message of observations."""

    number: int
    system: System | None
    level: int  # LEGACY, or 1 to 7: a higher one has more fields or finer ones
    station: int
    tag_ms: int  # on the system's own time scale: into the day for GLONASS, else into the week
    more: bool  # further messages of this epoch follow


def read_header(payload: bytes) -> Header:
    """Return the header of a message whose number is among `OBSERVATION_NUMBERS`."""
    if len(payload) < _HEADER_BYTES:
        raise MalformedMessage
    number = message_number(payload)
    system, level = _KINDS[number]
    station = int.from_bytes(payload[1:3], "big") & 0xFFF
    word = int.from_bytes(payload[3:_HEADER_BYTES], "big")
    is_daily = system is System.GLONASS
    word >>= 31 - (_DAY_TAG_BITS if is_daily and level == LEGACY else _WEEK_TAG_BITS)
    # A GLONASS MSM puts the weekday before the time. It may be "unknown", so we do without.
    tag_ms = word >> 1 & (1 << (_DAY_TAG_BITS if is_daily else _WEEK_TAG_BITS)) - 1
    if tag_ms >= 1000 * (SECONDS_PER_DAY + 1 if is_daily else SECONDS_PER_WEEK):
        raise MalformedMessage
    return Header(number, system, level, station, tag_ms, bool(word & 1))


@dataclass(frozen=True)
class Cells(Table):
    """One row per signal, as sent: all in metres, since a GLONASS wavelength may be unknown."""

    satellite: Ints
    band: Ints  # 0 for a signal or a satellite that we do not know
    attribute: Ints
    channel: Ints
    code_m: Floats
    phase_m: Floats
    rate_mps: Floats  # of the phase
    cn0_dbhz: Floats  # 0 if not measured
    lock_s: Floats  # the phase has been tracked for at least this long
    half_cycle: Bools
    level: Ints
    rough_m: Floats  # legacy only: the first band's code, from which the phases are counted
