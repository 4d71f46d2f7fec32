"""Routes the words of u-blox's RXM-SFRBX message to the decoder of their signal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bce_ros.formats.broadcast.beidou import BeidouAssembler
from bce_ros.formats.broadcast.cnav import B_CNAV1, B_CNAV2, CNAV, DelayReader
from bce_ros.formats.broadcast.common import Assembler, ReceiverTime
from bce_ros.formats.broadcast.galileo import GalileoAssembler
from bce_ros.formats.broadcast.glonass import GlonassAssembler
from bce_ros.formats.broadcast.gps import LnavAssembler
from bce_ros.formats.ublox.signals import CHANNEL_OFFSET, MAX_FREQ_ID, MAX_SV_ID, SYSTEMS
from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.kepler import is_beidou_geostationary
from bce_ros.gnss.satellites import System, satellite_id

_GALILEO_E5A, _GALILEO_E6 = 3, 8  # sig_id
# The signals with a modernised message, by sig_id.
_MODERNISED = {
    System.GPS: dict.fromkeys((3, 4, 6, 7), CNAV),
    System.QZSS: dict.fromkeys((4, 5, 8, 9), CNAV),
    System.BEIDOU: {5: B_CNAV1, 6: B_CNAV1, 7: B_CNAV2, 8: B_CNAV2},
}
# Issue numbers come round again, so parts are not kept for a satellite's next pass.
_MAX_SILENCE_S = 600.0
_MAX_REMEMBERED = 1024  # signals, and records: several times what is in view at once


class Source(NamedTuple):
    """The signal on which words arrived, in u-blox's numbers."""

    gnss_id: int
    sv_id: int
    sig_id: int
    freq_id: int


class WordRouter:
    """Gives each record once, although the satellites repeat it every 30 s."""

    def __init__(self) -> None:
        self._assemblers: dict[Source, Assembler | None] = {}
        self._heard_s: dict[Source, float] = {}
        self._given: dict[BroadcastRecord, None] = {}  # a set that keeps its order

    def feed(
        self, source: Source, words: Sequence[int], now: ReceiverTime | None
    ) -> list[BroadcastRecord]:
        """Return the new records that the words complete. Raises ParityError."""
        assembler = self._assembler(source, now)
        new = [
            record
            for record in (assembler.feed(words, now) if assembler else ())
            if record not in self._given
        ]
        for record in new:
            self._given[record] = None
            if len(self._given) > _MAX_REMEMBERED:
                del self._given[next(iter(self._given))]
        return new

    def _assembler(self, source: Source, now: ReceiverTime | None) -> Assembler | None:
        if len(self._assemblers) > _MAX_REMEMBERED:
            self._assemblers.clear()
            self._heard_s.clear()
        if now:
            if abs(now.time_s - self._heard_s.get(source, now.time_s)) > _MAX_SILENCE_S:
                del self._assemblers[source]
            self._heard_s[source] = now.time_s
        if source not in self._assemblers:
            self._assemblers[source] = _new_assembler(source)
        return self._assemblers[source]


def _new_assembler(source: Source) -> Assembler | None:
    """Return the decoder of a signal's message, if we have one."""
    system = SYSTEMS.get(source.gnss_id)
    if system is None or not 1 <= source.sv_id <= MAX_SV_ID:
        return None
    satellite = satellite_id(system, source.sv_id)
    if message := _MODERNISED.get(system, {}).get(source.sig_id):
        return DelayReader(satellite, message)
    if system in (System.GPS, System.QZSS):
        return LnavAssembler(satellite)
    if system == System.GALILEO and source.sig_id < _GALILEO_E6:
        return GalileoAssembler(satellite, fnav=source.sig_id == _GALILEO_E5A)
    if system == System.BEIDOU:
        return BeidouAssembler(satellite, bool(is_beidou_geostationary(np.array(satellite))))
    if system == System.GLONASS and source.freq_id <= MAX_FREQ_ID:
        return GlonassAssembler(satellite, source.freq_id - CHANNEL_OFFSET)
    return None
