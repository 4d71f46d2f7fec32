"""GLONASS's navigation strings on L1 and L2: GLONASS ICD 5.1, chapter 4."""

from __future__ import annotations

from collections.abc import Sequence

from bce_ros.formats.broadcast.bits import (
    Bits,
    Layout,
    ParityError,
    sign_magnitude,
    unsigned,
    unused,
)
from bce_ros.formats.broadcast.common import ReceiverTime
from bce_ros.gnss.ephemeris import BroadcastRecord, GlonassEphemeris
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM
from bce_ros.gnss.time import SECONDS_PER_DAY, nearest

_WORDS = 4
_STRING_BITS = 85
_FRAME_MASK = 0xFFFF00FF  # the superframe and frame numbers that the receiver adds
_MOSCOW_OFFSET_S = 3 * 3600  # GLONASS time minus UTC

# Table 4.13 is a Hamming code. Counted from the string's end, bits 0 to 6 check the data bits
# (from 8 on) that take the positions which are no power of two, and bit 7 makes the sum even.
_POSITIONS = [position for position in range(1, _STRING_BITS) if position.bit_count() > 1]
_HAMMING_MASKS = (
    *(
        sum(1 << bit for bit, position in enumerate(_POSITIONS, 8) if position >> check & 1)
        | 1 << check
        for check in range(7)
    ),
    (1 << _STRING_BITS) - 1,
)


def _motion(axis: str) -> Layout:
    return (
        sign_magnitude(f"velocity {axis}", 24, 2**-20 * 1e3),
        sign_magnitude(f"acceleration {axis}", 5, 2**-30 * 1e3),
        sign_magnitude(f"position {axis}", 27, 2**-11 * 1e3),
    )


# Tables 4.5 and 4.6, after the idle bit and the string's number.
_STRINGS: dict[int, Layout] = {
    1: (unused(16), *_motion("x")),
    2: (unsigned("bn", 1), unused(3), unsigned("tb_s", 7, 900), unused(5), *_motion("y")),
    3: (
        unused(1),
        sign_magnitude("gamma", 11, 2**-40),
        unused(3),
        unsigned("ln", 1),
        *_motion("z"),
    ),
    4: (sign_magnitude("tau_s", 22, 2**-30), unused(43), unsigned("slot", 5)),
}


class GlonassAssembler:
    """Joins strings 1 to 4 of one frame. Nothing in them would show a change between frames."""

    def __init__(self, satellite: int, channel: int) -> None:
        self._satellite = satellite
        self._channel = channel
        self._expected = (0, 0)  # the frame and number of the string that would continue
        self._values: dict[str, float] = {}

    def feed(self, words: Sequence[int], now: ReceiverTime | None) -> list[BroadcastRecord]:
        """Take a string in three 32-bit words, and a fourth that numbers its frame."""
        if len(words) != _WORDS:
            return []
        string = Bits.from_words(words[:3], 32).cut(0, _STRING_BITS)
        if any((string.value & mask).bit_count() & 1 for mask in _HAMMING_MASKS):
            raise ParityError
        frame, number = words[3] & _FRAME_MASK, string.number(1, 4)
        if number not in _STRINGS or (number > 1 and (frame, number) != self._expected):
            self._expected = (0, 0)
            return []
        self._expected = (frame, number + 1)
        self._values.update(string.unpack(_STRINGS[number], 5))
        return self._ephemeris(now) if now and number == len(_STRINGS) else []

    def _ephemeris(self, now: ReceiverTime) -> list[BroadcastRecord]:
        values = self._values
        if values["slot"] != self._satellite % SATELLITES_PER_SYSTEM:
            return []

        def vector(name: str) -> tuple[float, float, float]:
            return values[f"{name} x"], values[f"{name} y"], values[f"{name} z"]

        time_of_day_s = float(values["tb_s"] - _MOSCOW_OFFSET_S + now.leap_s)
        return [
            GlonassEphemeris(
                satellite=self._satellite,
                channel=self._channel,
                health=int(values["bn"] or values["ln"]),
                toe_s=nearest(time_of_day_s, SECONDS_PER_DAY, now.time_s),
                clock_bias_s=-values["tau_s"],
                clock_drift_s_per_s=values["gamma"],
                position_m=vector("position"),
                velocity_mps=vector("velocity"),
                acceleration_mps2=vector("acceleration"),
            )
        ]
