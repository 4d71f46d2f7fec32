"""UBX frames for tests: cut from the public logs, or built from the protocol's description."""

import functools
import gzip
import io
import struct
from dataclasses import asdict
from itertools import accumulate

import numpy as np
import pytest

from bce_ros.formats.notes import Notes
from bce_ros.formats.ublox.log import read_ubx
from bce_ros.gnss.observations import Epoch

COLD_START = "16dBatt_no_interference_coldstart.ubx.gz"  # GPS and Galileo
NO_WORDS = "F9T-L2-5min.ubx.gz"
MULTI_BAND = "gnss_1730.ubx"  # GPS, Galileo (I/NAV and F/NAV) and BeiDou
ROVER = "rover-20181004-1237.ubx.gz"  # GPS and GLONASS
RAWX, SFRBX = b"\x02\x15", b"\x02\x13"
GPS, GALILEO, BEIDOU, QZSS, GLONASS = 0, 2, 3, 5, 6  # gnssId
WEEK_S = 604800


@functools.cache
def log(data, name):
    content = (data / "ubx" / name).read_bytes()
    return gzip.decompress(content) if name.endswith(".gz") else content


@functools.cache
def payloads(data, name):
    """Return (kind, payload) of a sound log's frames, trusting their lengths."""
    content, found, start = log(data, name), [], 0
    while (start := content.find(b"\xb5\x62", start)) >= 0:
        end = start + 8 + int.from_bytes(content[start + 4 : start + 6], "little")
        if end <= len(content):
            found.append((content[start + 2 : start + 4], content[start + 6 : end - 2]))
        start = end
    return found


def frame(kind, payload):
    body = kind + struct.pack("<H", len(payload)) + payload
    return b"\xb5\x62" + body + bytes([sum(body) % 256, sum(accumulate(body)) % 256])


def first_epochs(data, name, count):
    """Return the RXM-RAWX and RXM-SFRBX frames of a log up to its `count`th epoch."""
    frames = []
    for kind, payload in payloads(data, name):
        if count and kind in (RAWX, SFRBX):
            frames.append(frame(kind, payload))
            count -= kind == RAWX
    return frames


def signal(gnss=GPS, sv=7, sig=0, freq=0, lock_ms=5000, status=7, sigmas=(5, 2, 6)):
    values = (2.1e7, 1.1e8, -1500.5, gnss, sv, sig, freq, lock_ms, 42, *sigmas, status)
    return struct.pack("<ddfBBBBHBBBBBx", *values)


def rawx(tow, *signals, week=2300, status=1, version=1, leap=18):
    header = struct.pack("<dHbBBB2x", tow, week, leap, len(signals), status, version)
    return frame(RAWX, header + b"".join(signals))


def sfrbx(gnss, sv, words, sig=0, freq=0):
    return frame(
        SFRBX, struct.pack(f"<8B{len(words)}I", gnss, sv, sig, freq, len(words), 0, 2, 0, *words)
    )


def words_of(data, name, gnss, sv, sig=0):
    """Return the words of each subframe, page or string that one signal brought."""
    return [
        list(struct.unpack_from(f"<{payload[4]}I", payload, 8))
        for kind, payload in payloads(data, name)
        if kind == SFRBX and tuple(payload[:3]) == (gnss, sv, sig)
    ]


def decode(*pieces):
    """Return the epochs, records and notes of a log."""
    notes = Notes()
    items = list(read_ubx(io.BytesIO(b"".join(pieces)), "log.ubx", notes))
    epochs = [item for item in items if isinstance(item, Epoch)]
    return epochs, [item for item in items if not isinstance(item, Epoch)], notes


@functools.cache
def decoded(data, name):
    return decode(log(data, name))


def assert_same_items(found, expected):
    """Compare epochs and records bit for bit."""
    assert len(found) == len(expected) > 0
    for ours, theirs in zip(found, expected, strict=True):
        assert type(ours) is type(theirs)
        if isinstance(ours, Epoch):
            assert (ours.time_s, ours.clock_reset) == (theirs.time_s, theirs.clock_reset)
            for name, column in vars(ours.observations).items():
                assert np.array_equal(column, getattr(theirs.observations, name), equal_nan=True)
        else:
            assert ours == theirs


def assert_same_ephemeris(ours, expected):
    """Compare with a dictionary of fields, to the twelve digits of RINEX."""
    for name, value in expected.items():
        tolerance = 0 if name in ("toe_s", "toc_s") else 1e-11
        assert asdict(ours)[name] == pytest.approx(value, rel=tolerance, abs=0), name
