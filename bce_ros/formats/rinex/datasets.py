"""Datasets that `georinex.load` returned, as epochs and broadcast records."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.errors import InputError
from bce_ros.formats.notes import Notes
from bce_ros.formats.rinex.fields import split_epochs, tabulate
from bce_ros.formats.rinex.header import TO_GPS_TIME, parse_satellite
from bce_ros.formats.rinex.layout import find_signals
from bce_ros.formats.rinex.navigation import (
    DATA_SOURCES,
    KLOBUCHAR_LABELS,
    NEQUICK_LABEL,
    glonass_ephemeris,
    kepler_ephemeris,
    klobuchar,
    nequick,
)
from bce_ros.gnss.ephemeris import BroadcastRecord
from bce_ros.gnss.observations import UNKNOWN_CHANNEL, Epoch, Observations
from bce_ros.gnss.satellites import satellite_name
from bce_ros.gnss.time import GPS_EPOCH

# georinex's names of each system's navigation fields, in the order of the file.
_KEPLER = (
    "SVclockBias SVclockDrift SVclockDriftRate {} Crs DeltaN M0 Cuc Eccentricity Cus sqrtA Toe "
    "Cic Omega0 Cis Io Crc omega OmegaDot IDOT DataSrc - - {}"
)
_FIELDS = {
    **dict.fromkeys("GJ", _KEPLER.format("IODE", "SVacc health TGD -")),
    "E": _KEPLER.format("IODnav", "SISA health BGDe5a BGDe5b"),
    "C": _KEPLER.format("AODE", "SVacc SatH1 TGD1 TGD2"),
    "R": "SVclockBias SVrelFreqBias - X dX dX2 health Y dY dY2 FreqNum Z dZ dZ2",
}


def is_dataset(given: object) -> bool:
    """Say whether something is an xarray dataset, without importing xarray."""
    return hasattr(given, "data_vars") and hasattr(given, "attrs")


def dataset_epochs(dataset: Any, name: str, notes: Notes) -> Generator[Epoch, None, None]:
    """Yield the epochs of observations. They have slip flags if loaded with `useindicators`."""
    system = dataset.attrs.get("time_system") or "GPS"
    if system not in TO_GPS_TIME:
        raise InputError(f"{name}: unknown time system {system}")
    dataset = _as_grid(dataset, name)
    types = [kind for kind in dataset.data_vars if len(kind) <= 3]
    tables, epochs = [], []
    for column, satellite in _satellites(dataset, notes):
        letter = satellite_name(satellite)[0]
        signals = find_signals(types, letter, float(dataset.attrs.get("version", 3.04)))
        values = _columns(dataset, types, column)
        lock = np.nan_to_num(_columns(dataset, [kind + "lli" for kind in types], column))
        satellites, channels = (np.full(len(values), v) for v in (satellite, UNKNOWN_CHANNEL))
        table, epoch = tabulate(satellites, channels, values, lock.astype(int), signals)
        tables.append(table)
        epochs.append(epoch)
    if tables:
        epoch = np.concatenate(epochs)
        order = np.argsort(epoch, kind="stable")
        times_s = [TO_GPS_TIME[system](time_s) for time_s in _times_s(dataset)]
        yield from split_epochs(times_s, Observations.concatenate(tables).take(order), epoch[order])


def dataset_records(
    dataset: Any, name: str, notes: Notes
) -> Generator[BroadcastRecord, None, None]:
    """Yield the records of navigation data."""
    for label, system in KLOBUCHAR_LABELS.items():
        if len(values := dataset.attrs.get(f"ionospheric_corr_{label}", ())) == 8:
            yield klobuchar(system, [float(value) for value in values])
    if any(values := dataset.attrs.get(f"ionospheric_corr_{NEQUICK_LABEL}", ())):
        yield nequick([float(value) for value in values])
    dataset = _as_grid(dataset, name)
    times_s = _times_s(dataset)
    for column, satellite in _satellites(dataset, notes):
        letter = satellite_name(satellite)[0]
        fields = _FIELDS[letter].split()
        table = _columns(dataset, fields, column)
        needed = [i for i, field in enumerate(fields[:DATA_SOURCES]) if field != "-"]
        if letter == "R":  # georinex has turned these into metres
            table[:, [field.strip("d2") in ("X", "Y", "Z") for field in fields]] /= 1e3
        build = glonass_ephemeris if letter == "R" else kepler_ephemeris
        for row in np.flatnonzero(np.isfinite(table[:, needed]).all(axis=1)):
            try:
                yield build(satellite, times_s[row], np.nan_to_num(table[row]).tolist())
            except ValueError:
                notes.skip("damaged records")


def _as_grid(dataset: Any, name: str) -> Any:
    if set(dataset.dims) != {"time", "sv"}:
        raise InputError(f"{name}: needs the dimensions time and sv")
    return dataset.sortby("time").transpose("time", "sv")


def _times_s(dataset: Any) -> list[float]:
    elapsed = dataset["time"].values.astype("datetime64[ns]") - np.datetime64(GPS_EPOCH)
    whole_s, rest_ns = np.divmod(elapsed.astype(np.int64), 10**9)
    return list(map(float, whole_s + 1e-9 * rest_ns))


def _satellites(dataset: Any, notes: Notes) -> Generator[tuple[int, int], None, None]:
    for column, name in enumerate(dataset["sv"].values):
        try:
            satellite = parse_satellite(str(name)[:3].encode())  # E01_1 is E01's second message
        except ValueError:
            satellite = None
        if satellite is None:
            notes.skip("satellites of unused systems")
        else:
            yield column, satellite


def _columns(dataset: Any, names: list[str], column: int) -> Floats:
    """Return one satellite's variables as (times, names), NaN where the dataset has none."""
    table = np.full((dataset.sizes["time"], len(names)), np.nan)
    for index, name in enumerate(names):
        if name in dataset.data_vars:
            table[:, index] = dataset.variables[name].values[:, column]
    return table
