"""The group delays in the modernised messages. Their orbits repeat the older messages'.

Each of these messages is whole in itself and ends in a CRC, so there are no parts to join.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from bce_ros.formats.broadcast.bits import (
    Bits,
    Field,
    Layout,
    check_cyclic_code,
    signed,
    unsigned,
    unused,
)
from bce_ros.formats.broadcast.common import CRC_24Q, ReceiverTime
from bce_ros.gnss.ephemeris import DELAY_NAMES, BroadcastRecord, SignalDelays
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System
from bce_ros.gnss.time import BEIDOU_OFFSET_S, SECONDS_PER_WEEK, nearest

_WORD_BITS = 32
_DELAYS_TYPE = 30
_TOC = unsigned("toc", 11, 300)


class Message(NamedTuple):
    """Where a navigation message holds the delays."""

    name: str  # as in RINEX 4
    length: int  # in bits, with the CRC
    layout: Layout


def _beidou_delay(name: str) -> Field:
    return signed(name, 12, 2**-34)


# IS-GPS-200 figure 30-3, on L2C and L5. QZSS has the same.
CNAV = Message(
    "CNAV",
    300,
    (
        *(unused(14), unsigned("type", 6), unused(40), _TOC, unused(56)),
        *(signed(name, 13, 2**-35) for name in DELAY_NAMES[System.GPS, "CNAV"]),
    ),
)
# BDS-SIS-ICD-B1C 6.2.2: the second subframe.
B_CNAV1 = Message(
    "CNV1",
    600,
    (
        *(unused(464), _TOC, unused(58)),
        *(_beidou_delay("TGD_B2ap"), _beidou_delay("ISC_B1Cd"), _beidou_delay("TGD_B1Cp")),
    ),
)
# BDS-SIS-ICD-B2a 6.2.3.
B_CNAV2 = Message(
    "CNV2",
    288,
    (
        *(unused(6), unsigned("type", 6), unused(30), _TOC, unused(68)),
        *(_beidou_delay("TGD_B2ap"), _beidou_delay("ISC_B2ad")),
        *(unused(74), _beidou_delay("TGD_B1Cp")),
    ),
)


class DelayReader:
    """Picks the delays out of one signal's messages."""

    def __init__(self, satellite: int, message: Message) -> None:
        self._satellite, self._message = satellite, message

    def feed(self, words: Sequence[int], now: ReceiverTime | None) -> list[BroadcastRecord]:
        """Take a message in 32-bit words, of which the last may be part filled."""
        name, length, layout = self._message
        if now is None or len(words) != -(-length // _WORD_BITS):
            return []
        bits = Bits.from_words(words, _WORD_BITS).cut(0, length)
        values = bits.unpack(layout)
        if values.get("type", _DELAYS_TYPE) != _DELAYS_TYPE:
            return []
        check_cyclic_code(bits.value, CRC_24Q)
        system = self._satellite // SATELLITES_PER_SYSTEM
        toc_s = float(values["toc"] + BEIDOU_OFFSET_S * (system == System.BEIDOU))
        time_s = nearest(toc_s, SECONDS_PER_WEEK, now.time_s)
        delays_s = tuple(values[each] for each in DELAY_NAMES[system, name])
        return [SignalDelays(self._satellite, name, time_s, delays_s)]
