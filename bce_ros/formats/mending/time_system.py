"""Epochs whose times are in another time system than their file says.

A time that is wrong by a second puts each satellite 4 km along its orbit, and changes its range
by up to 800 m. No position and clock can absorb that, so the error can be solved for as a further
unknown, to a few hundredths of a second.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.errors import InputError
from bce_ros.formats.rinex.header import TAI_OFFSET_S
from bce_ros.gnss.constants import (
    EARTH_GM_M3PS2,
    EARTH_RADIUS_M,
    EARTH_ROTATION_RAD_PER_S,
    SPEED_OF_LIGHT_MPS,
)
from bce_ros.gnss.model import prepare
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM
from bce_ros.gnss.time import BEIDOU_OFFSET_S, leap_seconds

PROBE_STEP_S = 10.0
FEW_PROBES, MAX_PROBES = 5, 40  # the open sky needs one, and a deep street many
MAX_EPOCHS_SEARCHED = 3000  # for the probes
LEAST_SATELLITES = 6  # a position, a clock, the time, and one to check them
WORST_FIT_M = 100.0  # with reflections, and without a model of the atmosphere
LEAST_CODE_SD_M = 20.0
SMALLEST_ERROR_S = 0.7  # reflections in a street can imitate a few tenths
SIGNIFICANT = 5.0  # standard deviations
SAME_ERROR_S = 0.25
LARGEST_ERROR_S = 60.0  # around each time zone: GPS's sky repeats every 12 hours less 2 minutes
ZONES_S = sorted(range(-12 * 3600, 14 * 3600 + 1, 1800), key=abs)
HIGHEST_M = 1e5
ITERATIONS = 10


def time_error_s(epochs: Iterable[Epoch], navigation: Navigation, name: str) -> int:
    """Return by how many seconds a file's times are ahead of GPS time; 0 unless the ranges show it.

    Raise InputError if the times are wrong, but not by whole seconds as time systems differ.
    """
    if not len(navigation.broadcast.satellite):
        return 0
    first: list[Epoch] = []
    fits: list[Sequence[float]] = []
    tried = 0
    for epoch in _probes(epochs):
        first = [*first, epoch][:FEW_PROBES]
        satellites = np.unique(epoch.observations.satellite)
        covered = navigation.covers(satellites, np.full(len(satellites), epoch.time_s))
        if covered.sum() >= LEAST_SATELLITES:
            tried += 1
            if fit := _solve(epoch, navigation, 0):
                fits.append(fit)
                if abs(fit[0]) + 3 * fit[1] < SMALLEST_ERROR_S:
                    return 0
            if tried == MAX_PROBES or (len(fits) >= FEW_PROBES and _is_settled(fits)):
                break
    if fits:
        return _verdict(fits, name) if len(fits) >= min(3, tried) else 0
    for zone_s in ZONES_S[1:] if first else []:
        fits = [fit for epoch in first if (fit := _solve(epoch, navigation, zone_s))]
        if 2 * len(fits) > len(first) and _is_settled(fits):
            return _verdict(fits, name)
    return 0


def explain(error_s: int, time_s: float) -> str:
    """Return the warning for times that are ahead by `error_s`."""
    leap_s = leap_seconds(time_s)
    ahead_s = {"GPS time": 0, "UTC": -leap_s, "BeiDou time": -BEIDOU_OFFSET_S}
    actual = {**ahead_s, "Moscow time": 3 * 3600 - leap_s, "TAI": TAI_OFFSET_S}
    causes = [
        f"{true} was taken for {taken}"
        for taken, taken_s in ahead_s.items()
        for true, true_s in actual.items()
        if true_s - taken_s == error_s
    ]
    causes.append(
        "local time was written"
        if abs(error_s) > LARGEST_ERROR_S
        else "the leap seconds were wrong"
    )
    return (
        f"the ranges show a wrong time system: the times are {_amount(error_s)}, "
        f"as if {causes[0]}; corrected"
    )


def _probes(epochs: Iterable[Epoch]) -> Iterator[Epoch]:
    last_s = -np.inf
    for epoch in islice(epochs, MAX_EPOCHS_SEARCHED):
        is_due = epoch.time_s - last_s >= PROBE_STEP_S
        if is_due and len(np.unique(epoch.observations.satellite)) >= LEAST_SATELLITES:
            last_s = epoch.time_s
            yield epoch


def _combined(fits: Sequence[Sequence[float]]) -> tuple[float, float]:
    """Return the median error and its deviation. Reflections last, so five fits count as one."""
    errors_s, sds_s = np.array(fits).T
    error_s = float(np.median(errors_s))
    sd_s = max(np.median(sds_s), 1.5 * np.median(abs(errors_s - error_s)))
    return error_s, float(sd_s / np.sqrt(max(1, len(fits) / FEW_PROBES)))


def _is_settled(fits: Sequence[Sequence[float]]) -> bool:
    """Say whether the fits single out a whole number of seconds."""
    error_s, sd_s = _combined(fits)
    off_s = abs(error_s - round(error_s))
    return off_s < SAME_ERROR_S and 1 - off_s > SIGNIFICANT * sd_s


def _verdict(fits: Sequence[Sequence[float]], name: str) -> int:
    error_s, sd_s = _combined(fits)
    if _is_settled(fits):
        return round(error_s)
    if abs(error_s) < SMALLEST_ERROR_S + SIGNIFICANT * sd_s:
        return 0
    raise InputError(
        f"{name}: the ranges fit only if the times are about {_amount(round(error_s, 1))}; "
        "the time system or the leap seconds are probably wrong, so convert the file again"
    )


def _amount(error_s: float) -> str:
    return f"{abs(error_s):g} s {'late' if error_s > 0 else 'early'}"


def _solve(epoch: Epoch, navigation: Navigation, start_s: float) -> Sequence[float] | None:
    """Return the error of an epoch's time near `start_s`, and its deviation; None if none fits."""
    ranges = prepare([replace(epoch, time_s=epoch.time_s - start_s)], navigation)
    ranges = ranges.take(np.unique(ranges.satellite, return_index=True)[1])
    system = ranges.satellite // SATELLITES_PER_SYSTEM
    clocks = 1.0 * (system[:, None] == np.unique(system))
    if (spare := len(ranges) - 4 - clocks.shape[1]) < 1:
        return None
    below = ranges.position_m.sum(axis=0)
    state = np.zeros(4 + clocks.shape[1])  # position, the time's error, and each system's clock
    state[:3] = below * EARTH_RADIUS_M / np.linalg.norm(below)
    weight = np.ones(len(ranges))
    for iteration in range(ITERATIONS):
        satellite_m = _moved(ranges.position_m, ranges.velocity_mps, -state[3])
        line = satellite_m - state[:3]
        range_m = np.linalg.norm(line, axis=1)
        direction = line / range_m[:, None]
        swept = satellite_m[:, 0] * state[1] - satellite_m[:, 1] * state[0]
        range_m += swept * EARTH_ROTATION_RAD_PER_S / SPEED_OF_LIGHT_MPS
        residual_m = ranges.code_m - range_m - clocks @ state[4:]
        # The satellites' share of the unknowns fits exactly, and says nothing of the noise.
        spread_m = np.median(np.sort(abs(residual_m))[-spare - 1 :])
        if iteration >= ITERATIONS // 2:
            weight = (1 + (residual_m / (LEAST_CODE_SD_M + 2 * spread_m)) ** 2) ** -0.5
        rates_mps = (direction * ranges.velocity_mps).sum(axis=1)
        inverse = np.linalg.pinv(
            np.column_stack([-direction, -rates_mps, clocks]) * weight[:, None]
        )
        state += inverse @ (residual_m * weight)
        if not abs(state[3]) < 100 * LARGEST_ERROR_S:
            return None
    height_m = np.linalg.norm(state[:3]) - EARTH_RADIUS_M
    if spread_m > WORST_FIT_M or abs(height_m) > HIGHEST_M or abs(state[3]) > LARGEST_ERROR_S:
        return None
    return start_s + state[3], max(spread_m, LEAST_CODE_SD_M) * float(np.linalg.norm(inverse[3]))


def _moved(position_m: Floats, velocity_mps: Floats, step_s: float) -> Floats:
    """Return where satellites are up to a minute later, in the turning Earth's frame."""
    spin = np.array([0.0, 0.0, EARTH_ROTATION_RAD_PER_S])
    gravity = -EARTH_GM_M3PS2 * position_m / np.linalg.norm(position_m, axis=1, keepdims=True) ** 3
    turning = np.cross(spin, 2 * velocity_mps + np.cross(spin, position_m))
    return np.asarray(position_m + step_s * (velocity_mps + step_s / 2 * (gravity - turning)))
