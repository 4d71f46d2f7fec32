"""Satellites' and receivers' antenna calibrations in the ANTEX 1.4 format."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from bce_ros.formats.files.text import Text, number
from bce_ros.formats.rinex.header import calendar_seconds, parse_satellite
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.gnss.products import ZENITH_ANGLES_DEG, AntennaOffsets, ReceiverAntennas
from bce_ros.gnss.signals import BANDS, frequency_hz

MAX_LABELLED_LINES = 200  # of one antenna
_LABEL = re.compile(
    rb"(TYPE / SERIAL NO|VALID FROM|VALID UNTIL|(?:START|END) OF (?:FREQUENCY|FREQ RMS|ANTENNA)"
    rb"|NORTH / EAST / UP|# OF FREQUENCIES|ZEN1 / ZEN2 / DZEN)\s*$"
)
_VARIATIONS = b"   NOAZI"  # begins the one line that has no label

Lines = list[tuple[bytes, bytes]]  # of one antenna: each one's label and content


def antenna_name(field: bytes) -> str:
    """Return the name of an antenna and its radome, as ANTEX, RINEX and RTCM write it."""
    return " ".join(re.findall(r"[!-~]+", field.decode("latin-1").upper()))


def is_antex(head: bytes) -> bool:
    """Say whether text starts as ANTEX."""
    return b"ANTEX VERSION / SYST" in head[:100]


def read_antennas(text: Text) -> Iterator[AntennaOffsets | ReceiverAntennas]:
    """Yield the satellites' antennas as one table, and the receivers' as another, if any."""
    rows: list[list[float]] = []
    receivers: list[ReceiverAntennas] = []
    antenna: Lines = []
    first = 0
    for line in text.limited():
        if not (label := _LABEL.search(line, 55)):
            if line.startswith(_VARIATIONS) and 0 < len(antenna) < MAX_LABELLED_LINES:
                antenna.append((_VARIATIONS, line[len(_VARIATIONS) :]))
            continue
        if label[1] == b"START OF ANTENNA":
            if antenna:
                text.damage("an antenna without an end; skipped", first)
            antenna, first = [], text.line_number
        elif label[1] == b"END OF ANTENNA":
            try:
                rows += _rows(antenna)
                receivers += _receiver(antenna)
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
    if receivers:
        yield ReceiverAntennas.concatenate(receivers)


def _rows(antenna: Lines) -> list[list[float]]:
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


def _receiver(antenna: Lines) -> list[ReceiverAntennas]:
    """Return the calibration of a type of receiver antenna. One with a serial number is no type."""
    fields = dict(antenna)
    if fields[b"TYPE / SERIAL NO"][20:40].strip():
        return []
    first_deg, last_deg, step_deg = map(number, fields[b"ZEN1 / ZEN2 / DZEN"].split())
    rows, satellite, band, offset_m = [], None, 0, None
    for label, content in antenna:
        if label == b"START OF FREQUENCY":
            satellite, band = parse_satellite(content[3:4] + b"01"), int(content[4:6])
        elif label == b"END OF FREQUENCY":
            satellite = offset_m = None  # the root mean squares may follow, in the same form
        elif label == b"NORTH / EAST / UP":
            north_m, east_m, up_m = (number(word) / 1e3 for word in content.split())
            offset_m = [east_m, north_m, up_m]
        elif label == _VARIATIONS and satellite is not None and offset_m and 0 < band < BANDS:
            values_m = [number(word) / 1e3 for word in content.split()]
            if abs(first_deg + step_deg * (len(values_m) - 1) - last_deg) > 1e-6:
                raise ValueError("a variation is lost")
            angles_deg = np.linspace(first_deg, last_deg, len(values_m))
            hertz = frequency_hz(*np.array([[satellite], [band], [0]]))[0]
            variation_m = np.interp(ZENITH_ANGLES_DEG, angles_deg, values_m)
            rows.append([SPEED_OF_LIGHT_MPS / hertz, *offset_m, *variation_m])
    if not (rows := [row for row in rows if np.isfinite(row).all()]):
        return []
    table, name = np.array(rows), antenna_name(fields[b"TYPE / SERIAL NO"][:20])
    return [ReceiverAntennas(np.full(len(rows), name), table[:, 0], table[:, 1:4], table[:, 4:])]
