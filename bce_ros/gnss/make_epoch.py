"""An epoch from a caller's own measurements, named as RINEX names them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bce_ros.errors import InputError
from bce_ros.gnss.observations import UNKNOWN_CHANNEL, Epoch, Observations
from bce_ros.gnss.satellites import SYSTEM_LETTERS, satellite_id

_SIGNAL = re.compile(rf"([{SYSTEM_LETTERS}])(0[1-9]|[1-9][0-9]) ([1-9])([A-Z])")


def make_epoch(
    time_s: float,
    signals: Sequence[str],
    *,
    code_m: ArrayLike,
    phase_cycles: ArrayLike = np.nan,
    doppler_hz: ArrayLike = np.nan,
    cn0_dbhz: ArrayLike = np.nan,
    slip: ArrayLike = False,
    half_cycle: ArrayLike = False,
    lock_s: ArrayLike = np.nan,
) -> Epoch:
    """Return the epoch of one value per signal, or one for all. NaN is a value not measured.

    Args:
        time_s: the receiver's clock, as GPS seconds since 1980-01-06.
        signals: each one's satellite, band and tracking letter in RINEX 3.04, such as "G07 1C".
        phase_cycles: grows with the range.
        doppler_hz: positive while the range shrinks.
        slip: lock on the phase was lost since the previous epoch.
        half_cycle: the phase may be off by half a cycle.
        lock_s: how long the phase has been tracked.
    """
    if isinstance(signals, str):
        raise InputError(f"signals must be a list of names, not the one string {signals!r}")
    satellite, band, attribute = np.array(list(map(_parse, signals)), np.int64).reshape(-1, 3).T
    count = len(satellite)
    observations = Observations(
        satellite=satellite,
        band=band,
        attribute=attribute,
        channel=np.full(count, UNKNOWN_CHANNEL),  # the ephemeris knows it
        code_m=_column("code_m", code_m, float, count),
        phase_cycles=_column("phase_cycles", phase_cycles, float, count),
        doppler_hz=_column("doppler_hz", doppler_hz, float, count),
        cn0_dbhz=_column("cn0_dbhz", cn0_dbhz, float, count),
        slip=_column("slip", slip, bool, count),
        half_cycle=_column("half_cycle", half_cycle, bool, count),
        lock_s=_column("lock_s", lock_s, float, count),
        code_sd_m=np.full(count, np.nan),
        phase_sd_cycles=np.full(count, np.nan),
        doppler_sd_hz=np.full(count, np.nan),
    )
    return Epoch(float(time_s), observations)


def _parse(name: str) -> tuple[int, int, int]:
    if not (match := _SIGNAL.fullmatch(str(name))):
        raise InputError(
            f"{name!r} is not a signal such as 'G07 1C' of the systems {', '.join(SYSTEM_LETTERS)}"
        )
    return satellite_id(SYSTEM_LETTERS.index(match[1]), int(match[2])), int(match[3]), ord(match[4])


def _column(name: str, values: ArrayLike, kind: type, count: int) -> NDArray[Any]:
    """Return a copy, so that the caller may use its arrays again for the next epoch."""
    try:
        column: NDArray[Any] = np.array(values, dtype=kind)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers") from None
    if column.shape not in ((), (count,)):
        raise InputError(f"{name} must hold {count} values, one per signal, not {column.shape}")
    return np.full(count, column)
