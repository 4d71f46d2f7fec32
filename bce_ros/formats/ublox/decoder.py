"""Epochs and broadcast records from a u-blox receiver: its bytes, or either driver's messages."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from bce_ros.formats.broadcast.bits import ParityError
from bce_ros.formats.broadcast.common import ReceiverTime
from bce_ros.formats.notes import Notes
from bce_ros.formats.ublox.frames import Frame, Framer
from bce_ros.formats.ublox.signals import (
    CODE_VALID,
    HALF_CYCLE_RESOLVED,
    HALF_CYCLE_SUBTRACTED,
    PHASE_VALID,
    SIGNAL,
    Signals,
    SignalTracker,
)
from bce_ros.formats.ublox.words import Source, WordRouter
from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.time import SECONDS_PER_WEEK, from_week_tow, leap_seconds

Decoded = list[Epoch | BroadcastRecord]

# The message types of ublox_dgnss, of KumarRobotics' ublox_gps, and of the bare bytes.
DGNSS_RAWX, DGNSS_SFRBX = "ublox_ubx_msgs/msg/UBXRxmRawx", "ublox_ubx_msgs/msg/UBXRxmSfrbx"
KUMAR_RAWX, KUMAR_SFRBX = "ublox_msgs/msg/RxmRAWX", "ublox_msgs/msg/RxmSFRBX"
BYTES_TYPE = "std_msgs/msg/UInt8MultiArray"

_RAWX, _SFRBX = b"\x02\x15", b"\x02\x13"
_RAWX_HEADER = struct.Struct("<dHbBBB2x")  # rcvTow, week, leapS, numMeas, recStat, version
_SFRBX_HEADER = struct.Struct("<5B3x")  # gnssId, svId, sigId, freqId, numWords
_LEAP_KNOWN, _CLOCK_RESET = 1, 2  # recStat
# Further back than a reordered message: the input has started again, and its reader may have too.
_RESTART_S = 5.0


class UbloxDecoder:
    """Decodes RXM-RAWX and RXM-SFRBX. What it cannot use it counts in `notes`; it never raises."""

    def __init__(self, notes: Notes) -> None:
        self.rawx_count = 0  # messages so far, usable or not
        self.sfrbx_count = 0
        self._notes = notes
        self._framer = Framer()
        self._tracker = SignalTracker()
        self._router = WordRouter()
        self._now: ReceiverTime | None = None

    def feed_bytes(self, data: Any) -> Decoded:
        """Take the next piece of the receiver's output, as bytes or any array of them."""
        return self._frames(self._framer.feed(bytes(data)))

    @property
    def inside_frame(self) -> bool:
        """Whether the bytes so far end in an unfinished frame."""
        return self._framer.inside_frame

    def finish(self) -> Decoded:
        """End the stream of bytes, and return what an unfinished frame was holding up."""
        return self._frames(self._framer.finish())

    def feed_rawx(self, message: Any) -> Decoded:
        """Take a `ublox_ubx_msgs/UBXRxmRawx` or a `ublox_msgs/RxmRAWX`."""
        if hasattr(message, "rawx_data"):
            rows = [_dgnss_signal(signal) for signal in message.rawx_data]
            status = (
                message.rec_stat.leap_sec * _LEAP_KNOWN + message.rec_stat.clk_reset * _CLOCK_RESET
            )
        else:
            rows = [_kumar_signal(signal) for signal in message.meas]
            status = message.rec_stat
        signals = np.array(rows, SIGNAL)
        return self._epoch(
            message.rcv_tow, message.week, message.leap_s, status, message.version, signals
        )

    def feed_sfrbx(self, message: Any) -> Decoded:
        """Take a `ublox_ubx_msgs/UBXRxmSfrbx` or a `ublox_msgs/RxmSFRBX`."""
        sig_id = message.sig_id if hasattr(message, "sig_id") else message.reserved0
        source = Source(message.gnss_id, message.sv_id, sig_id, message.freq_id)
        return self._records(source, [int(word) for word in message.dwrd])

    def _frames(self, frames: Iterable[Frame]) -> Decoded:
        decoded: Decoded = []
        for kind, payload in frames:
            if kind == _RAWX:
                decoded += self._rawx_payload(payload)
            elif kind == _SFRBX:
                decoded += self._sfrbx_payload(payload)
        if self._framer.damaged:
            self._notes.skip("damaged UBX frames", self._framer.damaged)
            self._framer.damaged = 0
        return decoded

    def _rawx_payload(self, payload: bytes) -> Decoded:
        size = _RAWX_HEADER.size
        if len(payload) >= size:
            tow_s, week, leap_s, count, status, version = _RAWX_HEADER.unpack_from(payload)
            if len(payload) == size + count * SIGNAL.itemsize:
                signals = np.frombuffer(payload, SIGNAL, count, size).copy()
                return self._epoch(tow_s, week, leap_s, status, version, signals)
        return self._skip("UBX frames of the wrong length")

    def _sfrbx_payload(self, payload: bytes) -> Decoded:
        size = _SFRBX_HEADER.size
        if len(payload) >= size:
            *source, count = _SFRBX_HEADER.unpack_from(payload)
            if len(payload) == size + 4 * count:
                words = struct.unpack_from(f"<{count}I", payload, size)
                return self._records(Source(*source), words)
        return self._skip("UBX frames of the wrong length")

    def _epoch(
        self, tow_s: float, week: int, leap_s: int, status: int, version: int, signals: Signals
    ) -> Decoded:
        self.rawx_count += 1
        if week == 0:
            return self._skip("epochs before the receiver knew the week")
        if not -1 <= tow_s <= SECONDS_PER_WEEK + 1:
            return self._skip("epochs with an impossible time of week")
        time_s = from_week_tow(week, tow_s)
        if self._now and time_s < self._now.time_s - _RESTART_S:
            self._tracker, self._router = SignalTracker(), WordRouter()
        self._now = ReceiverTime(time_s, leap_s if status & _LEAP_KNOWN else leap_seconds(time_s))
        if version == 0:
            signals["sig_id"] = 0  # a reserved byte until receivers had several bands
        observations = self._tracker.observations(time_s, signals)
        if unused := len(signals) - len(observations):
            self._notes.skip("signals of other systems or of unidentified satellites", unused)
        return [Epoch(time_s, observations, clock_reset=bool(status & _CLOCK_RESET))]

    def _records(self, source: Source, words: Sequence[int]) -> Decoded:
        self.sfrbx_count += 1
        try:
            return list(self._router.feed(source, words, self._now))
        except ParityError:
            return self._skip("navigation words that fail their parity")

    def _skip(self, reason: str) -> Decoded:
        self._notes.skip(reason)
        return []


def _dgnss_signal(signal: Any) -> tuple[float, ...]:
    flags = signal.trk_stat
    status = (
        flags.pr_valid * CODE_VALID
        + flags.cp_valid * PHASE_VALID
        + flags.half_cyc * HALF_CYCLE_RESOLVED
        + flags.sub_half_cyc * HALF_CYCLE_SUBTRACTED
    )
    return _signal_row(signal, signal.sig_id, signal.c_no, status)


def _kumar_signal(signal: Any) -> tuple[float, ...]:
    return _signal_row(signal, signal.reserved0, signal.cno & 0xFF, signal.trk_stat)


def _signal_row(signal: Any, sig_id: int, cno: int, status: int) -> tuple[float, ...]:
    """Return a row of `SIGNAL` from the fields that both drivers name alike, and the others."""
    return (
        *(signal.pr_mes, signal.cp_mes, signal.do_mes),
        *(signal.gnss_id, signal.sv_id, sig_id, signal.freq_id, signal.locktime, cno),
        *(signal.pr_stdev, signal.cp_stdev, signal.do_stdev, status, 0),
    )
