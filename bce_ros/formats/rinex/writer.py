"""RINEX 3.04 observation and navigation files, in GPS time."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from bce_ros.errors import InputError
from bce_ros.formats.files.atomic import replace_atomically
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.rinex import navigation as nav
from bce_ros.formats.rinex.fields import FIELD_WIDTH, HALF_CYCLE, LOST_LOCK, VALUE_WIDTH
from bce_ros.formats.rinex.layout import KINDS
from bce_ros.gnss.ephemeris import (
    BroadcastRecord,
    GlonassEphemeris,
    Ionosphere,
    KeplerEphemeris,
    NeQuick,
)
from bce_ros.gnss.observations import UNKNOWN_CHANNEL, Epoch
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, SYSTEM_LETTERS, System, satellite_name
from bce_ros.gnss.time import (
    BEIDOU_OFFSET_S,
    BEIDOU_WEEK_OFFSET,
    SECONDS_PER_WEEK,
    gps_to_utc,
    to_calendar,
    to_week_tow,
)

TYPES_PER_LINE = 13
SLOTS_PER_LINE = 8
INAV_SOURCES = 0b10_0000_0001  # Galileo: sent on E1, with the clock for E5b (RINEX 3.05 A8)

Signals = dict[int, list[tuple[int, int]]]  # each system's bands and attributes


def write_observations(path: str | Path, epochs: Iterable[Epoch], comment: str = "") -> None:
    """Write epochs. RINEX has no place for lock times, standard deviations and clock resets."""
    epochs = list(epochs)
    signals, channels = _survey(epochs)
    if not signals:
        raise InputError(f"{printable(path)}: no observations to write")
    header = _observation_header(epochs[0].time_s, signals, channels)
    body = chain.from_iterable(_epoch_lines(epoch, signals) for epoch in epochs)
    _write(path, "OBSERVATION DATA", comment, header, body)


def write_navigation(
    path: str | Path, records: Iterable[BroadcastRecord], comment: str = ""
) -> None:
    """Write ephemerides, and each system's last ionosphere coefficients."""
    records = list(records)
    ionosphere = {r.system: r for r in records if isinstance(r, Ionosphere)}
    header = [
        _labelled(f"{label:5}" + "".join(f"{v:12.4E}" for v in values), "IONOSPHERIC CORR")
        for record in ionosphere.values()
        for label, values in _ionosphere_fields(record).items()
    ]
    body = chain.from_iterable(
        _ephemeris_lines(r) for r in records if isinstance(r, KeplerEphemeris | GlonassEphemeris)
    )
    _write(path, "N: GNSS NAV DATA", comment, header, body)


def _write(
    path: str | Path, kind: str, comment: str, header: Iterable[str], body: Iterable[str]
) -> None:
    start = [
        _labelled(f"{'3.04':>9}{'':11}{kind:20}M", "RINEX VERSION / TYPE"),
        _labelled("bce_ros", "PGM / RUN BY / DATE"),
    ]
    comment = printable(comment).encode("ascii", "backslashreplace").decode()
    start += [_labelled(comment[i : i + 60], "COMMENT") for i in range(0, len(comment), 60)]
    lines = chain(start, header, [_labelled("", "END OF HEADER")], body)
    with replace_atomically(Path(path)) as temporary, temporary.open("w", newline="\n") as file:
        file.writelines(line + "\n" for line in lines)


def _labelled(content: str, label: str) -> str:
    return f"{content:60}{label}"


def _survey(epochs: Sequence[Epoch]) -> tuple[Signals, dict[int, int]]:
    """Return the signals that occur, and the GLONASS satellites' channels."""
    seen: set[tuple[int, int, int, int]] = set()
    for epoch in epochs:
        table = epoch.observations
        columns = (table.satellite, table.band, table.attribute, table.channel)
        seen.update(zip(*(column.tolist() for column in columns), strict=True))
    signals: Signals = {}
    for system, band, letter in sorted({(s // SATELLITES_PER_SYSTEM, b, a) for s, b, a, _ in seen}):
        signals.setdefault(system, []).append((band, letter))
    channels = {
        satellite: channel
        for satellite, _, _, channel in sorted(seen)
        if satellite // SATELLITES_PER_SYSTEM == System.GLONASS and channel != UNKNOWN_CHANNEL
    }
    return signals, channels


def _observation_header(
    start_s: float, signals: Signals, channels: dict[int, int]
) -> Iterator[str]:
    for label in ("MARKER NAME", "OBSERVER / AGENCY", "REC # / TYPE / VERS", "ANT # / TYPE"):
        yield _labelled("", label)
    for label in ("APPROX POSITION XYZ", "ANTENNA: DELTA H/E/N"):
        yield _labelled(f"{0:14.4f}" * 3, label)
    for system, pairs in signals.items():
        types = [f" {kind}{band}{chr(letter)}" for band, letter in pairs for kind in KINDS]
        lead = f"{SYSTEM_LETTERS[system]}{len(types):5d}"
        yield from _listed(lead, types, TYPES_PER_LINE, "SYS / # / OBS TYPES")
    *fields, second = _calendar(start_s)
    time = "".join(f"{field:6d}" for field in fields) + f"{second:13.7f}"
    yield _labelled(f"{time}     GPS", "TIME OF FIRST OBS")
    slots = [f"{satellite_name(s)}{channel:3d} " for s, channel in channels.items()]
    yield from _listed(f"{len(slots):3d} ", slots, SLOTS_PER_LINE, "GLONASS SLOT / FRQ #")


def _listed(lead: str, entries: list[str], per_line: int, label: str) -> Iterator[str]:
    for i in range(0, len(entries), per_line):
        yield _labelled(
            (" " * len(lead) if i else lead) + "".join(entries[i : i + per_line]), label
        )


def _calendar(time_s: float) -> tuple[int, int, int, int, int, float]:
    # The fraction is kept apart: RINEX has a digit more than a datetime.
    whole_s, fraction_s = divmod(time_s, 1.0)
    carry_s, fraction_s = divmod(round(fraction_s, 7), 1.0)
    t = to_calendar(whole_s + carry_s)
    return t.year, t.month, t.day, t.hour, t.minute, t.second + fraction_s


def _epoch_lines(epoch: Epoch, signals: Signals) -> Iterator[str]:
    table = epoch.observations
    values = np.column_stack([table.code_m, table.phase_cycles, table.doppler_hz, table.cn0_dbhz])
    flags = LOST_LOCK * table.slip + HALF_CYCLE * table.half_cycle
    columns = (table.satellite, table.band, table.attribute, values, flags)
    records: dict[int, list[str]] = {}
    for satellite, band, letter, row, lock in zip(*(c.tolist() for c in columns), strict=True):
        pairs = signals[satellite // SATELLITES_PER_SYSTEM]
        fields = records.setdefault(satellite, [" " * FIELD_WIDTH * len(KINDS)] * len(pairs))
        fields[pairs.index((band, letter))] = "".join(map(_field, row, (0, lock, 0, 0)))
    year, *month_to_minute, second = _calendar(epoch.time_s)
    time = " ".join(f"{field:02d}" for field in month_to_minute)
    yield f"> {year} {time}{second:11.7f}  0{len(records):3d}"
    for satellite, record in records.items():
        yield (satellite_name(satellite) + "".join(record)).rstrip()


def _field(value: float, lock: int) -> str:
    text = f"{value:{VALUE_WIDTH}.3f}"
    if not math.isfinite(value) or len(text) > VALUE_WIDTH:
        text = " " * VALUE_WIDTH
    return f"{text}{lock or ' '} "


def _ionosphere_fields(record: Ionosphere) -> dict[str, tuple[float, ...]]:
    if isinstance(record, NeQuick):
        return {nav.NEQUICK_LABEL: (*record.coefficients, 0.0)}
    return {
        label + half: values
        for label, system in nav.KLOBUCHAR_LABELS.items()
        if system == record.system
        for half, values in (("A", record.alpha), ("B", record.beta))
    }


def _ephemeris_lines(record: KeplerEphemeris | GlonassEphemeris) -> Iterator[str]:
    if isinstance(record, GlonassEphemeris):
        time_s, values = _glonass_values(record)
    else:
        time_s, values = _kepler_values(record)
    fields = [f"{to_calendar(round(time_s)):%Y %m %d %H %M %S}"]
    fields += [f"{value if abs(value) > 1e-99 else 0.0:19.12E}" for value in values]
    for i in range(0, len(fields), nav.FIELDS_PER_LINE):
        lead = "" if i else satellite_name(record.satellite)
        yield f"{lead:4}" + "".join(fields[i : i + nav.FIELDS_PER_LINE])


def _kepler_values(record: KeplerEphemeris) -> tuple[float, list[float]]:
    system = record.satellite // SATELLITES_PER_SYSTEM
    offset_s = BEIDOU_OFFSET_S if system == System.BEIDOU else 0
    week, toe_s = to_week_tow(record.toe_s - offset_s)
    # The last line has the time of transmission, which we do not keep, and one more field.
    values = [0.0] * nav.KEPLER_FIELD_COUNT + [toe_s, 0.0]
    for name, index in nav.KEPLER_FIELDS.items():
        values[index] = getattr(record, name)
    values[nav.ISSUE], values[nav.TOE], values[nav.HEALTH] = record.issue, toe_s, record.health
    values[nav.WEEK] = week - (BEIDOU_WEEK_OFFSET if system == System.BEIDOU else 0)
    values[nav.FIRST_DELAY], values[nav.SECOND_DELAY] = record.group_delay_s
    if system == System.GALILEO:
        values[nav.DATA_SOURCES] = nav.FNAV_SOURCES if record.fnav else INAV_SOURCES
    elif system != System.BEIDOU:
        values[nav.SECOND_DELAY] = record.issue  # the IODC, whose low bits are the IODE
    return record.toc_s - offset_s, values


def _glonass_values(record: GlonassEphemeris) -> tuple[float, list[float]]:
    utc_s = gps_to_utc(record.toe_s)
    values = [record.clock_bias_s, record.clock_drift_s_per_s, utc_s % SECONDS_PER_WEEK]
    state = (record.position_m, record.velocity_mps, record.acceleration_mps2)
    for axis, last in enumerate((record.health, record.channel, 0)):
        values += [vector[axis] / 1e3 for vector in state] + [last]
    return utc_s, values
