"""A base station's epochs as RTCM 3, as a caster would send them: 1005, 1007 and MSM 7."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bce_ros.formats.notes import Notes
from bce_ros.formats.rtcm.frames import crc24
from bce_ros.formats.rtcm.header import CHANNEL_OFFSET, LIGHT_MILLISECOND_M, MOSCOW_OFFSET_S
from bce_ros.formats.rtcm.msm import SIGNAL_TABLE
from bce_ros.gnss.base import BaseEpoch
from bce_ros.gnss.observations import UNKNOWN_CHANNEL, Epoch
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System
from bce_ros.gnss.signals import frequency_hz
from bce_ros.gnss.time import BEIDOU_OFFSET_S, SECONDS_PER_DAY, SECONDS_PER_WEEK, leap_seconds

Field = tuple[int, int]  # its width in bits, and its value

MSM7 = {
    **{System.GPS: 1077, System.GLONASS: 1087, System.GALILEO: 1097},
    **{System.QZSS: 1117, System.BEIDOU: 1127},
}
_MOST_SATELLITES, _MOST_SIGNALS, _MOST_CELLS = 64, 32, 64
_LONGEST_MS = 254.0  # of a rough range
_FINE_PHASE_MS = 0.99 * 2**-8  # how far a phase may be from the rough range
_NO_CHANNEL, _LONGEST_LOCK = 15, 704
_SIGNAL_IDS = {
    (system, band, attribute): place + 1
    for system, signals in enumerate(SIGNAL_TABLE.tolist())
    for place, (band, attribute) in enumerate(signals)
    if band
}


class _Signal(NamedTuple):
    """One signal, with its ranges in light milliseconds."""

    id: int
    channel: int
    code_ms: float
    phase_ms: float
    cycle_ms: float
    rate_mps: float
    cn0_dbhz: float
    slip: bool
    half_cycle: bool


class _Arc(NamedTuple):
    start_ms: int
    cycles: int  # taken off its phases, to bring them near the code


class RtcmEncoder:
    """Encodes one station's epochs in turn. What RTCM cannot hold it counts in `notes`."""

    def __init__(self, notes: Notes) -> None:
        self._notes, self._station = notes, -1
        self._arcs: dict[tuple[int, int], _Arc] = {}  # by satellite and signal

    def encode(self, base: BaseEpoch) -> bytes:
        """Return the frames of the station's position and antenna, and of an epoch."""
        if base.station != self._station:
            self._station, self._arcs = base.station, {}
        time_ms = round(base.time_s * 1000)
        parts = list(_parts(self._signals(base.epoch, time_ms)))
        x, y, z = ((38, round(each * 1e4)) for each in base.position_m)
        flags = (6, 0), (3, 0b111), (1, base.virtual)
        position = (12, 1005), (12, base.station), *flags, x, (2, 0), y, (2, 0), z
        name = _antenna_field(base.antenna)
        antenna = (12, 1007), (12, base.station), *((8, n) for n in (len(name), *name, 0))
        messages = (self._msm(part, time_ms, more=part is not parts[-1]) for part in parts)
        return b"".join(map(_frame, [position, *[antenna] * bool(name), *messages]))

    def _signals(self, epoch: Epoch, time_ms: int) -> dict[int, list[_Signal]]:
        """Return the signals by satellite, as if the receiver's clock had shown `time_ms`."""
        seen, found = epoch.observations, dict[int, list[_Signal]]()
        ahead_ms = time_ms % 1000 - epoch.time_s % 1 * 1000
        ahead_ms -= round(ahead_ms)
        cycle_ms = 1000 / frequency_hz(seen.satellite, seen.band, seen.channel)
        columns = (
            *(seen.satellite, seen.band, seen.attribute, seen.channel),
            *(
                seen.code_m / LIGHT_MILLISECOND_M + ahead_ms,
                seen.phase_cycles * cycle_ms + ahead_ms,
            ),
            *(cycle_ms, -seen.doppler_hz * cycle_ms * LIGHT_MILLISECOND_M),
            *(seen.cn0_dbhz, seen.slip, seen.half_cycle),
        )
        for satellite, band, letter, *rest in zip(*(c.tolist() for c in columns), strict=True):
            system, number = divmod(satellite, SATELLITES_PER_SYSTEM)
            signal = _Signal(_SIGNAL_IDS.get((system, band, letter), 0), *rest)
            if signal.id and 1 <= number <= _MOST_SATELLITES:
                found.setdefault(satellite, []).append(signal)
            else:
                self._notes.skip("signals of the base station that RTCM has no number for")
        for satellite, signals in list(found.items()):
            if math.isnan(_rough_ms(signals)):
                self._notes.skip("signals of the base station without a range", len(signals))
                del found[satellite]
        return {n: sorted({s.id: s for s in found[n]}.values()) for n in sorted(found)}

    def _msm(self, part: dict[int, list[_Signal]], time_ms: int, more: bool) -> Iterator[Field]:
        """Yield the fields of an MSM 7 of one system's satellites: RTCM 10403.3, 3.5.12."""
        system = System(next(iter(part)) // SATELLITES_PER_SYSTEM)
        ids = sorted({signal.id for signals in part.values() for signal in signals})
        yield from ((12, MSM7[system]), (12, self._station), (30, _tag(system, time_ms)))
        yield from ((1, more), (18, 0))
        yield _mask(_MOST_SATELLITES, (n % SATELLITES_PER_SYSTEM for n in part))
        yield _mask(_MOST_SIGNALS, ids)
        satellites, cells = [], []
        for satellite, signals in part.items():
            yield _mask(len(ids), (ids.index(signal.id) + 1 for signal in signals))
            rough_ms = _rough_ms(signals)
            rate_mps = next(
                (round(s.rate_mps) for s in signals if abs(s.rate_mps) < 8191), math.nan
            )
            channel = signals[0].channel
            extra = _NO_CHANNEL if channel == UNKNOWN_CHANNEL else channel + CHANNEL_OFFSET
            whole_ms, rest = divmod(round(rough_ms * 1024), 1024)
            extra = extra if system is System.GLONASS else 0
            satellites.append(((8, whole_ms), (4, extra), (10, rest), _signed(14, rate_mps)))
            cells += [self._cell(satellite, s, time_ms, rough_ms, rate_mps) for s in signals]
        for rows in satellites, cells:
            for column in zip(*rows, strict=True):
                yield from column

    def _cell(
        self, satellite: int, signal: _Signal, time_ms: int, rough_ms: float, rate_mps: float
    ) -> tuple[Field, ...]:
        key, phase_ms, lock_ms = (satellite, signal.id), signal.phase_ms - rough_ms, 0
        if signal.slip:
            self._arcs.pop(key, None)
        if math.isfinite(phase_ms):
            arc = self._arcs.get(key)
            if (
                arc is None
                or arc.start_ms > time_ms
                or abs(phase_ms - arc.cycles * signal.cycle_ms) > _FINE_PHASE_MS
            ):
                is_near = abs(phase_ms) < _FINE_PHASE_MS / 2
                arc = _Arc(time_ms, 0 if is_near else round(phase_ms / signal.cycle_ms))
            self._arcs[key], lock_ms = arc, time_ms - arc.start_ms
            phase_ms -= arc.cycles * signal.cycle_ms
        # DF407, rounded up: a lock time that is shorter than the gap before it would mean a slip.
        doublings = max(lock_ms.bit_length() - 6, 0)
        lock = math.ceil(lock_ms / 2**doublings) + 32 * doublings
        return (
            _signed(20, (signal.code_ms - rough_ms) * 2**29),
            _signed(24, phase_ms * 2**31),
            (10, min(lock, _LONGEST_LOCK)),
            (1, signal.half_cycle),
            (10, round(16 * signal.cn0_dbhz) if 0 < signal.cn0_dbhz < 63.9 else 0),
            _signed(15, (signal.rate_mps - rate_mps) * 1e4),
        )


def _antenna_field(name: str) -> bytes:
    """Return a name as the IGS writes it, with the radome in the last four of 20 places."""
    model, _, radome = name.partition(" ")
    return (f"{model:15} {radome}" if radome else model).encode("ascii", "replace")[:31]


def _parts(signals: dict[int, list[_Signal]]) -> Iterator[dict[int, list[_Signal]]]:
    """Yield the satellites of each message: those of one system, as far as it has cells."""
    part: dict[int, list[_Signal]] = {}
    for satellite, own in signals.items():
        ids = {signal.id for each in (own, *part.values()) for signal in each}
        systems = {n // SATELLITES_PER_SYSTEM for n in (satellite, *part)}
        if len(systems) > 1 or (len(part) + 1) * len(ids) > _MOST_CELLS:
            yield part
            part = {}
        part[satellite] = own
    if part:
        yield part


def _rough_ms(signals: list[_Signal]) -> float:
    """Return a satellite's range in steps of 1/1024 ms, or NaN if it has none."""
    codes_ms = sorted(each.code_ms for each in signals if 1 < each.code_ms < _LONGEST_MS)
    return round(codes_ms[len(codes_ms) // 2] * 1024) / 1024 if codes_ms else math.nan


def _tag(system: System, time_ms: int) -> int:
    """Return a GPS time on a system's own scale."""
    if system is not System.GLONASS:
        behind_s = round(BEIDOU_OFFSET_S) if system is System.BEIDOU else 0
        return (time_ms - 1000 * behind_s) % (1000 * SECONDS_PER_WEEK)
    moscow_ms = time_ms + 1000 * (MOSCOW_OFFSET_S - leap_seconds(time_ms / 1000))
    days, of_day_ms = divmod(moscow_ms, 1000 * SECONDS_PER_DAY)
    return days % 7 << 27 | of_day_ms


def _mask(width: int, places: Iterable[int]) -> Field:
    return width, sum(1 << width - place for place in places)


def _signed(width: int, value: float) -> Field:
    """The most negative number means "not measured"."""
    limit = 1 << width - 1
    return width, round(value) if abs(value) < limit - 1 else -limit


def _frame(fields: Iterable[Field]) -> bytes:
    bits = size = 0
    for width, value in fields:
        bits, size = bits << width | value & (1 << width) - 1, size + width
    length = -(-size // 8)
    start = b"\xd3" + length.to_bytes(2, "big") + (bits << -size % 8).to_bytes(length, "big")
    return start + crc24(start).to_bytes(3, "big")
