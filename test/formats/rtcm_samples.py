"""RTCM 3 frames for tests: cut from the public streams by pyrtcm, and altered bit by bit."""

import functools
import io

from pyrtcm import RTCMReader, calc_crc24q

from bce_ros.formats.notes import Notes
from bce_ros.formats.rtcm.log import read_rtcm
from bce_ros.gnss.observations import Epoch

LEGACY = "rtcm/testglo.rtcm3"  # 1004 and 1012 at 1 Hz, from 2009-12-18 23:07:00
WEEK_END = "rtcm/GMSD7_20121014.rtcm3"  # MSM 7, from 2012-10-13 23:59:44
CASTER = "rtcm/USCL00CHL0.rtcm3"  # one of each message, 2024-03-13
LOSSY = "baselines/galway-2018-static-m8p/base/base.rtcm3"  # no ephemerides, 2018-10-04
LOSSY_WALK = "baselines/galway-2018-walk-m8p/base/base.rtcm3"
TAG, MORE = (24, 30), (54, 1)  # first bit and width, in 1004 and in an MSM
NMEA = b"$GNGGA,120000.00,,,,,0,00,99.99,,,,,,*7B\r\n"
WEEK_S = 604800


@functools.cache
def frames(data, name):
    reader = RTCMReader(io.BytesIO((data / name).read_bytes()), parsed=False, quitonerror=0)
    return tuple(raw for raw, _ in reader)


def number(raw):
    return int.from_bytes(raw[3:5], "big") >> 4


def only(raws, *numbers):
    return [raw for raw in raws if number(raw) in numbers]


def frame(payload):
    start = b"\xd3" + len(payload).to_bytes(2, "big") + payload
    return start + calc_crc24q(start).to_bytes(3, "big")


def packed(*fields):
    """Return a frame of (width, value) fields."""
    bits = "".join(f"{value % 2**width:0{width}b}" for width, value in fields if width)
    bits += "0" * (-len(bits) % 8)
    return frame(int(bits, 2).to_bytes(len(bits) // 8, "big"))


def field(raw, place):
    start, width = place
    return int.from_bytes(raw[3:], "big") >> 8 * len(raw[3:]) - start - width & 2**width - 1


def altered(raw, place, value):
    """Return a sound frame with another value in one field."""
    (start, width), payload = place, raw[3:-3]
    change = (field(raw, place) ^ value % 2**width) << 8 * len(payload) - start - width
    return frame((int.from_bytes(payload, "big") ^ change).to_bytes(len(payload), "big"))


def msm(kind, tag_ms, lock=15, half=0, more=0, station=0, phase=1000):
    """Return an MSM 4, such as 1074, with signal 2 of satellite 5."""
    header = [(12, kind), (12, station), (30, tag_ms), (1, more), (18, 0)]
    masks = [(64, 1 << 59), (32, 1 << 30), (1, 1)]
    cell = [(15, 100), (22, phase), (4, lock), (1, half), (6, 45)]
    return packed(*header, *masks, (8, 70), (10, 512), *cell)


def decode(pieces, clues=None):
    """Return the items and notes of a stream."""
    notes = Notes()
    return list(read_rtcm(pieces, "log.rtcm3", notes, clues)), notes


def epochs_of(items):
    return [item for item in items if isinstance(item, Epoch)]


def signals(epochs):
    """Return each signal's row, by millisecond, satellite, band and letter."""
    rows = {}
    for epoch in epochs:
        columns = {name: column.tolist() for name, column in vars(epoch.observations).items()}
        for values in zip(*columns.values(), strict=True):
            row = dict(zip(columns, values, strict=True))
            rows[
                round(1000 * epoch.time_s), row["satellite"], row["band"], chr(row["attribute"])
            ] = row
    return rows
