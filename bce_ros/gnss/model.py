"""The observation model: what the satellites contribute, then what the receiver's place does."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bce_ros import _native
from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.gnss.attitude import GEOSTATIONARY
from bce_ros.gnss.broadcast import NONE
from bce_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from bce_ros.gnss.group_delay import has_usable_code
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch, Observations
from bce_ros.gnss.ranges import Ranges, Sight
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM
from bce_ros.gnss.signals import BANDS, FIRST_BAND, frequency_hz, is_channel, tracking_rank
from bce_ros.gnss.validity import SATELLITE_IDS

# True ranges are 19,000 to 46,000 km; the rest is room for the receiver's clock error.
SHORTEST_CODE_M, LONGEST_CODE_M = 5e6, 1e8
LARGEST_PHASE_CYCLES = 1e10  # all that RINEX can hold
LARGEST_DOPPLER_HZ = 1e5  # orbits give 5 kHz, and a poor oscillator some tens
LARGEST_CN0_DBHZ = 70.0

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
    channel = np.where(is_channel(seen.channel), seen.channel, broadcast.channel[ephemeris])
    wavelength_m = SPEED_OF_LIGHT_MPS / frequency_hz(seen.satellite, seen.band, channel)
    sane = (seen.code_m > SHORTEST_CODE_M) & (seen.code_m < LONGEST_CODE_M)
    known = (ephemeris != NONE) & (wavelength_m > 0) & has_usable_code(seen.satellite, seen.band)
    rows = _one_per_band(seen, epoch, (sane & known).nonzero()[0])

    satellite, band, attribute = (
        column[rows].astype(int, copy=False)
        for column in (seen.satellite, seen.band, seen.attribute)
    )
    time_s, wavelength_m, code_m = time_s[rows], wavelength_m[rows], seen.code_m[rows]
    # The code holds the receiver's clock error too, so the time of transmission is free of it.
    flight_s = code_m / SPEED_OF_LIGHT_MPS
    states = navigation.states(ephemeris[rows], band, attribute, time_s, flight_s)
    clock_m = SPEED_OF_LIGHT_MPS * states.clock_s
    doppler_hz = _within(seen.doppler_hz[rows], LARGEST_DOPPLER_HZ)
    return Ranges(
        epoch=epoch[rows],
        time_s=time_s,
        satellite=satellite,
        band=band,
        attribute=attribute,
        channel=channel[rows].astype(int, copy=False),
        first_band=_is_first_band(epoch[rows], satellite, band),
        beidou_3=broadcast.beidou_3[ephemeris[rows]],
        wavelength_m=wavelength_m,
        code_m=code_m + clock_m - SPEED_OF_LIGHT_MPS * states.group_delay_s,
        phase_m=_within(seen.phase_cycles[rows], LARGEST_PHASE_CYCLES) * wavelength_m + clock_m,
        rate_mps=SPEED_OF_LIGHT_MPS * states.drift_s_per_s - doppler_hz * wavelength_m,
        cn0_dbhz=_within(np.maximum(seen.cn0_dbhz[rows], 0.0), LARGEST_CN0_DBHZ),
        slip=seen.slip[rows],
        half_cycle=seen.half_cycle[rows],
        lock_s=seen.lock_s[rows],
        orbit_id=states.orbit_id,
        precise=states.precise,
        position_m=states.position_m,
        velocity_mps=states.velocity_mps,
    )


def _one_per_band(seen: Observations, epoch: Ints, rows: Ints) -> Ints:
    """Return the preferred one of `rows` for each epoch, satellite and band, in that order."""
    satellite, band = seen.satellite[rows], seen.band[rows]
    signal = (epoch[rows] * SATELLITE_IDS + satellite) * BANDS + band
    order = np.lexsort((tracking_rank(satellite, band, seen.attribute[rows]), signal))
    signal = signal[order]
    first = np.ones(len(rows), dtype=bool)
    first[1:] = signal[1:] != signal[:-1]
    return rows[order[first]]


def _is_first_band(epoch: Ints, satellite: Ints, band: Ints) -> Bools:
    """Return which of the sorted rows a single-band model uses: at most one of each satellite."""
    usual = band == FIRST_BAND[satellite // SATELLITES_PER_SYSTEM]
    # Some receivers track BeiDou's B1C, which is band 1, and not its B1I, which would come next.
    stands_in = band == 1
    stands_in[:-1] &= ~(usual[1:] & (satellite[1:] == satellite[:-1]) & (epoch[1:] == epoch[:-1]))
    return usual | stands_in


def _within(values: Floats, limit: float) -> Floats:
    """Return the values, with NaN for the absurd and for zero, which stands for "not measured"."""
    return np.where((abs(values) < limit) & (values != 0.0), values, np.nan)


def sight(ranges: Ranges, receiver_m: Floats, navigation: Navigation) -> Sight:
    """Return how each row looks from `receiver_m[ranges.epoch]`, which is ECEF of shape (m, 3)."""
    receiver_m = np.asarray(receiver_m, dtype=float).reshape(-1, 3)
    geostationary = GEOSTATIONARY[ranges.satellite]
    return Sight(*_native.sight(ranges, geostationary, receiver_m, navigation.ionosphere))
