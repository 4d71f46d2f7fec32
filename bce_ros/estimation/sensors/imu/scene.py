"""All that the IMU's rows over one span are made from, so that no later sample changes them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bce_ros.arrays import Bools, Floats, Ints
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.imu.model import noise_scales
from bce_ros.estimation.sensors.imu.mounting import Mounting
from bce_ros.estimation.sensors.imu.preintegration import Preintegrated
from bce_ros.estimation.sensors.imu.track import Track
from bce_ros.frozen import frozen

LONGEST_STEP_S = 5.0  # over which the slopes by the biases hold


@frozen
class Alignment:
    """The finding of the heading, from which on the IMU's force counts."""

    time_s: float
    orientation: Floats | None = None  # (3, 3) then. A recording's rows hold it by themselves.
    sd_rad: float = math.nan


class Verdict(NamedTuple):
    """What holds at an epoch at which the IMU can be used."""

    alignment: Alignment | None = None
    rolls: bool = False  # the vehicle is taken to move along its x axis
    still_mps: float = 0.0  # the IMU feels no motion, and speeds up to about this are errors


class Scene:
    """`steps` are the epochs that the IMU links to the one before, and `deltas` is of those."""

    def __init__(
        self,
        span: Span,
        track: Track,
        preintegrated: Preintegrated,
        verdicts: dict[float, Verdict],
        mounting: Mounting,
        generation: int,
        lever_m: Floats,
        rate_bias_radps: Floats,
    ) -> None:
        time_s, every = span.time_s, [verdicts.get(each) for each in span.time_s.tolist()]
        # A copy: a scene is cached for as long as its span lives, so it must not keep that alive.
        self.span, self.seen, self.mounting = replace(span), track.at(time_s), mounting
        self.lever_m, self.scales = lever_m, noise_scales(span.hyperparameters)
        both = np.array([self.seen.force_mps2, self.seen.rate_radps])
        self.force_mps2, rate_radps = np.where(np.isnan(both), 0.0, both)  # NaN until it has units
        self.rate_radps = rate_radps - rate_bias_radps  # as last estimated
        self.sample_s = track.usual_s
        self.label = np.array([generation])  # of its calibration's blocks
        self.mounted = np.array([mounting.number])  # of its mounting's
        self.valid: Bools = np.isfinite(self.seen.since_s) & [each is not None for each in every]
        alignments, rolls, still_mps = zip(*(each or Verdict() for each in every), strict=True)
        self.aligned: Bools = self.valid & [each is not None for each in alignments]
        self.rolls, self.still_mps = self.aligned & rolls, np.array(still_mps)
        self.counted = self.valid & (np.arange(len(span)) >= span.continued)

        linked = self.valid[1:] & self.valid[:-1] & (span.step_s <= LONGEST_STEP_S)
        self.steps: Ints = (
            1 + (linked & (self.seen.since_s[1:] == self.seen.since_s[:-1])).nonzero()[0]
        )
        self.deltas = preintegrated.between(time_s[self.steps - 1], time_s[self.steps])
        before, own = self.steps - 1, self.steps
        self.step_s = span.step_s[before, None]
        self.means = (self.seen.integral[own] - self.seen.integral[before]) / self.step_s
        anew = np.array([alignments[k] is not alignments[k - 1] for k in own], dtype=bool)
        self.turned = anew & self.aligned[own]  # the heading was found during the step
        self.fused = ~anew & self.aligned[own]

        self.starts: list[tuple[int, Floats, float]] = []  # such an epoch, its orientation and sd
        for k in own[self.turned].tolist():
            if (found := alignments[k]).orientation is not None:
                (turn,) = preintegrated.between(
                    np.array([found.time_s]), time_s[k : k + 1]
                ).rotation
                self.starts.append((k, found.orientation @ turn, found.sd_rad))
