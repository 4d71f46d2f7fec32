"""Galileo's I/NAV (E1-B, E5b) and F/NAV (E5a) messages: Galileo OS SIS ICD, chapters 4 and 5."""

from __future__ import annotations

from collections.abc import Sequence

from bce_ros.formats.broadcast.bits import Bits, Layout, check_cyclic_code, signed, unsigned, unused
from bce_ros.formats.broadcast.common import (
    ANGLE_RAD,
    CRC_24Q,
    RATE_RAD_PER_S,
    ReceiverTime,
    kepler_ephemeris,
)
from bce_ros.gnss.ephemeris import BroadcastRecord, NeQuick
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System
from bce_ros.gnss.time import SECONDS_PER_WEEK

_WORDS = 8
_TYPE_BITS = 6
_WEEK_OFFSET = 1024  # the GPS week in which Galileo's count began; its 12 bits last until 2078
_NO_ACCURACY_M = -1.0  # as RINEX writes "no accuracy prediction available"

_ISSUE = unsigned("issue", 10)
_CLOCK = (
    unsigned("toc", 14, 60),
    signed("af0_s", 31, 2**-34),
    signed("af1_s_per_s", 21, 2**-46),
    signed("af2_s_per_s2", 6, 2**-59),
)
_TOE = unsigned("toe", 14, 60)
_M0 = signed("m0_rad", 32, ANGLE_RAD)
_SHAPE = (unsigned("eccentricity", 32, 2**-33), unsigned("sqrt_a_sqrt_m", 32, 2**-19))
_OMEGA0 = signed("omega0_rad", 32, ANGLE_RAD)
_OMEGA_DOT = signed("omega_dot_rad_per_s", 24, RATE_RAD_PER_S)
_PLANE = (signed("i0_rad", 32, ANGLE_RAD), signed("perigee_rad", 32, ANGLE_RAD))
_I_DOT = signed("i_dot_rad_per_s", 14, RATE_RAD_PER_S)
_IN_PLANE_CORRECTIONS = (
    signed("delta_n_rad_per_s", 16, RATE_RAD_PER_S),
    signed("cuc_rad", 16, 2**-29),
    signed("cus_rad", 16, 2**-29),
    signed("crc_m", 16, 2**-5),
    signed("crs_m", 16, 2**-5),
)
_TILT_CORRECTIONS = (signed("cic_rad", 16, 2**-29), signed("cis_rad", 16, 2**-29))
_NUMBER = unsigned("number", 6)
_SISA = unsigned("sisa", 8)
_NEQUICK = (
    unsigned("ai0", 11, 2**-2),
    signed("ai1", 11, 2**-8),
    signed("ai2", 14, 2**-15),
    unused(5),
)
_BGD_E5A = signed("bgd_e5a_s", 10, 2**-32)
_SENT = (unsigned("week", 12), unsigned("tow", 20))

# By word or page type. Each health field is scaled to its place in RINEX's health bits.
_INAV: dict[int, Layout] = {
    1: (_ISSUE, _TOE, _M0, *_SHAPE),
    2: (_ISSUE, _OMEGA0, *_PLANE, _I_DOT),
    3: (_ISSUE, _OMEGA_DOT, *_IN_PLANE_CORRECTIONS, _SISA),
    4: (_ISSUE, _NUMBER, *_TILT_CORRECTIONS, *_CLOCK),
    5: (
        *_NEQUICK,
        _BGD_E5A,
        signed("bgd_e5b_s", 10, 2**-32),
        unsigned("health e5b", 2, 1 << 7),
        unsigned("health e1", 2, 1 << 1),
        unsigned("health e5b data", 1, 1 << 6),
        unsigned("health e1 data", 1, 1 << 0),
        *_SENT,
    ),
}
_FNAV: dict[int, Layout] = {
    1: (
        _NUMBER,
        _ISSUE,
        *_CLOCK,
        _SISA,
        *_NEQUICK,
        _BGD_E5A,
        unsigned("health e5a", 2, 1 << 4),
        *_SENT,
        unsigned("health e5a data", 1, 1 << 3),
    ),
    2: (_ISSUE, _M0, _OMEGA_DOT, *_SHAPE, _OMEGA0, _I_DOT),
    3: (_ISSUE, *_PLANE, *_IN_PLANE_CORRECTIONS, _TOE),
    4: (_ISSUE, *_TILT_CORRECTIONS),
}


class GalileoAssembler:
    """Joins the pages of one issue of data, which may come from different frames."""

    def __init__(self, satellite: int, fnav: bool) -> None:
        self._satellite = satellite
        self._fnav = fnav
        self._layouts = _FNAV if fnav else _INAV
        self._pages: dict[int, dict[str, float]] = {}

    def feed(self, words: Sequence[int], now: ReceiverTime | None) -> list[BroadcastRecord]:
        """Take the eight 32-bit words of a page."""
        if len(words) < _WORDS:
            return []
        bits = Bits.from_words(words[:_WORDS], 32)
        data = _fnav_data(bits) if self._fnav else _inav_data(bits)
        if data is None or (kind := data.number(0, _TYPE_BITS)) not in self._layouts:
            return []
        page = self._pages[kind] = data.unpack(self._layouts[kind], _TYPE_BITS)
        records = self._ephemeris()
        if page.get("ai0"):
            records.append(NeQuick(int(System.GALILEO), (page["ai0"], page["ai1"], page["ai2"])))
        return records

    def _ephemeris(self) -> list[BroadcastRecord]:
        pages = self._pages.values()
        issues = {page["issue"] for page in pages if "issue" in page}
        if len(pages) < len(self._layouts) or len(issues) > 1:
            return []
        values = {name: value for page in pages for name, value in page.items()}
        if values["number"] != self._satellite % SATELLITES_PER_SYSTEM:
            return []
        return [
            kepler_ephemeris(
                values,
                sent_s=(values["week"] + _WEEK_OFFSET) * SECONDS_PER_WEEK + values["tow"],
                satellite=self._satellite,
                health=sum(value for name, value in values.items() if name.startswith("health")),
                accuracy_m=sisa_accuracy_m(values["sisa"]),
                group_delay_s=(values["bgd_e5a_s"], values.get("bgd_e5b_s", 0.0)),
                fnav=self._fnav,
            )
        ]


def _inav_data(page: Bits) -> Bits | None:
    """Return the data of a nominal page, whose even and odd halves fill four words each."""
    even, odd = page.cut(0, 114), page.cut(128, 234)
    if (even.number(0, 2), odd.number(0, 2)) != (0b00, 0b10):
        return None  # an alert page
    check_cyclic_code((even + odd).value, CRC_24Q)
    return even.cut(2, 114) + odd.cut(2, 18)


def _fnav_data(page: Bits) -> Bits:
    check_cyclic_code(page.number(0, 238), CRC_24Q)
    return page


def sisa_accuracy_m(sisa: float) -> float:
    """Return the signal-in-space accuracy of an index (ICD 5.1.12)."""
    for first, last, first_cm, step_cm in (
        (0, 49, 0, 1),
        (50, 74, 50, 2),
        (75, 99, 100, 4),
        (100, 125, 200, 16),
    ):
        if sisa <= last:
            return (first_cm + (sisa - first) * step_cm) / 100
    return _NO_ACCURACY_M
