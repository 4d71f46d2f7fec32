"""From the receiver's fixes to a table of them, without those that are absurd or out of order."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bce_ros._native import local_axes
from bce_ros.arrays import Bools, Floats, Ints, Planars, Table
from bce_ros.estimation.epochs import SHORTEST_STEP_S, is_dated
from bce_ros.estimation.results import Outcome
from bce_ros.estimation.sensors.gnss.gate import PATIENCE, Gate
from bce_ros.estimation.states.body import FASTEST_MPS, Body
from bce_ros.frozen import frozen
from bce_ros.gnss.fix import Quality
from bce_ros.gnss.frames import degrees_to_ecef
from bce_ros.gnss.receiver_fix import ReceiverFix

# Stands in for the horizontal sd that a fix does not report. The vertical one is twice that.
USUAL_SD_M = {
    Quality.SINGLE: 3.5,
    Quality.DIFFERENTIAL: 2.5,
    Quality.FLOAT: 0.5,
    Quality.FIXED: 0.015,
}
# A reported sd is kept within these. Without integers, receivers claim centimetres and err by
# decimetres. A higher floor would smooth away more of a good float solution.
LEAST_FIXED_SD_M, LEAST_SD_M, MOST_SD_M = 0.005, 0.15, 1000.0
NO_HEIGHT_SD_M = 30.0  # about the last height, or zero, of a fix that has none
# A reported sd is followed with this lag, unless it changes by this factor. Its jitter, as with
# each satellite that comes and goes, would otherwise pass for ever new errors, which average out.
SD_LAG_S, SD_LEAP = 10.0, 2.0
ABSURD_M, ABSURD_SDS = 100.0, 5.0  # a fix beyond their sum from the prediction is left out
LONGEST_DOUBT_S = 30.0  # for which fixes may contradict the estimate before they are believed


@frozen
class Fixes(Table):
    """One row per fix, in time order."""

    time_s: Floats
    position_m: Floats  # (n, 3) ECEF
    path_m: Planars  # the sum of the steps east and north
    sd_m: Floats  # (n, 3) east, north and up: as reported, or else as usual
    quality: Ints
    is_reported: Bools  # whether that sd is
    has_height: Bools
    error_m: Planars  # less its white noise, as it was estimated at the time; NaN before that
    disputed_m: Floats  # by which fixed integers have left the live prediction, or else zero
    # (n, lags) each, which `learning.compare` fills in.
    miss: Floats
    slack: Floats
    least: Floats

    def last_at(self, time_s: Floats) -> Ints:
        """Return the row of the last fix up to each time, or -1."""
        return self.time_s.searchsorted(time_s, "right") - 1


class FixFrontEnd:
    """Holds the `fixes` that the graph may count."""

    takes = ReceiverFix

    def __init__(self) -> None:
        self._taken = ReceiverFix(math.nan, math.nan, math.nan)
        self.restart()

    def restart(self) -> None:
        """Forget the fixes that were solved."""
        self.fixes: Fixes | None = None
        self.lost, self._gate, self._refused = False, Gate(), 0
        self._first_s, self._height_m = math.nan, 0.0

    def take(self, epoch: ReceiverFix) -> Outcome | None:
        """Take in a live fix, and return why it cannot be solved, if so."""
        if refusal := _refusal(epoch):
            return refusal
        in_order = self._gate.in_order(epoch.time_s, self.fixes.time_s[-1] if self.fixes else None)
        self._taken, self.lost = epoch, self._gate.lost
        return None if in_order or self.lost else Outcome.OUT_OF_ORDER

    def admit(self, latest: Body | None, predicted: Body | None) -> Floats | Outcome:
        """Return a position near the fix that was taken, or why it must be left out."""
        fix, old = self._taken, self.fixes
        new = self._table([fix], old)
        if predicted:
            off_m = math.hypot(*(predicted.to_enu @ (new.position_m[0] - predicted.position_m))[:2])
            sd_m = math.sqrt(predicted.covariance[:2, :2].trace()) + new.sd_m[0, :2].max()
            if off_m > ABSURD_M + ABSURD_SDS * sd_m:
                # An estimate is defended for no longer than fixes have agreed with it.
                last_s = old.time_s[-1] if old else -math.inf
                is_due = fix.time_s - last_s >= min(LONGEST_DOUBT_S, last_s - self._first_s)
                self._refused += 1
                self.lost = bool(is_due and self._refused >= PATIENCE)
                return Outcome.FAR_OFF
        self.fixes, self._refused = Fixes.concatenate([old, new]) if old else new, 0
        self._first_s = self._first_s if old else fix.time_s
        return predicted.position_m if predicted and old else new.position_m[0]

    def explained(self, outcome: Outcome) -> Outcome:
        """Return the outcome as it is."""
        return outcome

    def take_recording(self, epochs: Iterable[ReceiverFix], outcomes: Counter[Outcome]) -> Floats:
        """Take in a recording, and return the times of its usable fixes. Count the others."""
        kept: list[ReceiverFix] = []
        for fix in sorted(epochs, key=lambda each: each.time_s if is_dated(each.time_s) else 0):
            is_repeated = kept and fix.time_s <= kept[-1].time_s + SHORTEST_STEP_S
            if refusal := _refusal(fix) or (Outcome.OUT_OF_ORDER if is_repeated else None):
                outcomes[refusal] += 1
            else:
                kept.append(fix)
        if not kept:
            return np.zeros(0)
        is_absurd = _unreachable(kept)
        outcomes[Outcome.FAR_OFF] += int(is_absurd.sum())
        self.fixes = self._table([kept[k] for k in np.flatnonzero(~is_absurd)], None)
        return self.fixes.time_s

    def _table(self, given: list[ReceiverFix], before: Fixes | None) -> Fixes:
        """Return the rows of fixes that follow those `before`."""
        last_s, last_sd_m = (before.time_s[-1], before.sd_m[-1]) if before else (-math.inf, 1.0)
        heights_m = (fix.height_m for fix in given if math.isfinite(fix.height_m))
        self._height_m, places, sds_m = next(heights_m, self._height_m), [], []
        for fix in given:
            self._height_m = fix.height_m if math.isfinite(fix.height_m) else self._height_m
            sd_m, keep = _sd_m(fix), math.exp((last_s - fix.time_s) / SD_LAG_S)
            is_steady = np.abs(np.log(sd_m / last_sd_m)) < math.log(SD_LEAP)
            last_s, last_sd_m = fix.time_s, sd_m + is_steady * keep * (last_sd_m - sd_m)
            places.append((fix.lat_deg, fix.lon_deg, self._height_m))
            sds_m.append(last_sd_m)
        position_m = degrees_to_ecef(places)
        first_m = before.position_m[-1:] if before else position_m[:1]
        step_m = local_axes(position_m) @ np.diff(position_m, axis=0, prepend=first_m)[:, :, None]
        return Fixes(
            np.array([fix.time_s for fix in given]),
            position_m,
            np.cumsum(step_m[:, :, 0] @ (1, 1j, 0)) + (before.path_m[-1] if before else 0),
            np.array(sds_m),
            np.array([fix.quality for fix in given], dtype=np.int64),
            np.array([fix.sd_m[0] > 0 for fix in given]),
            np.array([math.isfinite(fix.height_m) for fix in given]),
            error_m=np.full(len(given), math.nan, dtype=complex),
            disputed_m=np.zeros(len(given)),
            miss=np.full((len(given), 2), math.nan),
            slack=np.full((len(given), 2), math.nan),
            least=np.zeros((len(given), 2)),
        )


def running_median(values: Floats, reach: int) -> Floats:
    """Return the median of each row and so many on either side. The ends are mirrored."""
    padded = np.pad(values, [(reach, reach), (0, 0)], "reflect")
    return np.sort(sliding_window_view(padded, 2 * reach + 1, axis=0))[..., reach]


def _refusal(fix: ReceiverFix) -> Outcome | None:
    if not fix.has_position:
        return Outcome.NO_RECEIVER_FIX
    return None if is_dated(fix.time_s) else Outcome.BAD_TIME


def _sd_m(fix: ReceiverFix) -> Floats:
    usual_m = USUAL_SD_M[fix.quality] * (fix.hdop if fix.hdop > 1 else 1.0)
    east, north = (sd if sd > 0 else usual_m for sd in fix.sd_m[:2])
    up = fix.sd_m[2] if fix.sd_m[2] > 0 else east + north
    up = NO_HEIGHT_SD_M if math.isnan(fix.height_m) else up
    least_m = LEAST_FIXED_SD_M if fix.quality == Quality.FIXED else LEAST_SD_M
    return np.clip([east, north, up], least_m, MOST_SD_M)


def _unreachable(fixes: list[ReceiverFix], reach: int = 4) -> Bools:
    """Return which of a recording's fixes lie further from those around them than robots move."""
    time_s = np.array([[fix.time_s] for fix in fixes])
    place_m = degrees_to_ecef([(fix.lat_deg, fix.lon_deg, 0.0) for fix in fixes])
    if len(fixes) <= 2 * reach:
        return np.zeros(len(fixes), dtype=bool)
    around_s = sliding_window_view(np.pad(time_s[:, 0], reach, "edge"), 2 * reach + 1)
    off_m = np.linalg.norm(place_m - running_median(place_m, reach), axis=1)
    return off_m > ABSURD_M + FASTEST_MPS * np.ptp(around_s, axis=1) / reach
