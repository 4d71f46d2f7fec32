"""What the systems' navigation messages share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Protocol

from bce_ros.formats.broadcast.bits import Bits, signed
from bce_ros.gnss.ephemeris import BroadcastRecord, KeplerEphemeris, Klobuchar
from bce_ros.gnss.time import SECONDS_PER_WEEK, nearest

SEMICIRCLE_RAD = 3.1415926535898  # the value of pi that IS-GPS-200 20.3.3.4.3.2 prescribes
ANGLE_RAD = 2**-31 * SEMICIRCLE_RAD  # the last bit of an angle, in every system
RATE_RAD_PER_S = 2**-43 * SEMICIRCLE_RAD  # and of an angular rate
CRC_24Q = 0x1864CFB  # the polynomial that guards all newer messages

# IS-GPS-200 20.3.3.3.1.3 and BDS-SIS-ICD-B1I 5.2.4.5: the nominal value of each accuracy index.
ACCURACY_M = (2.0, 2.8, 4.0, 5.7, 8.0, 11.3, *(2.0**power for power in range(4, 14)))

# IS-GPS-200 table 20-X; BeiDou uses the same widths and scales.
_KLOBUCHAR = tuple(
    signed(f"coefficient {index}", 8, 2.0**power)
    for index, power in enumerate((-30, -27, -24, -24, 11, 14, 16, 16))
)
_KEPLER_NAMES = frozenset(field.name for field in fields(KeplerEphemeris))


@dataclass(frozen=True)
class ReceiverTime:
    """The receiver's latest epoch, which dates the messages that do not carry a whole date."""

    time_s: float
    leap_s: int  # GPS minus UTC


class Assembler(Protocol):
    """Collects the navigation message of one signal of one satellite."""

    def feed(self, words: Sequence[int], now: ReceiverTime | None) -> list[BroadcastRecord]:
        """Take one subframe, page or string, and return the records that it completes.

        Raises ParityError if the words are damaged.
        """


def kepler_ephemeris(
    values: dict[str, float], sent_s: float, offset_s: float = 0.0, **others: Any
) -> KeplerEphemeris:
    """Build an ephemeris from unpacked fields, of which `toe` and `toc` are seconds of a week.

    That week is the one that puts them nearest to `sent_s`, the GPS time of transmission.
    `offset_s` is GPS time minus the system's own.
    """
    known: dict[str, Any] = {name: values[name] for name in values.keys() & _KEPLER_NAMES}
    return KeplerEphemeris(
        toe_s=nearest(float(values["toe"] + offset_s), SECONDS_PER_WEEK, sent_s),
        toc_s=nearest(float(values["toc"] + offset_s), SECONDS_PER_WEEK, sent_s),
        **known,
        **others,
    )


def klobuchar(system: int, bits: Bits, start: int) -> list[BroadcastRecord]:
    """Return the ionosphere coefficients at `start`, or nothing if the satellite sends zeros."""
    a0, a1, a2, a3, b0, b1, b2, b3 = bits.unpack(_KLOBUCHAR, start).values()
    if not any((a0, a1, a2, a3)):
        return []
    return [Klobuchar(int(system), (a0, a1, a2, a3), (b0, b1, b2, b3))]
