"""BeiDou's D1 and D2 messages on B1I, B2I and B3I: BDS-SIS-ICD-B1I 3.0, chapter 5."""

from __future__ import annotations

from collections.abc import Sequence

from bce_ros.formats.broadcast.bits import Bits, Layout, check_cyclic_code, signed, unsigned, unused
from bce_ros.formats.broadcast.common import (
    ACCURACY_M,
    ANGLE_RAD,
    RATE_RAD_PER_S,
    ReceiverTime,
    kepler_ephemeris,
    klobuchar,
)
from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.satellites import System
from bce_ros.gnss.time import BEIDOU_OFFSET_S, BEIDOU_WEEK_OFFSET, SECONDS_PER_WEEK

_WORDS = 10
_PREAMBLE = 0b11100010010
_BCH_POLYNOMIAL = 0b10011  # of the (15, 11) code

_STATUS = (
    unsigned("health", 1),
    unused(5),
    unsigned("accuracy_index", 4),
    unsigned("week", 13),
    unsigned("toc", 17, 8),
    signed("tgd1_s", 10, 1e-10),
    signed("tgd2_s", 10, 1e-10),
    unused(64),  # the ionosphere
)
_IONOSPHERE_START = 60
_AF0 = signed("af0_s", 24, 2**-33)
_AF1 = signed("af1_s_per_s", 22, 2**-50)
_AF2 = signed("af2_s_per_s2", 11, 2**-66)
_ANOMALY = (
    unsigned("issue", 5),
    signed("delta_n_rad_per_s", 16, RATE_RAD_PER_S),
    signed("cuc_rad", 18, 2**-31),
    signed("m0_rad", 32, ANGLE_RAD),
)
_ECCENTRICITY = unsigned("eccentricity", 32, 2**-33)
_SQRT_A = unsigned("sqrt_a_sqrt_m", 32, 2**-19)
_CUS = signed("cus_rad", 18, 2**-31)
_CIC = signed("cic_rad", 18, 2**-31)
_CIS = signed("cis_rad", 18, 2**-31)
_RADIUS = (signed("crc_m", 18, 2**-6), signed("crs_m", 18, 2**-6))
_TOE_I0 = (unsigned("toe", 17, 8), signed("i0_rad", 32, ANGLE_RAD))
_OMEGA_DOT = signed("omega_dot_rad_per_s", 24, RATE_RAD_PER_S)
_I_DOT = signed("i_dot_rad_per_s", 14, RATE_RAD_PER_S)
_NODE_PERIGEE = (signed("omega0_rad", 32, ANGLE_RAD), signed("perigee_rad", 32, ANGLE_RAD))

# Fields run on from one subframe or page into the next. The spans say which bits of each, counted
# without parity, belong to that run.
_D1_SPANS = {1: (38, 224), 2: (38, 224), 3: (38, 224)}
_D1: Layout = (
    *(*_STATUS, _AF2, _AF0, _AF1, *_ANOMALY, _ECCENTRICITY, _CUS, *_RADIUS, _SQRT_A),
    *(*_TOE_I0, _CIC, _OMEGA_DOT, _CIS, _I_DOT, *_NODE_PERIGEE),
)
_D2_SPANS = dict.fromkeys(range(1, 11), (42, 106)) | {1: (42, 102), 3: (80, 108), 8: (42, 108)}
_D2: Layout = (
    *(*_STATUS, _AF0, _AF1, _AF2, *_ANOMALY, _CUS, _ECCENTRICITY, _SQRT_A, _CIC, _CIS),
    *(*_TOE_I0, *_RADIUS, _OMEGA_DOT, *_NODE_PERIGEE, _I_DOT),
)
_D1_PART_S = 6
_D2_PART_S = 3
_D2_WORDS = 5  # the other half of D2's first subframe is reserved


class BeidouAssembler:
    """Joins the parts of one 30 s frame. Nothing in them would show a change between frames."""

    def __init__(self, satellite: int, geostationary: bool) -> None:
        self._satellite = satellite
        self._d2 = geostationary
        self._spans = _D2_SPANS if geostationary else _D1_SPANS
        self._frame_sow_s = -1
        self._parts: dict[int, Bits] = {}

    def feed(self, words: Sequence[int], now: ReceiverTime | None) -> list[BroadcastRecord]:
        """Take the ten 30-bit words of a subframe."""
        if len(words) != _WORDS or words[0] >> 19 & 0x7FF != _PREAMBLE:
            return []  # B-CNAV
        subframe = words[0] >> 12 & 0b111
        if self._d2 and subframe != 1:
            return []
        bits = _without_parity(words[:_D2_WORDS] if self._d2 else words)
        part = bits.number(38, 4) if self._d2 else subframe
        if part not in self._spans:
            return []
        frame_sow_s = bits.number(18, 20) - (part - 1) * (_D2_PART_S if self._d2 else _D1_PART_S)
        if frame_sow_s != self._frame_sow_s:
            self._frame_sow_s, self._parts = frame_sow_s, {}
        self._parts[part] = bits.cut(*self._spans[part])
        return self._records() if len(self._parts) == len(self._spans) else []

    def _records(self) -> list[BroadcastRecord]:
        bits = sum((self._parts[part] for part in self._spans), Bits(0, 0))
        values = bits.unpack(_D2 if self._d2 else _D1)
        if values["toe"] != values["toc"]:
            return []
        ephemeris = kepler_ephemeris(
            values,
            sent_s=(values["week"] + BEIDOU_WEEK_OFFSET) * SECONDS_PER_WEEK + self._frame_sow_s,
            offset_s=BEIDOU_OFFSET_S,
            satellite=self._satellite,
            accuracy_m=ACCURACY_M[int(values["accuracy_index"])],
            group_delay_s=(values["tgd1_s"], values["tgd2_s"]),
            fnav=False,
        )
        return [ephemeris, *klobuchar(System.BEIDOU, bits, _IONOSPHERE_START)]


def _without_parity(words: Sequence[int]) -> Bits:
    """Check and drop the parity: one code block in the first word, two in each of the others."""
    first, *others = words
    _check_block(first >> 4, first)
    for word in others:
        _check_block(word >> 19, word >> 4)
        _check_block(word >> 8, word)
    return Bits.from_words([first >> 4], 26) + Bits.from_words((word >> 8 for word in others), 22)


def _check_block(data: int, parity: int) -> None:
    check_cyclic_code((data & 0x7FF) << 4 | parity & 0xF, _BCH_POLYNOMIAL)
