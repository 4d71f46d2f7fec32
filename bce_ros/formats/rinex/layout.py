"""Which field of an observation record holds which signal."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from bce_ros.arrays import Bools, Ints
from bce_ros.formats import limits
from bce_ros.formats.files.text import Text
from bce_ros.formats.rinex.header import (
    TO_GPS_TIME,
    Header,
    HeaderLine,
    calendar_seconds,
    parse_satellite,
)
from bce_ros.frozen import frozen
from bce_ros.gnss.observations import UNKNOWN_CHANNEL
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, SYSTEM_LETTERS

KINDS = "CLDS"  # code, phase, Doppler, C/N0
ABSENT = -1
DEFAULT_TIME_SYSTEMS = {"R": "GLO", "C": "BDT"}  # of a file with one system's satellites

# RINEX 2 names no tracking mode. These are the usual ones for its codes; any other is X.
_RINEX2_SIGNALS = {
    "G": {"C1": "1C", "P1": "1W", "P2": "2W"},
    "R": {"C1": "1C", "P1": "1P", "C2": "2C", "P2": "2P"},
    "C": {"C1": "2I", "C2": "2I", "C6": "6I", "C7": "7I"},
    "J": {"C1": "1C"},
}
_GAP = re.compile(rb" {5}")  # types are one blank apart, or four in RINEX 2
_RINEX212_SIGNALS = {"A": "1C", "B": "1X", "C": "2X", "D": "2C"}


@frozen
class Signals:
    """The signals that a system's records hold."""

    band: Ints
    attribute: Ints
    fields: Ints  # (signals, KINDS) index of the field, or ABSENT
    siblings: Bools  # (signals, signals) which share fields, as RINEX 2's C1 and P1 share L1


def find_signals(types: Sequence[str], letter: str, version: float) -> Signals:
    """Group one system's observation types, such as C1C or P2, into signals."""
    fields: dict[str, list[int]] = {}  # by the name of the signal's code, present or not
    # Codes go first, so that the other kinds of RINEX 2 know whose they are.
    for index, name in sorted(enumerate(types), key=lambda item: item[1][:1] not in "CP"):
        if re.fullmatch(r"[CLDS][1-9][A-Z]|[CPLDS][1-9]|[CLDS][A-D]", name):
            kind = KINDS.index(name[0].replace("P", "C"))
            owners = [code for code in fields if code[1:] == name[1:]] if kind else [name]
            for code in owners or ["C" + name[1:]]:
                fields.setdefault(code, [ABSENT] * len(KINDS))[kind] = index
    names = [_signal(code, letter, version) for code in fields]
    suffixes = np.array([code[1:] for code in fields], str)
    return Signals(
        np.array([int(name[0]) for name in names], int),
        np.array([ord(name[1]) for name in names], int),
        np.array(list(fields.values()), int).reshape(-1, len(KINDS)),
        suffixes[:, None] == suffixes,
    )


def _signal(code: str, letter: str, version: float) -> str:
    """Return the band and tracking letter, as RINEX 3.04 has them, of a code such as C1 or C1C."""
    if len(code) == 2:
        usual = _RINEX2_SIGNALS.get(letter, {}).get(code, code[1] + "X")
        return _RINEX212_SIGNALS.get(code[1], usual)
    # BeiDou's B1I was band 1 in RINEX 3.02. Since 3.04 that is B1C, which has no I or Q.
    if letter == "C" and code[1] == "1" and code[2] in ("IQX" if version < 3.04 else "IQ"):
        return "2" + code[2]
    return code[1:]


class Layout:
    """What the header, and header lines in mid-file, say about the records that follow."""

    def __init__(self, header: Header, text: Text) -> None:
        self.types: dict[str, list[str]] = {}
        self.signals: dict[str, Signals] = {}
        self.miscounted: dict[str, HeaderLine] = {}  # by system: lists that may have lost a type
        self.flagless: dict[str, str] = {}  # by system: the kinds that come without flag columns
        self.channels = np.full(len(SYSTEM_LETTERS) * SATELLITES_PER_SYSTEM, UNKNOWN_CHANNEL)
        self._text = text
        self.start_file(header.version, header.system)
        self.update(header.lines)
        if not self.types:
            raise text.error("the header lists no observation types")

    @property
    def field_count(self) -> int:
        """The number of fields in the longest record."""
        return max(1, *map(len, self.types.values()))

    def start_file(self, version: float, system: str) -> None:
        """Go back to what holds where a header is silent, as an appended file's may be."""
        self.version = version
        self.scales: dict[tuple[str, str], int] = {}  # by system and type, or "" for all types
        self.to_gps_time = TO_GPS_TIME[DEFAULT_TIME_SYSTEMS.get(system, "GPS")]
        self.last_time_s: float | None = None  # as announced, in the file's time system

    def update(self, lines: Iterable[HeaderLine]) -> None:
        """Apply header lines."""
        for line in _join_continuations(lines):
            try:
                self._apply(line)
            except (ValueError, IndexError):
                if "TYPES" in line.label or "SCALE" in line.label:  # any value could be misread
                    raise self._text.error(f"{line.label} is damaged", line.number) from None
                self._text.damage(f"{line.label} is damaged; ignored", line.number)
        self.signals = {
            letter: find_signals(types, letter, self.version)
            for letter, types in self.types.items()
            if letter in SYSTEM_LETTERS
        }

    def _apply(self, line: HeaderLine) -> None:
        words = line.content.decode("ascii", "replace").split()
        if line.label == "# / TYPES OF OBSERV":
            self._set_types(SYSTEM_LETTERS, words, line)
        elif line.label == "SYS / # / OBS TYPES":
            self._set_types(words[0][0], words[1:], line)
        elif line.label == "SYS / SCALE FACTOR":
            if int(words[1]) < 1:
                raise ValueError
            self.scales.update({(words[0], name): int(words[1]) for name in words[3:] or [""]})
        elif line.label == "GLONASS SLOT / FRQ #":
            self._set_channels(line.content)
        elif line.label == "TIME OF LAST OBS" and words:
            self.last_time_s = calendar_seconds(line.content.split()[:6])
        elif line.label == "TIME OF FIRST OBS" and words and words[-1].isalpha():
            if words[-1].upper() not in TO_GPS_TIME:
                raise self._text.error(f"unknown time system {words[-1]}", line.number)
            self.to_gps_time = TO_GPS_TIME[words[-1].upper()]

    def _set_types(self, letters: str, words: list[str], line: HeaderLine) -> None:
        count, names = int(words[0]), words[1:]
        if any(len(name) > 3 for name in names):
            raise ValueError
        if len(names) > limits.MAX_OBSERVATION_TYPES:
            limit = limits.MAX_OBSERVATION_TYPES
            raise self._text.error(f"over the limit of {limit} observation types", line.number)
        if count != len(names):
            if not _is_whole_list(line.content, names):
                raise ValueError
            what = f"{count} observation types announced, {len(names)} listed; using the list"
            self._text.notes.warn(f"{self._text.name}, line {line.number}: {what}")
        for letter in letters:
            self.types[letter] = names
            self.miscounted.pop(letter, None)
            if count > len(names):
                self.miscounted[letter] = line

    def _set_channels(self, content: bytes) -> None:
        for entry in content.split(b"R")[1:]:
            satellite, channel = parse_satellite(b"R" + entry[:2]), int(entry[2:])
            if -7 <= channel <= 6:
                self.channels[satellite] = channel


def _is_whole_list(content: bytes, names: list[str]) -> bool:
    """Say whether types are well formed, distinct, and without the gap that a lost one leaves."""
    found = [name for name in names if re.fullmatch(r"[A-Z][1-9A-D][A-Z]?", name)]
    rows = content.split(b"\n")
    return 0 < len(found) == len(names) == len(set(names)) and not any(
        _GAP.search(row[6:].rstrip()) or len(row[6:].split()) < len(rows[-1][6:].split())
        for row in rows
    )


def _join_continuations(lines: Iterable[HeaderLine]) -> list[HeaderLine]:
    joined: list[HeaderLine] = []
    for line in lines:
        is_list = "TYPES" in line.label or "SCALE" in line.label
        if is_list and not line.content[:6].strip() and joined and joined[-1].label == line.label:
            first = joined.pop()
            line = HeaderLine(line.label, first.content + b" \n" + line.content, first.number)
        joined.append(line)
    return joined
