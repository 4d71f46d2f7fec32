"""Differential code biases in the format of CODE's monthly DCB files."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from bce_ros.formats.files.text import Text
from bce_ros.formats.rinex.header import parse_satellite
from bce_ros.gnss.products import CodeBiases

KINDS = (b"P1-C1", b"P1-P2")
_TITLE = re.compile(rb"DIFFERENTIAL \((\w\w-\w\w)\) CODE BIASES")
_SATELLITE = re.compile(rb"[A-Z][^ ]\d ")
_RECORD = re.compile(rb"(\w{3}) +(-?\d{0,5}\.\d{3})(?: +[\d.]+)?\s*$")


def is_dcb(head: bytes) -> bool:
    """Say whether text starts as a DCB file."""
    return bool(_TITLE.search(head[:1000]))


def read_biases(text: Text) -> Iterator[CodeBiases]:
    """Yield the satellites' biases as one table, if there are any. Receivers' are left out."""
    biases_s: dict[int, list[float]] = {}
    kind = b""
    for line in text.limited():
        if title := _TITLE.search(line):
            kind = title[1]
        elif kind in KINDS and _SATELLITE.match(line):
            try:
                if not (record := _RECORD.match(line)):
                    raise ValueError("not a record")
                if (satellite := parse_satellite(record[1])) is not None:
                    row = biases_s.setdefault(satellite, [math.nan] * len(KINDS))
                    row[KINDS.index(kind)] = 1e-9 * float(record[2])
            except ValueError:
                text.reject("damaged code bias; skipped")
    if biases_s:
        yield CodeBiases(np.array(list(biases_s)), *np.array(list(biases_s.values())).T)
