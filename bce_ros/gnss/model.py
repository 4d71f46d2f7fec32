"""The observation model: what the satellites contribute, then what the receiver's place does."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bce_ros import _native
from bce_ros.arrays import Floats, Ints
from bce_ros.gnss.accuracy import PRECISE_RANGE_ERROR_M
from bce_ros.gnss.attitude import GEOSTATIONARY
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.gnss.group_delay import has_usable_code
from bce_ros.gnss.ionosphere import model_of
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import UNKNOWN_CHANNEL, Epoch, Observations
from bce_ros.gnss.ranges import Ranges
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System
from bce_ros.gnss.signals import (
    BANDS,
    FIRST_BAND,
    HIGHEST_CHANNEL,
    LOWEST_CHANNEL,
    frequency_hz,
    tracking_rank,
)


def _tabulate() -> tuple[Floats, Ints]:
    """Return for each system and band the usable wavelengths by channel, and the letters' ranks."""
    system, band = np.divmod(np.arange(len(System) * BANDS)[:, None], BANDS)
    satellite = system * SATELLITES_PER_SYSTEM + 1
    channels = [*range(LOWEST_CHANNEL, HIGHEST_CHANNEL + 1), UNKNOWN_CHANNEL]
    wavelengths_m = SPEED_OF_LIGHT_MPS / frequency_hz(satellite, band, channels)
    usable = np.where(has_usable_code(satellite, band), wavelengths_m, np.nan)
    return usable, tracking_rank(satellite, band, np.arange(128))


_WAVELENGTHS_M, _RANKS = _tabulate()
_NO_OBSERVATIONS = Observations(
    *[np.empty(0, dtype) for dtype in [int] * 4 + [float] * 4 + [bool] * 2 + [float] * 4]
)


def prepare(epochs: Sequence[Epoch], navigation: Navigation) -> Ranges:
    """Return the usable signals in metres, one per satellite and band, with their satellites.

    A signal needs a sane code, a known frequency and a healthy, current ephemeris. Rows are
    sorted by epoch, satellite and band. An epoch's rows do not depend on the other epochs.
    """
    tables = [each.observations for each in epochs] or [_NO_OBSERVATIONS]
    seen = tables[0] if len(tables) == 1 else Observations.concatenate(tables)
    epoch = np.arange(len(tables)).repeat([len(table.satellite) for table in tables])
    time_s = np.array([each.time_s for each in epochs], dtype=float)[epoch]
    return prepare_rows(seen, epoch, time_s, navigation)


def prepare_rows(
    seen: Observations,
    epoch: Ints,
    time_s: Floats,
    navigation: Navigation,
    ephemeris_s: Floats | None = None,
) -> Ranges:
    """Do what `prepare` does, for one table with each row's epoch index and time beside it.

    With `ephemeris_s`, each row takes the ephemeris that is current at that time instead.
    """
    broadcast = navigation.broadcast
    ephemeris = broadcast.choose(seen.satellite, time_s if ephemeris_s is None else ephemeris_s)
    usable = _native.usable_signals(
        seen, epoch, ephemeris, broadcast.channel, _WAVELENGTHS_M, _RANKS, FIRST_BAND
    )
    rows = usable.rows
    satellite, band = seen.satellite[rows].astype(int), seen.band[rows].astype(int)
    attribute = seen.attribute[rows].astype(int)
    time_s, ephemeris = time_s[rows], ephemeris[rows]
    # The code holds the receiver's clock error too, so the time of transmission is free of it.
    flight_s = seen.code_m[rows] / SPEED_OF_LIGHT_MPS
    states = navigation.states(ephemeris, band, attribute, time_s, flight_s)
    metres = _native.in_metres(
        seen, usable, states.clock_s, states.drift_s_per_s, states.group_delay_s
    )
    return Ranges(
        epoch=epoch[rows],
        time_s=time_s,
        satellite=satellite,
        band=band,
        attribute=attribute,
        channel=usable.channel,
        first_band=usable.first_band,
        beidou_3=broadcast.beidou_3[ephemeris],
        wavelength_m=usable.wavelength_m,
        code_m=metres.code_m,
        phase_m=metres.phase_m,
        rate_mps=metres.rate_mps,
        cn0_dbhz=metres.cn0_dbhz,
        slip=seen.slip[rows],
        half_cycle=seen.half_cycle[rows],
        lock_s=seen.lock_s[rows],
        orbit_id=states.orbit_id,
        precise=states.precise,
        orbit_sd_m=np.where(
            states.precise, PRECISE_RANGE_ERROR_M, broadcast.range_error_m[ephemeris]
        ),
        position_m=states.position_m,
        velocity_mps=states.velocity_mps,
    )


def sight(ranges: Ranges, receiver_m: Floats, navigation: Navigation) -> _native.Sight:
    """Return how each row looks from `receiver_m[ranges.epoch]`, which is ECEF of shape (m, 3)."""
    receiver_m = np.asarray(receiver_m, dtype=float).reshape(-1, 3)
    geostationary = GEOSTATIONARY[ranges.satellite]
    ionosphere = navigation.ionosphere_at(float(ranges.time_s[0]) if len(ranges) else 0.0)
    return _native.sight(ranges, geostationary, receiver_m, model_of(ionosphere))
