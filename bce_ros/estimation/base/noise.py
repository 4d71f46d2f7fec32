"""The errors of the differences, as the resolver learns them.

A search for integers needs true covariances, whichever method weights the graph's rows.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.base.differences import TRACKS, Differences
from bce_ros.estimation.tuning import BaseTuning
from bce_ros.noise.interface import SD_PER_MAD


class CodeNoise:
    """Learns one level for the receivers, and by how much each signal differs from it."""

    def __init__(self, tuning: BaseTuning) -> None:
        self._tuning = tuning
        self.sd_m = tuning.code_sd_m  # of a strong signal from overhead
        self._squares = np.full(TRACKS, np.nan)  # each track's mean, over its `code_scale` squared

    def variances(self, rows: Differences) -> Floats:
        """Return the variance that each code is expected to have."""
        tuning, own = self._tuning, self._squares[rows.track]
        own = np.where(np.isnan(own), self.sd_m**2, own)
        square = (1 - tuning.own_code_share) * self.sd_m**2 + tuning.own_code_share * own
        return square * rows.code_scale**2 + (tuning.ageing_mps * rows.age_s) ** 2

    def learn(self, rows: Differences, residuals_m: Floats, spare: int, step_s: float) -> None:
        """Move towards these residuals, which have `spare` degrees of freedom."""
        tuning, step_s = self._tuning, min(step_s, 1.0)
        if spare < tuning.least_directions:
            return
        sizes_m = np.abs(residuals_m) / rows.code_scale * (len(rows) / spare) ** 0.5
        sizes_m *= tuning.code_caution
        seen_m = max(SD_PER_MAD * np.sort(sizes_m)[len(rows) // 2], tuning.least_code_sd_m)
        self.sd_m += step_s / tuning.level_memory_s * (seen_m - self.sd_m)
        own = self._squares[rows.track]
        own = np.where(np.isnan(own), self.sd_m**2, own)
        self._squares[rows.track] = own + step_s / tuning.track_memory_s * (sizes_m**2 - own)


def novelty(step_s: Any, speed_mps: Any, tuning: BaseTuning) -> Any:
    """Return how much of an independent observation a code is, so long after the last one."""
    return np.tanh(step_s * (speed_mps / tuning.code_memory[0] + 1 / tuning.code_memory[1]) / 2)


def passing_variance(rows: Differences, tuning: BaseTuning) -> Floats:
    """Return the variance of the phases' errors that are new at each epoch."""
    ageing = tuning.ageing_walk_m**2 * rows.age_s + (tuning.ageing_mps * rows.age_s) ** 2
    return (tuning.phase_noise_m * rows.phase_scale) ** 2 + ageing


def own_variance(rows: Differences, tuning: BaseTuning) -> Floats:
    """Return the variance of the phases' errors that no two of them share."""
    return passing_variance(rows, tuning) + (tuning.multipath_m * rows.phase_scale) ** 2


class PhaseNoise:
    """Learns from fixed phases how large their errors are, and the receivers' GLONASS biases.

    Unlike receivers delay GLONASS's phases by an amount that grows with the channel's number. Until
    that slope is known it takes one satellite's worth of evidence.
    """

    def __init__(self, tuning: BaseTuning) -> None:
        self._tuning = tuning
        self.scale = tuning.first_phase_scale  # on the covariance that `tuning` gives
        self._slopes: dict[int, tuple[float, float]] = {}  # by group: metres a channel, and its sd

    def biases_m(self, rows: Differences) -> Floats:
        """Return what is known of each phase's bias."""
        return self._slopes_m(rows)[0] * rows.channel

    def lasting(self, rows: Differences, baseline_m: float) -> Floats:
        """Return the covariance of the errors that last for minutes, which no averaging removes."""
        tuning = self._tuning
        ionosphere_m = tuning.ionosphere_per_m * baseline_m * rows.ionosphere
        troposphere_m = tuning.troposphere_per_m * baseline_m * rows.wet_mapping
        covariance = self.scale * np.diag((tuning.multipath_m * rows.phase_scale) ** 2)
        # Much of the atmosphere goes into the position, so small residuals do not prove it calm.
        covariance += max(self.scale, 1.0) * (
            (rows.satellite[:, None] == rows.satellite) * np.outer(ionosphere_m, ionosphere_m)
            + np.outer(troposphere_m, troposphere_m)
        )
        covariance += np.diag((tuning.ageing_mps * rows.age_s) ** 2)  # as a steady delay makes it
        channel_m = self._slopes_m(rows)[1] * rows.channel
        return covariance + (rows.group[:, None] == rows.group) * np.outer(channel_m, channel_m)

    def learn(self, rows: Differences, pull: Floats, seen: float, step_s: float) -> None:
        """Learn from a fix's `Fit.pull`, and its chi square per degree of freedom."""
        tuning = self._tuning
        rate = min(step_s, 1.0) / tuning.phase_memory_s
        least, most = tuning.phase_scales
        seen = min(max(tuning.phase_caution * self.scale * seen, least), most)
        self.scale += rate * (seen - self.scale)
        for group in set(rows.group[rows.channel != 0].tolist()):
            own = (rows.group == group) & (pull != 0)
            if own.sum() >= tuning.least_channels:
                slope_m, sd_m = self._slopes.get(group, (0.0, tuning.glonass_channel_m))
                gain = max(1 - tuning.known_channel_m / sd_m, rate)
                slope_m += gain * sd_m**2 * float(rows.channel[own] @ pull[own])
                self._slopes[group] = slope_m, sd_m + rate * (tuning.known_channel_m - sd_m)

    def forget(self, step_s: float) -> None:
        """Let time pass without a fix. What was learned may be what prevents one."""
        tuning = self._tuning
        keep = math.exp(-step_s / tuning.phase_memory_s)
        self.scale = tuning.first_phase_scale + keep * (self.scale - tuning.first_phase_scale)
        keep, unknown_m = math.exp(-step_s / tuning.channel_memory_s), tuning.glonass_channel_m
        self._slopes = {
            group: (keep * slope_m, unknown_m + keep * (sd_m - unknown_m))
            for group, (slope_m, sd_m) in self._slopes.items()
        }

    def _slopes_m(self, rows: Differences) -> Floats:
        slopes = np.array([[0.0], [self._tuning.glonass_channel_m]]).repeat(len(rows), axis=1)
        for group, known in self._slopes.items():
            slopes.T[rows.group == group] = known
        return slopes
