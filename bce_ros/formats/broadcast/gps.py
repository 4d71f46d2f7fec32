"""The legacy navigation message (LNAV) of GPS and QZSS: IS-GPS-200 20.3."""

from __future__ import annotations

from collections.abc import Sequence

from bce_ros.formats.broadcast.bits import Bits, ParityError, signed, unsigned, unused
from bce_ros.formats.broadcast.common import (
    ACCURACY_M,
    ANGLE_RAD,
    RATE_RAD_PER_S,
    ReceiverTime,
    kepler_ephemeris,
    klobuchar,
)
from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM
from bce_ros.gnss.time import SECONDS_PER_WEEK, nearest

_WORDS = 10
_PREAMBLE = 0x8B
_HEADER_BITS = 48  # the telemetry and handover words
_SUBFRAME_BITS = 240
_SUBFRAME_S = 6
_WEEKS_PER_ROLLOVER = 1024
_IONOSPHERE_PAGE = 56  # the "SV ID" of subframe 4, page 18
_NO_GROUP_DELAY_S = -128 * 2**-31

# Table 20-XIV: the data bits, numbered from 1, that each of the six parity bits covers.
_PARITY_BITS = (
    (1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23),
    (2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24),
    (1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22),
    (2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23),
    (1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24),
    (3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24),
)
_PARITY_MASKS = tuple(
    sum(1 << (30 - bit) for bit in bits) | 0b100000 >> row for row, bits in enumerate(_PARITY_BITS)
)
# The parity also covers the last two bits of the previous word. The receiver has undone the
# inversion by the second; the first, if it is set, leaves the other of these syndromes.
_SOUND_SYNDROMES = (0b000000, 0b101001)

# Subframes 1 to 3 without their headers: figure 20-1, tables 20-I and 20-III.
_EPHEMERIS = (
    unsigned("week", 10),
    unused(2),
    unsigned("accuracy_index", 4),
    unsigned("health", 6),
    unused(90),
    signed("tgd_s", 8, 2**-31),
    unsigned("clock_issue", 8),
    unsigned("toc", 16, 16),
    signed("af2_s_per_s2", 8, 2**-55),
    signed("af1_s_per_s", 16, 2**-43),
    signed("af0_s", 22, 2**-31),
    unused(2),
    unsigned("issue", 8),
    signed("crs_m", 16, 2**-5),
    signed("delta_n_rad_per_s", 16, RATE_RAD_PER_S),
    signed("m0_rad", 32, ANGLE_RAD),
    signed("cuc_rad", 16, 2**-29),
    unsigned("eccentricity", 32, 2**-33),
    signed("cus_rad", 16, 2**-29),
    unsigned("sqrt_a_sqrt_m", 32, 2**-19),
    unsigned("toe", 16, 16),
    unused(8),
    signed("cic_rad", 16, 2**-29),
    signed("omega0_rad", 32, ANGLE_RAD),
    signed("cis_rad", 16, 2**-29),
    signed("i0_rad", 32, ANGLE_RAD),
    signed("crc_m", 16, 2**-5),
    signed("perigee_rad", 32, ANGLE_RAD),
    signed("omega_dot_rad_per_s", 24, RATE_RAD_PER_S),
    unsigned("repeated_issue", 8),
    signed("i_dot_rad_per_s", 14, RATE_RAD_PER_S),
)


class LnavAssembler:
    """Joins subframes 1 to 3 of one issue of data, which may come from different frames."""

    def __init__(self, satellite: int) -> None:
        self._satellite = satellite
        self._subframes: dict[int, Bits] = {}

    def feed(self, words: Sequence[int], now: ReceiverTime | None) -> list[BroadcastRecord]:
        """Take the ten 30-bit words of a subframe."""
        if len(words) != _WORDS or words[0] >> 22 & 0xFF != _PREAMBLE:
            return []  # CNAV or L1S
        if any(_syndrome(word) not in _SOUND_SYNDROMES for word in words):
            raise ParityError
        bits = Bits.from_words((word >> 6 for word in words), 24)
        number = bits.number(43, 3)
        self._subframes[number] = bits
        records = self._ephemeris(now) if now else []
        if number in (4, 5) and bits.number(50, 6) == _IONOSPHERE_PAGE:
            records += klobuchar(self._satellite // SATELLITES_PER_SYSTEM, bits, 56)
        return records

    def _ephemeris(self, now: ReceiverTime) -> list[BroadcastRecord]:
        if not self._subframes.keys() >= {1, 2, 3}:
            return []
        first, second, third = (
            self._subframes[number].cut(_HEADER_BITS, _SUBFRAME_BITS) for number in (1, 2, 3)
        )
        values = (first + second + third).unpack(_EPHEMERIS)
        if not values["clock_issue"] == values["issue"] == values["repeated_issue"]:
            return []
        # The handover word counts to the start of the next subframe.
        tow_s = (self._subframes[1].number(24, 17) - 1) * _SUBFRAME_S % SECONDS_PER_WEEK
        sent_s = nearest(
            values["week"] * SECONDS_PER_WEEK + tow_s,
            _WEEKS_PER_ROLLOVER * SECONDS_PER_WEEK,
            now.time_s,
        )
        return [
            kepler_ephemeris(
                values,
                sent_s,
                satellite=self._satellite,
                accuracy_m=ACCURACY_M[int(values["accuracy_index"])],
                group_delay_s=(
                    0.0 if values["tgd_s"] == _NO_GROUP_DELAY_S else values["tgd_s"],
                    0.0,
                ),
                fnav=False,
            )
        ]


def _syndrome(word: int) -> int:
    syndrome = 0
    for mask in _PARITY_MASKS:
        syndrome = syndrome << 1 | (word & mask).bit_count() & 1
    return syndrome
