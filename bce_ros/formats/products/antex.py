"""Satellite antenna offsets in the ANTEX 1.4 format."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from bce_ros.formats.files.text import Text, number
from bce_ros.formats.rinex.header import calendar_seconds, parse_satellite
from bce_ros.gnss.products import AntennaOffsets

MAX_LABELLED_LINES = 200  # of one antenna
_LABEL = re.compile(
    rb"(TYPE / SERIAL NO|VALID FROM|VALID UNTIL|(?:START|END) OF (?:FREQUENCY|FREQ RMS|ANTENNA)"
    rb"|NORTH / EAST / UP|# OF FREQUENCIES)\s*$"
)


def is_antex(head: bytes) -> bool:
    """Say whether text starts as ANTEX."""
    return b"ANTEX VERSION / SYST" in head[:100]


def read_antennas(text: Text) -> Iterator[AntennaOffsets]:
    """Yield the satellites' antennas as one table, if there are any. Receivers' are left out."""
    rows: list[list[float]] = []
    antenna: list[tuple[bytes, bytes]] = []
    first = 0
    for line in text.limited():
        if not (label := _LABEL.search(line, 55)):
            continue
        if label[1] == b"START OF ANTENNA":
            if antenna:
                text.damage("an antenna without an end; skipped", first)
            antenna, first = [], text.line_number
        elif label[1] == b"END OF ANTENNA":
            try:
                rows += _rows(antenna)
            except (ValueError, KeyError):
                text.damage("damaged antenna; skipped", first)
            antenna = []
        elif len(antenna) < MAX_LABELLED_LINES:
            antenna.append((label[1], line[: label.start()]))
    if antenna:
        text.cut_short(first)
    if rows:
        table = np.array(rows)
        satellite, band = table[:, :2].astype(int).T
        yield AntennaOffsets(satellite, band, table[:, 2], table[:, 3], table[:, 4:])


def _rows(antenna: list[tuple[bytes, bytes]]) -> list[list[float]]:
    """Return satellite, band, validity and offset for each frequency of a satellite's antenna."""
    fields = dict(antenna)
    serial = fields[b"TYPE / SERIAL NO"][20:40].strip()
    if not re.fullmatch(rb"[A-Z]\d\d", serial) or (satellite := parse_satellite(serial)) is None:
        return []
    validity_s = [
        calendar_seconds(fields[label].split()) if label in fields else default
        for label, default in ((b"VALID FROM", 0.0), (b"VALID UNTIL", math.inf))
    ]
    rows, band = [], None
    for label, content in antenna:
        if label == b"START OF FREQUENCY":
            band = int(content[4:6])
        elif label == b"NORTH / EAST / UP" and band is not None:
            x, y, z = (number(word) / 1e3 for word in content.split())
            rows.append([satellite, band, *validity_s, x, y, z])
            band = None
    if len(rows) != int(fields[b"# OF FREQUENCIES"]):
        raise ValueError("a frequency is lost")
    return rows
