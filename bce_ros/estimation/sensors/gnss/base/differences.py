"""The rover's signals less the base station's: orbit, clock and atmosphere errors drop out."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bce_ros._native import dots, medians
from bce_ros.arrays import Bools, Floats, Ints, Table
from bce_ros.estimation.sensors.gnss.base import antenna
from bce_ros.estimation.sensors.gnss.base.station import Sent
from bce_ros.estimation.sensors.gnss.signals import TRACKS, Signals, linearise
from bce_ros.frozen import frozen
from bce_ros.gnss.model import prepare_rows
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import UNKNOWN_CHANNEL, Observations

OLDEST_PHASE_S = 30.0  # a wider limit bridges more, with corrections that say less
LOWEST_DEG = 10.0
STEADY_S = 5.0  # a phase that has been kept for this long is steady
SLANT_SHARE = 0.5  # of the noise's variance, that grows as the elevation falls
WEAKEST_DIRECT_DB = 6.0  # below the strong signals. A weaker one has lost the rest.
USUAL_WEAKNESS_DB = 2.0  # a signal that has lost more counts for less
_ASCII = 128


@frozen
class Differences(Table):
    """One row per epoch and signal that both receivers have, as seen from near the rover.

    code_m  = -direction . (position - near) + the group's code clock
    phase_m = -direction . (position - near) + the group's phase clock + integer wavelengths
    """

    epoch: Ints
    satellite: Ints
    track: Ints
    # A system's band, as one pair of tracking codes gives it. The receivers delay all its signals
    # alike, so only the ambiguities of one group differ by integers.
    group: Ints
    lock: Floats  # (n, 3) the group, and when each receiver's phase last slipped
    channel: Ints  # of a GLONASS satellite, else zero
    wavelength_m: Floats
    direction: Floats  # (n, 3)
    code_m: Floats
    phase_m: Floats  # NaN without one
    half_cycle: Bools  # either phase may be off by half a wavelength
    base_code_m: Floats  # the base's own code residual, without its clock
    age_s: Floats  # how far the base's epoch is from the rover's
    elevation_rad: Floats
    weakness_db: Floats  # by how much the surroundings have weakened the signal at the rover
    steady: Bools  # the rover has kept this phase for a while
    code_scale: Floats  # of the noise, over that of a strong signal from overhead
    phase_scale: Floats
    ionosphere: Floats  # delay per metre at the zenith on L1
    wet_mapping: Floats

    def groups(self) -> Floats:
        """Return for each row a one at its group, (n, groups)."""
        return 1.0 * (self.group[:, None] == sorted(set(self.group.tolist())))


def differences(
    rover: Signals,
    near_m: Floats,
    time_s: Floats,
    chosen: Sequence[Sequence[Sent]],
    navigation: Navigation,
) -> Differences:
    """Return the differences of these epochs, given what the base sent for each."""
    base, start_s = _base_signals(time_s, chosen, navigation)
    ours, keys = rover.epoch * TRACKS + rover.track, base.epoch * TRACKS + base.track  # ascending
    theirs = keys.searchsorted(ours)
    use = np.append(keys, -1)[theirs] == ours
    use &= rover.elevation_rad > math.radians(LOWEST_DEG)
    rover, base, start_s = rover.take(use), base.take(theirs[use]), start_s[theirs[use]]

    ahead_m = dots(rover.direction, near_m[rover.epoch])
    age_s = np.abs(rover.time_s - base.time_s)
    group = (rover.kind * _ASCII + rover.attribute) * _ASCII + base.attribute
    # The wind-up is the same at both antennas, but each has it only to a whole turn.
    phase_m = (rover.phase_m + rover.windup_m + ahead_m) - (base.phase_m + base.windup_m)
    weakness_db = _weakness_db(rover, base)
    low = np.sqrt(1 + SLANT_SHARE / np.tan(rover.elevation_rad) ** 2)
    scale = low * 10 ** (np.maximum(weakness_db - USUAL_WEAKNESS_DB, 0) / 20)
    is_glonass = rover.channel != UNKNOWN_CHANNEL
    return Differences(
        epoch=rover.epoch,
        satellite=rover.satellite,
        track=rover.track,
        group=group,
        lock=np.column_stack([group, rover.arc_start_s, start_s]),
        channel=np.where(is_glonass, rover.channel, 0),
        wavelength_m=rover.wavelength_m,
        direction=rover.direction,
        code_m=rover.code_m + ahead_m - base.code_m,
        phase_m=np.where(age_s <= OLDEST_PHASE_S, phase_m, np.nan),
        half_cycle=rover.half_cycle | base.half_cycle,
        base_code_m=_less_medians(base.code_m, base),
        age_s=age_s,
        elevation_rad=rover.elevation_rad,
        weakness_db=weakness_db,
        steady=rover.arc_start_s <= rover.time_s - STEADY_S,
        code_scale=low,
        phase_scale=scale,
        ionosphere=rover.ionosphere[:, 0] / rover.zenith_m,
        wet_mapping=rover.wet_mapping,
    )


def _base_signals(
    time_s: Floats, chosen: Sequence[Sequence[Sent]], navigation: Navigation
) -> tuple[Signals, Floats]:
    """Return the base's signals less its distance to the satellites, and their arcs' starts."""
    every = [(epoch, sent) for epoch, parts in enumerate(chosen) for sent in parts]
    counts = [len(sent.observations) for _, sent in every]
    epoch = np.array([epoch for epoch, _ in every]).repeat(counts)
    sent_s = np.array([sent.time_s for _, sent in every]).repeat(counts)
    seen = Observations.concatenate([sent.observations for _, sent in every])
    # An ephemeris' error drops out only if both receivers' signals have the same one.
    ranges = prepare_rows(seen, epoch, sent_s, navigation, ephemeris_s=time_s[epoch])
    place_m = np.array([(parts or [every[0][1]])[0].position_m for parts in chosen])
    signals = linearise(ranges, place_m, navigation, 0.0)
    ahead_m = dots(signals.direction, place_m[signals.epoch])
    names = [(parts or [every[0][1]])[0].antenna for parts in chosen]
    for name in set(names):
        own = np.array([each == name for each in names])[signals.epoch]
        ahead_m -= own * antenna.delays_m(name, place_m[names.index(name)], signals, navigation)
    signals = signals.but(code_m=signals.code_m + ahead_m, phase_m=signals.phase_m + ahead_m)
    return signals, ranges.time_s - ranges.lock_s


def _less_medians(values: Floats, signals: Signals) -> Floats:
    """Return the values less the median of their epoch, system and band."""
    key = signals.epoch * TRACKS + signals.kind
    kind = np.sort(key).searchsorted(key)
    return values - medians(values, kind, len(kind))[kind]


def _weakness_db(rover: Signals, base: Signals) -> Floats:
    """Return how much weaker each signal is than the base's, beyond what its antenna explains.

    The base sees the open sky, so this shows leaves and reflections better than C/N0 alone.
    """
    loss_db = _less_medians(base.cn0_dbhz - rover.cn0_dbhz, rover)
    # Where a whole band is weakened, or the base is blocked too, its own strength must tell.
    return np.maximum(loss_db, -rover.strength_db - WEAKEST_DIRECT_DB)
