"""Small RINEX texts, typed from the format's tables, and ways to read and compare them."""

import numpy as np

from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.file_kinds import find_inputs
from bce_ros.gnss.observations import Epoch

START_S = 2158 * 604800 + 86400  # Monday 2021-05-17 00:00:00, in GPS week 2158


def labelled(content, label):
    return f"{content:60}{label}\n"


def header(*lines, version="3.04", kind="OBSERVATION DATA", system="M"):
    first = labelled(f"{version:>9}{'':11}{kind:20}{system}", "RINEX VERSION / TYPE")
    return first + "".join(lines) + labelled("", "END OF HEADER")


def types(letter, *names):
    return labelled(f"{letter}{len(names):5d} " + " ".join(names), "SYS / # / OBS TYPES")


def record(name, *values):
    return name + "".join(" " * 16 if v is None else f"{v:14.3f}  " for v in values).rstrip() + "\n"


def epoch(second, *records, flag=0, minute="2021 05 17 00 00"):
    return f"> {minute}{second:11.7f}  {flag}{len(records):3d}\n" + "".join(records)


def gps_epoch(second, **options):
    """Five satellites, with the values C1C, L1C, D1C and S1C."""
    records = (record(f"G{n:02d}", 2e7 + 1e5 * n + second, 1e8 + n, -n, 40) for n in range(1, 6))
    return epoch(second, *records, **options)


GPS_TYPES = types("G", "C1C", "L1C", "D1C", "S1C")


def gps_file(seconds, **options):
    return header(GPS_TYPES) + "".join(gps_epoch(second, **options) for second in seconds)


def save(folder, content, name="file"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(given):
    """Return the content of one input, and the notes."""
    notes = Notes()
    (file,) = find_inputs([given], notes)
    return list(file.read(notes)), notes


def seconds(epochs):
    return [round(each.time_s - START_S, 6) for each in epochs]


def plain(items):
    """Return epochs, records or tables in a form that == compares, NaN included."""
    return [
        (item.time_s, plain([item.observations]))
        if isinstance(item, Epoch)
        else repr([np.asarray(value).tolist() for value in vars(item).values()])
        for item in items
    ]
