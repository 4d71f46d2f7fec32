"""How large the errors of a receiver's fixes are, over the size that it reports.

The graph's residuals cannot show it: a fix that claims centimetres wins against the odometry, right
or wrong. So the fixes' displacements are held against the distance that the odometry has covered,
which needs no heading. White noise shows alike over a short and a long lag. An error that lasts
shows over the long one. Both lags' mean squares are hyperparameters, for each status of the fix.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.hyperparameters import Evidence, Hyperparameters
from bce_ros.estimation.graph.sensor import Rig
from bce_ros.estimation.sensors.receiver_fixes.front_end import Fixes
from bce_ros.gnss.fix import Quality

LAGS_S = np.array([1.0, 10.0])
LIFE_S = 15.0  # of the error that wanders. Longer follows the odometry's drift, shorter the fixes.
WHITE = 0.1  # of the reported sd, until more is learned. Receivers filter their fixes.
LEAST_SCALE = 0.15  # on the reported sd. A receiver that stands holds its fix, however wrong.
PRIOR_S = 5.0  # of comparisons, that the report is worth
MOST_SDS = 3.0  # that one comparison counts for, so that a slip is not blamed on the fixes
# Misses of either sign, throughout this time, are no slip, and widen the noise at once.
RECENT_S, LEAST_RECENT_S, BLOCK_S = 60.0, 10.0, 5.0
# The wander follows the street. Its estimated changes over this time, and its last size, have these
# shares in its variance, up to so many sds. More rides through reflections, and follows a slip too.
LATELY_S, LATELY_SHARE, SIZE_SHARE, LATELY_SDS = 30.0, 0.5, 0.15, 5.0
QUARTILE = 0.6745  # of a standard normal variable
STANDING_M = 0.1

_DECAYED = 1 - np.exp(-LAGS_S / LIFE_S)
_REPORTED = 2 * (WHITE**2 + _DECAYED)  # the mean squares that a true report gives


def earlier(fixes: Fixes, rows: Ints, lag_s: float, longest_s: float) -> Ints:
    """Return the row of the fix that is a lag before each of these, or else that row itself."""
    before = fixes.last_at(fixes.time_s[rows] - 0.95 * lag_s)
    is_near = (before >= 0) & (fixes.time_s[rows] - fixes.time_s[before] <= longest_s)
    return np.where(is_near, before, rows)


def compare(rig: Rig, fixes: Fixes, since_s: float) -> None:
    """Fill in how the fixes from this time on miss the odometry, in their reported sds."""
    time_s = fixes.time_s
    rows = np.arange(time_s.searchsorted(since_s), len(fixes))
    first = np.column_stack([earlier(fixes, rows, lag_s, lag_s + 1.5) for lag_s in LAGS_S])
    if not (found := rig.distances_m(time_s[first].ravel(), time_s[rows].repeat(len(LAGS_S)))):
        return
    distance_m, slack_m = (each.reshape(first.shape) for each in found)
    own = rows[:, None]
    moved_m, sd_m = fixes.path_m[own] - fixes.path_m[first], fixes.sd_m[:, :2].mean(axis=1)
    # At rest all of the displacement is a miss, on two axes, and its direction gives the sign.
    resting_m = np.copysign(np.abs(moved_m), moved_m.real + moved_m.imag) / np.sqrt(2)
    miss_m = np.where(distance_m < STANDING_M, resting_m, np.abs(moved_m) - distance_m)
    miss_m[(first == own) | (fixes.quality[first] != fixes.quality[own])] = np.nan
    sd_m = np.maximum(sd_m[own], sd_m[first])
    fixes.miss[rows], fixes.slack[rows] = miss_m / sd_m, slack_m / sd_m
    for block in np.split(rows, 1 + np.flatnonzero(np.diff(time_s[rows] // BLOCK_S))):
        last = block[-1]
        recent = np.arange(time_s.searchsorted(time_s[last] - RECENT_S), last + 1)
        recent = recent[fixes.quality[recent] == fixes.quality[last]]
        block = block[fixes.quality[block] == fixes.quality[last]]
        for lag in range(len(LAGS_S)):
            use = recent[np.isfinite(fixes.miss[recent, lag])]
            if len(use) and time_s[use[-1]] - time_s[use[0]] >= max(
                LEAST_RECENT_S, 2 * LAGS_S[lag]
            ):
                miss, slack = fixes.miss[use, lag], fixes.slack[use, lag]
                both = np.sort([miss - slack, -miss - slack])[:, 3 * len(use) // 4].min()
                fixes.least[block, lag] = (max(both, 0.0) / QUARTILE) ** 2


def mean_squares(fixes: Fixes, learned: Hyperparameters) -> Floats:
    """Return those of the error's change over each lag, in reported sds: (n, lags).

    The misses also hold the odometry's errors, and their excess over its slack lacks some of the
    fixes'. The truth lies between the two, and so the report is believed as far as it does too.
    Over the long lag the slack is wide, so there the report is first scaled as the short lag says.
    """
    found = np.zeros(fixes.least.shape)
    for quality in set(fixes.quality.tolist()):
        own, optimism = fixes.quality == quality, np.ones(1)
        for lag, prior in enumerate(_REPORTED.tolist()):
            whole, excess = (learned.value(n, prior, PRIOR_S) for n in _names(quality, lag))
            square = np.minimum(whole, np.maximum(excess, optimism * prior))
            found[own, lag] = square.clip(fixes.least[own, lag].clip(LEAST_SCALE**2 * prior))
            optimism = np.maximum(found[own, lag] / prior, 1)
    return found


def scales(squares: Floats) -> tuple[Floats, Floats]:
    """Return the sds of the white and of the wandering error that give these mean squares."""
    (short, long), (little, much) = squares.T / 2, _DECAYED
    white = np.maximum((short * much - long * little) / (much - little), 0.0)
    wander = np.maximum((long - white) / much, LEAST_SCALE**2)
    return np.sqrt(np.maximum(white, WHITE**2 * wander)), np.sqrt(wander)


def lately(fixes: Fixes, usual_m: Floats) -> Floats:
    """Return how large the estimated errors have been before each fix, over their usual sd.

    It counts their change and their size. Unlike the misses, they also show across the track.
    But wider errors would only feed an IMU's drift, or a slip beside fixed integers.
    """
    rows, error_m = np.arange(len(fixes)), fixes.error_m
    first = earlier(fixes, rows, LAGS_S[-1], LAGS_S[-1] + 1.5)
    change = np.abs(error_m - error_m[first]) ** 2 / (4 * _DECAYED[-1] * usual_m**2)
    is_known = np.isfinite(change) & (first < rows) & (fixes.quality[first] == fixes.quality)
    change = np.where(is_known, np.minimum(change, LATELY_SDS**2), 1.0)
    sums, since = np.append(0, np.cumsum(change)), fixes.last_at(fixes.time_s - LATELY_S) + 1
    change = (sums[rows + 1] - sums[since]) / (rows + 1 - since)
    size = np.nan_to_num(np.abs(np.append(0, error_m[:-1])) / usual_m) ** 2 / 2
    size = np.minimum(size, LATELY_SDS**2) * (fixes.quality == fixes.quality[rows - 1])
    may_drift = np.isfinite(fixes.miss).any() & (fixes.quality != Quality.FIXED)
    return np.sqrt(1 + may_drift * (LATELY_SHARE * (change - 1) + SIZE_SHARE * size))


def evidence(fixes: Fixes, learned: Hyperparameters) -> Iterator[Evidence]:
    """Yield what these fixes say of the mean squares."""
    weight_s = np.minimum(np.diff(fixes.time_s, prepend=fixes.time_s[0]), 1)
    most, slack = MOST_SDS**2 * mean_squares(fixes, learned), fixes.slack**2
    whole = np.minimum(fixes.miss**2, most + MOST_SDS**2 * slack)
    squares = np.array([whole, np.clip(whole - slack, 0, most)])
    for quality in set(fixes.quality.tolist()):
        for lag in range(len(LAGS_S)):
            use = (fixes.quality == quality) & np.isfinite(whole[:, lag])
            if total_s := float(weight_s[use].sum()):
                means = (squares[:, use, lag] @ weight_s[use] / total_s).tolist()
                yield from map(Evidence, _names(quality, lag), means, [total_s] * 2)


def _names(quality: int, lag: int) -> list[str]:
    return [f"{Quality(quality).word}_fix_{kind}_{LAGS_S[lag]:g}_s" for kind in ("miss", "excess")]
