"""RINEX 2, 3 and 4 navigation files."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile

from bce_ros.formats.files.text import Text, number
from bce_ros.formats.rinex.header import (
    FIRST_LABEL,
    NAVIGATION_TYPES,
    UNUSED_SYSTEMS,
    Header,
    appended_header,
    calendar_seconds,
    parse_satellite,
    read_header,
)
from bce_ros.gnss.ephemeris import (
    DELAY_NAMES,
    NO_DELAY_S,
    BroadcastRecord,
    GlonassEphemeris,
    Ionosphere,
    KeplerEphemeris,
    Klobuchar,
    NeQuick,
    SignalDelays,
)
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, SYSTEM_LETTERS, System
from bce_ros.gnss.time import BEIDOU_OFFSET_S, SECONDS_PER_WEEK, nearest, utc_to_gps

FIELD_WIDTH = 19
FIELDS_PER_LINE = 4
KEPLER_LINES, GLONASS_LINES, KLOBUCHAR_LINES, NEQUICK_LINES = 8, 4, 3, 2
MAX_RECORD_LINES = 12
# GLONASS states are for whole quarters of an hour of UTC, though some files add the leap seconds.
GLONASS_STEP_S = 900.0
# BeiDou's are for round minutes of its own time, though some files give them in GPS time.
BEIDOU_STEP_S = 300.0
# The fields of a Keplerian record that need no conversion, by their place after the time.
KEPLER_FIELDS = {
    "af0_s": 0,
    "af1_s_per_s": 1,
    "af2_s_per_s2": 2,
    "crs_m": 4,
    "delta_n_rad_per_s": 5,
    "m0_rad": 6,
    "cuc_rad": 7,
    "eccentricity": 8,
    "cus_rad": 9,
    "sqrt_a_sqrt_m": 10,
    "cic_rad": 12,
    "omega0_rad": 13,
    "cis_rad": 14,
    "i0_rad": 15,
    "crc_m": 16,
    "perigee_rad": 17,
    "omega_dot_rad_per_s": 18,
    "i_dot_rad_per_s": 19,
    "accuracy_m": 23,
}
ISSUE, TOE, DATA_SOURCES, WEEK, HEALTH, FIRST_DELAY, SECOND_DELAY = 3, 11, 20, 21, 24, 25, 26
KEPLER_FIELD_COUNT = 27  # we use none of the last line
# The place of each group delay in the records of the modernised messages (RINEX 4.02, annex).
DELAY_FIELDS = {
    **{"TGD": 25, "ISC_L1CA": 27, "ISC_L2C": 28, "ISC_L5I5": 29, "ISC_L5Q5": 30},
    **{"ISC_L1Cd": 31, "ISC_L1Cp": 32},
    **{"ISC_B1Cd": 27, "ISC_B2ad": 28, "TGD_B1Cp": 29, "TGD_B2ap": 30, "TGD_B2bI": 30},
}
MODERNISED_LINES = {"CNAV": 9, "CNV1": 10, "CNV2": 10, "CNV3": 9}
FNAV_SOURCES = 0b01_0000_0010  # Galileo: sent on E5a, or with the clock for E5a (RINEX 3.05 A8)
KLOBUCHAR_LABELS = {"GPS": System.GPS, "QZS": System.QZSS, "BDS": System.BEIDOU}
NEQUICK_LABEL = "GAL"

_RINEX2_SYSTEMS = {"N": "G", "G": "R", "H": "S", "E": "E", "L": "E", "J": "J", "C": "C"}
_USED_MESSAGES = {b"LNAV", b"INAV", b"FNAV", b"D1", b"D2", b"D1D2", b"FDMA"}
_HEADER_NUMBER = re.compile(rb"[-+]?\d*\.\d+(?:[DEde][-+]?\d\d(?:\d(?![\d.]))?)?")


def read_broadcast(text: Text) -> Iterator[BroadcastRecord]:
    """Yield a file's records, and report the rest to the text's notes."""
    header: Header | None = read_header(text)
    appended: list[bytes] = []  # the first line of the next file, where files were joined

    def in_this_file(line: bytes) -> bool:
        appended.extend([line] if FIRST_LABEL in line else [])
        return not appended

    while True:
        lines = takewhile(in_this_file, text.limited())
        if header:
            yield from _header_ionosphere(header, text)
            yield from _records(lines, header, text)
        else:
            deque(lines, maxlen=0)
        if not appended:
            return
        header = appended_header(appended.pop(), text, NAVIGATION_TYPES)


def _records(body: Iterable[bytes], header: Header, text: Text) -> Iterator[BroadcastRecord]:
    for line, announcement, lines, is_last in _sections(body, text):
        try:
            if record := _parse(announcement, lines, header, text):
                yield record
        except (ValueError, IndexError, OverflowError):
            if is_last and (text.ends_mid_line or len(lines) < KEPLER_LINES):
                text.cut_short(line)
            else:
                text.damage("damaged navigation record; skipped", line)


def _sections(
    body: Iterable[bytes], text: Text
) -> Iterator[tuple[int, list[bytes], list[bytes], bool]]:
    """Yield each record's line number, RINEX 4 announcement, lines, and whether it is the last."""
    first = 0
    announcement: list[bytes] = []
    lines: list[bytes] = []
    for line in body:
        if line.strip():
            announces = line.startswith(b">")
            if announces or not first or (line[:3].strip() and (lines or not announcement)):
                if first:
                    yield first, announcement, lines, False
                first, announcement, lines = text.line_number, line.split() * announces, []
            if not announces and len(lines) < MAX_RECORD_LINES:
                lines.append(line)
    if first:
        yield first, announcement, lines, True


def _parse(
    announcement: list[bytes], lines: list[bytes], header: Header, text: Text
) -> BroadcastRecord | None:
    if announcement:
        _, kind, name, message = announcement[:4]
        letter = name[:1].decode()
        if kind == b"ION" and announcement[4:5] == [b"JAPN"]:
            return None  # QZSS's set for Japan alone. Its WIDE set serves Japan too.
        if kind == b"ION" and message in _USED_MESSAGES and letter in "GJC":
            values = _values(lines, 4, KLOBUCHAR_LINES, 8)
            return klobuchar(SYSTEM_LETTERS.index(letter), values)
        if kind == b"ION" and message == b"IFNV":
            return nequick(_values(lines, 4, NEQUICK_LINES, 3))
        if kind in (b"ION", b"STO", b"EOP"):
            return None
        if message not in _USED_MESSAGES and letter not in UNUSED_SYSTEMS:
            delays = _signal_delays(message.decode(), lines)
            text.notes.skip("orbits of the modernised messages (CNAV and others)")
            return delays
    elif header.version >= 4:
        raise ValueError("a record without its announcement")
    indent = 4 if lines[0][:1].isalpha() else 3
    name = lines[0][: indent - 1]
    if indent == 3:
        name = _rinex2_system(header).encode() + name
    satellite = parse_satellite(name)
    if satellite is None:
        text.notes.skip(f"{UNUSED_SYSTEMS[name[:1].decode()]} ephemerides")
        return None
    time_s = calendar_seconds(lines[0][indent - 1 : indent + FIELD_WIDTH].split())
    if satellite // SATELLITES_PER_SYSTEM == System.GLONASS:
        return glonass_ephemeris(satellite, time_s, _values(lines, indent, GLONASS_LINES, 14))
    values = _values(lines, indent, KEPLER_LINES, KEPLER_FIELD_COUNT, required=DATA_SOURCES)
    if satellite // SATELLITES_PER_SYSTEM == System.BEIDOU:
        time_s, values[TOE] = _in_beidou_time(time_s, text), _in_beidou_time(values[TOE], text)
    return kepler_ephemeris(satellite, time_s, values)


def _signal_delays(message: str, lines: list[bytes]) -> SignalDelays | None:
    """Return the group delays of a modernised message, if it is one that we know."""
    if message not in MODERNISED_LINES or not (satellite := parse_satellite(lines[0][:3])):
        return None
    system = satellite // SATELLITES_PER_SYSTEM
    if not (names := DELAY_NAMES.get((system, message))):
        return None
    places = [DELAY_FIELDS[name] for name in names]
    values = _values(lines, 4, MODERNISED_LINES[message], max(places) + 1, DATA_SOURCES, NO_DELAY_S)
    time_s = calendar_seconds(lines[0][3 : 4 + FIELD_WIDTH].split())
    time_s += BEIDOU_OFFSET_S * (system == System.BEIDOU)
    return SignalDelays(satellite, message, time_s, tuple(values[place] for place in places))


def _in_beidou_time(time_s: float, text: Text) -> float:
    """BeiDou counts its reference times in steps of 8 s, so it cannot send such a one."""
    if time_s % BEIDOU_STEP_S != BEIDOU_OFFSET_S:
        return time_s
    text.notes.warn(f"{text.name}: its BeiDou records have the wrong time system, GPS; corrected")
    return time_s - BEIDOU_OFFSET_S


def _rinex2_system(header: Header) -> str:
    if header.file_type == "N" and header.system in ("R", "E", "C", "J", "S"):
        return header.system
    return _RINEX2_SYSTEMS.get(header.file_type, "G")


def _values(
    lines: list[bytes],
    indent: int,
    line_count: int,
    count: int,
    required: int | None = None,
    blank: float = 0.0,
) -> list[float]:
    """Return the first `count` fields after the time. Those after `required` may be blank."""
    # RINEX 3.05 gave GLONASS a fifth line. Any other surplus line may have shifted the rest.
    if not line_count <= len(lines) <= line_count + (line_count == GLONASS_LINES):
        raise ValueError("wrong number of lines")
    width = _field_width(lines[1])
    rows = [lines[0][indent + FIELD_WIDTH :], *(line[indent:] for line in lines[1:])]
    fields = [
        line[i * width : (i + 1) * width].ljust(width)
        for row, line in enumerate(rows)
        for i in range(FIELDS_PER_LINE - (row == 0))
    ][:count]
    values = []
    for index, field in enumerate(fields):
        if not field.endswith(b" "):
            values.append(number(field))
        elif field.strip() or index < (required or count):
            raise ValueError("a field is blank, cut or shifted")
        else:
            values.append(blank)
    return values


def _field_width(line: bytes) -> int:
    """Some C libraries write three digits of exponent, which widens every field by one."""
    points = [match.start() for match in re.finditer(rb"\.\d+[DEde][-+]\d{3}", line)]
    is_wide = len(points) > 2 and points[2] - points[0] == 2 * (FIELD_WIDTH + 1)
    return FIELD_WIDTH + is_wide


def kepler_ephemeris(satellite: int, toc_s: float, values: Sequence[float]) -> KeplerEphemeris:
    """Return the ephemeris of a record's time, in its system's own scale, and its fields."""
    system = satellite // SATELLITES_PER_SYSTEM
    # Writers disagree on the week field, but the two reference times are never days apart.
    toe_s = nearest(values[TOE] % SECONDS_PER_WEEK, SECONDS_PER_WEEK, toc_s)
    offset_s = BEIDOU_OFFSET_S if system == System.BEIDOU else 0
    has_two_delays = system in (System.GALILEO, System.BEIDOU)
    return KeplerEphemeris(
        satellite=satellite,
        issue=_whole(values[ISSUE]),
        health=_whole(values[HEALTH]),
        toe_s=toe_s + offset_s,
        toc_s=toc_s + offset_s,
        group_delay_s=(values[FIRST_DELAY], values[SECOND_DELAY] if has_two_delays else 0.0),
        fnav=system == System.GALILEO and bool(int(values[DATA_SOURCES]) & FNAV_SOURCES),
        **{name: values[index] for name, index in KEPLER_FIELDS.items()},
    )


def glonass_ephemeris(satellite: int, utc_s: float, values: Sequence[float]) -> GlonassEphemeris:
    """Return the ephemeris of a record's time and its fields, which are in kilometres."""
    position, velocity, acceleration = (
        (1e3 * values[i], 1e3 * values[i + 4], 1e3 * values[i + 8]) for i in (3, 4, 5)
    )
    channel = int(values[10])
    return GlonassEphemeris(
        satellite=satellite,
        channel=channel - 256 if channel > 127 else channel,  # some write it as an unsigned byte
        health=_whole(values[6]),
        toe_s=utc_to_gps(GLONASS_STEP_S * round(utc_s / GLONASS_STEP_S)),
        clock_bias_s=values[0],
        clock_drift_s_per_s=values[1],
        position_m=position,
        velocity_mps=velocity,
        acceleration_mps2=acceleration,
    )


def klobuchar(system: int, values: Sequence[float]) -> Klobuchar:
    """Return the record of four alphas followed by four betas."""
    a0, a1, a2, a3, b0, b1, b2, b3 = values
    return Klobuchar(int(system), (a0, a1, a2, a3), (b0, b1, b2, b3))


def nequick(values: Sequence[float]) -> NeQuick:
    """Return the record of Galileo's three coefficients. A fourth field is spare."""
    a0, a1, a2, *_ = values
    return NeQuick(int(System.GALILEO), (a0, a1, a2))


def _whole(value: float) -> int:
    if not 0 <= value < 2**16:
        raise ValueError("not a count or a set of flags")
    return round(value)


def _header_ionosphere(header: Header, text: Text) -> Iterator[Ionosphere]:
    found: dict[str, list[float]] = {}
    for line in header.lines:
        label = {"ION ALPHA": "GPSA", "ION BETA": "GPSB"}.get(line.label, "")
        if line.label == "IONOSPHERIC CORR":
            label = line.content[:4].decode("ascii", "replace").strip()
        if label[:3] in KLOBUCHAR_LABELS or label == NEQUICK_LABEL:
            values = [number(field) for field in _HEADER_NUMBER.findall(line.content)]
            if len(values) == 4 or (label, len(values)) == (NEQUICK_LABEL, 3):
                found.setdefault(label, values)
            else:
                text.damage("damaged ionosphere coefficients; skipped", line.number)
    for label, system in KLOBUCHAR_LABELS.items():
        values = found.get(label + "A", []) + found.get(label + "B", [])
        if len(values) == 8 and any(values):
            yield klobuchar(system, values)
    if any(values := found.get(NEQUICK_LABEL, [])):
        yield nequick(values)
