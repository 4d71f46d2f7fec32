"""Tells what a receiver's bytes hold. One port often carries UBX, RTCM 3 and NMEA together."""

from __future__ import annotations

import re
from enum import Enum

from bce_ros.formats.rtcm import frames as rtcm
from bce_ros.formats.rtcm.decoder import DAMAGED
from bce_ros.formats.rtcm.ephemerides import EPHEMERIS_NUMBERS
from bce_ros.formats.rtcm.header import OBSERVATION_NUMBERS
from bce_ros.formats.rtcm.log import WANTED, list_numbers
from bce_ros.formats.rtcm.station import POSITION_NUMBERS
from bce_ros.formats.ublox import frames as ublox

_RAWX = b"\x02\x15"


class Protocol(Enum):
    """The protocols that carry raw measurements, by the name of the node's source."""

    UBX = "ubx"
    RTCM = "rtcm"


def find_protocol(head: bytes) -> Protocol | None:
    """Return the protocol to read. RXM-RAWX wins: RTCM beside it may be a base station's."""
    kinds, numbers = _ubx_kinds(head), _rtcm_numbers(head)
    if _RAWX not in kinds and numbers & (OBSERVATION_NUMBERS | EPHEMERIS_NUMBERS):
        return Protocol.RTCM
    return Protocol.UBX if kinds else Protocol.RTCM if numbers else None


def has_rawx(head: bytes) -> bool:
    """Say whether the bytes hold UBX's raw measurements."""
    return _RAWX in _ubx_kinds(head)


def is_base_station(head: bytes) -> bool:
    """Say whether the bytes hold a station's position, which a moving receiver does not send."""
    return bool(_rtcm_numbers(head) & POSITION_NUMBERS)


def failed_rtcm(data: bytes) -> str:
    """Say what went wrong with bytes that should have been RTCM and hold no sound frame, if so."""
    if re.match(rb"SOURCETABLE 200|.*^(STR|CAS|NET);", data, re.S | re.M):
        return "an NTRIP caster's list of mountpoints; ask it for one of those"
    if refusal := re.match(rb"HTTP/1\.[01] ([45]\d\d)", data):
        return f"an NTRIP caster's refusal, HTTP {int(refusal[1])}; check the login and mountpoint"
    framer = rtcm.Framer()
    # Random bytes have the start of a frame once in 130 kB.
    if not framer.feed(data) and framer.damaged > 2 + len(data) // 10_000:
        return f"{framer.damaged} {DAMAGED} and no sound one; check that they are passed as binary"
    return ""


def instead_of_epochs(data: bytes, expected: Protocol) -> str:
    """Say what bytes that gave no epoch hold, and what to do about it."""
    kinds, numbers = _ubx_kinds(data), _rtcm_numbers(data)
    if expected is Protocol.UBX:
        if _RAWX in kinds:
            return ""
        if numbers & OBSERVATION_NUMBERS and not kinds:
            return "RTCM 3; use source:=rtcm"
        remedy = "set the receiver to send UBX-RXM-RAWX"
    elif _RAWX in kinds:
        return "UBX; use source:=ubx"
    else:
        remedy = WANTED
    if numbers and expected is Protocol.RTCM:
        return f"the RTCM messages {list_numbers(numbers)}; {remedy}"
    if expected is Protocol.RTCM and (cause := failed_rtcm(data)):
        return cause
    if kinds:
        return f"UBX frames without RXM-RAWX; {remedy}"
    if re.search(rb"\$G[A-Z]{4},", data):
        return f"NMEA; {remedy}"
    return f"bytes of no known protocol; check the baud rate, and {remedy}" if data else ""


def _ubx_kinds(data: bytes) -> set[bytes]:
    framer = ublox.Framer()
    return {frame.kind for frame in [*framer.feed(data), *framer.finish()]}


def _rtcm_numbers(data: bytes) -> set[int]:
    framer = rtcm.Framer()
    return set(map(rtcm.message_number, [*framer.feed(data), *framer.finish()]))
