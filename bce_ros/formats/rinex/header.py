"""What the headers, times and satellite names of the RINEX family have in common."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import date
from functools import lru_cache

from bce_ros.errors import InputError
from bce_ros.formats import limits
from bce_ros.formats.files.text import Text, number
from bce_ros.frozen import frozen
from bce_ros.gnss.satellites import SYSTEM_LETTERS, satellite_id
from bce_ros.gnss.time import BEIDOU_OFFSET_S, gps_seconds, utc_to_gps

TAI_OFFSET_S = 19
FIRST_LABEL, LABEL_COLUMN = b"RINEX VERSION / TYPE", 60
NAVIGATION_TYPES = "NGHELJ"
UNUSED_SYSTEMS = {"S": "SBAS", "I": "NavIC", "L": "low-orbit", "T": "Transit"}
TO_GPS_TIME: dict[str, Callable[[float], float]] = {
    **dict.fromkeys(("GPS", "GAL", "GST", "QZS", "IRN"), float),
    **dict.fromkeys(("BDT", "BDS"), lambda time_s: time_s + BEIDOU_OFFSET_S),
    **dict.fromkeys(("GLO", "UTC"), utc_to_gps),  # RINEX's GLO is UTC, not Moscow time
    "TAI": lambda time_s: time_s - TAI_OFFSET_S,
}

# Labels are found at the end of the line, not in column 61, from which accents move them.
_LABEL = re.compile(
    rb"(RINEX VERSION / TYPE|END OF HEADER|# / TYPES OF OBSERV|SYS / # / OBS TYPES"
    rb"|SYS / SCALE FACTOR|GLONASS SLOT / FRQ #|TIME OF FIRST OBS|TIME OF LAST OBS"
    rb"|ION ALPHA|ION BETA|IONOSPHERIC CORR|TIME SYSTEM ID)\s*$"
)


@frozen
class HeaderLine:
    """A header line with a label that we use."""

    label: str
    content: bytes
    number: int


@frozen
class Header:
    """The header of a RINEX file."""

    version: float
    file_type: str  # O for observations, C for clocks; N, G and others for navigation
    system: str  # a RINEX system letter, M for mixed, or blank
    lines: list[HeaderLine]


def header_line(line: bytes, line_number: int) -> HeaderLine | None:
    """Split a line into content and label, if the label is one that we use."""
    match = _LABEL.search(line)
    return HeaderLine(match[1].decode(), line[: match.start()], line_number) if match else None


def version_and_type(line: bytes) -> tuple[float, str, str] | None:
    """Return the version, file type and system of a header's first line, if it is one."""
    match = re.match(rb"\s*(\d(?:[.,]\d+)?)\s+([A-Za-z]).*" + FIRST_LABEL, line)
    if not match:
        return None
    system = line[match.start(2) + 20 : match.start(2) + 21]
    version = float(match[1].replace(b",", b"."))
    return version, match[2].upper().decode(), system.upper().decode("ascii", "replace")


def read_header(text: Text, first_line: bytes = b"") -> Header:
    """Read up to and including END OF HEADER. `first_line` is for a caller who has read it."""
    start = text.line_number
    first = version_and_type(first_line or next((line for line in text if line.strip()), b""))
    if not first:
        raise text.error("the RINEX header is missing or damaged", max(text.line_number, 1))
    if not 2 <= first[0] < 5:
        raise text.error(f"RINEX version {first[0]:g} is not supported; 2 to 4 are")
    lines: list[HeaderLine] = []
    for line in text:
        if text.line_number - start > limits.MAX_HEADER_LINES:
            raise text.error(
                f"no END OF HEADER within the limit of {limits.MAX_HEADER_LINES} lines"
            )
        if found := header_line(line, text.line_number):
            if found.label == "END OF HEADER":
                return Header(*first, lines)
            lines.append(found)
    raise text.error("the file ends before END OF HEADER")


def appended_header(first_line: bytes, text: Text, file_types: str) -> Header | None:
    """Read the header of a file that was appended with `cat`; None if it is damaged or cut."""
    line_number = text.line_number
    check_appended(first_line, line_number, text, file_types)
    try:
        return read_header(text, first_line)
    except InputError:
        text.damage("an appended file's header cannot be read; that file is skipped", line_number)
        return None


def check_appended(first_line: bytes, line_number: int, text: Text, file_types: str) -> None:
    """Refuse an appended file that is of none of the types that its reader knows."""
    if (first := version_and_type(first_line)) and first[1] not in file_types:
        raise text.error(
            "a RINEX file of another kind is appended here; give each kind as a file of its own",
            line_number,
        )


def calendar_seconds(fields: Sequence[bytes]) -> float:
    """Return seconds since 1980-01-06 of year to second. Raise ValueError if it is no time."""
    year, month, day, hour, minute = map(int, fields[:5])
    (second,) = map(number, fields[5:])
    if not (0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second < 61):
        raise ValueError("not a time of day")
    return _midnight_s(year, month, day) + 3600 * hour + 60 * minute + second


@lru_cache(maxsize=64)
def _midnight_s(year: int, month: int, day: int) -> float:
    if 0 <= year < 100:
        year += 1900 if year >= 80 else 2000
    if not (1970 <= year < 2200 and 1 <= month <= 12 and 1 <= day <= 31):
        raise ValueError("not a date")
    date(year, month, day)  # refuses 30 February
    return gps_seconds(year, month, day)


@lru_cache(maxsize=1024)
def parse_satellite(name: bytes) -> int | None:
    """Return the id of G01, `G 1` or `  1`; None for a system that we do not use.

    Raise ValueError if it is not a satellite's name.
    """
    letter, prn = name[:1].decode().strip() or "G", int(name[1:])
    if letter in UNUSED_SYSTEMS:
        return None
    if len(name) != 3 or not name[2:].isdigit() or prn < 1:
        raise ValueError("not a satellite")
    return satellite_id(SYSTEM_LETTERS.index(letter), prn)
