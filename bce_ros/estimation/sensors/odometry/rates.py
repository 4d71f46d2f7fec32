"""What the odometry is tested against: range rates, which owe nothing to the graph's estimate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bce_ros._native import RangeRates, phase_rates_mps
from bce_ros.arrays import Floats
from bce_ros.estimation.graph.sensor import Rig, Velocities
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.sensors.gnss import doppler
from bce_ros.estimation.sensors.gnss.receiver import Receiver
from bce_ros.estimation.sensors.gnss.tracked import Tracked

# A velocity is given as the rates of five ranges: to points on the horizon ahead, right, behind and
# left, and to one overhead, which holds the clock's drift at zero.
_BEARINGS_RAD, _ELEVATIONS_RAD = np.radians([[0, 90, 180, 270, 0], [0, 0, 0, 0, 90]])
_BY_SPEED, _BY_SD = np.array([[-1.0, 0, 1, 0, 0], [1, 1, 1, 1, 0]])


class TimedRates(NamedTuple):
    """The rates of each epoch, and the time for which they hold."""

    time_s: Floats
    rates: RangeRates


def independent_rates(rig: Rig, span: Span, near_m: Floats) -> TimedRates | None:
    """Return those of the epochs that a span counts: Dopplers, or else a sensor's velocities."""
    if (tracked := rig.find(Receiver).tracked(span)) and tracked.counted.any():
        return TimedRates(span.time_s[span.continued :], _of_signals(span, tracked, near_m))
    shown = rig.velocities(span)
    return TimedRates(shown.time_s, _of_velocities(shown)) if shown else None


def _of_signals(span: Span, tracked: Tracked, near_m: Floats) -> RangeRates:
    """Return the Dopplers of the epochs that a span counts, or the phases where one has none."""
    signals, first = tracked.signals, int(span.continued)
    rate_mps = signals.rate_mps
    has_doppler = np.bincount(signals.epoch, np.isfinite(rate_mps), len(span)) > 0
    if not has_doppler[first:].all():
        by_phase_mps = phase_rates_mps(signals, tracked.links, near_m)
        rate_mps = np.where(has_doppler[signals.epoch], rate_mps, by_phase_mps)
    return RangeRates(
        epoch=signals.epoch - first,
        azimuth_rad=signals.azimuth_rad,
        elevation_rad=signals.elevation_rad,
        rate_mps=rate_mps,
        sd_mps=doppler.NOISE.sd * signals.thermal_scale,
        share=1 / tracked.links.bands,
    )


def _of_velocities(shown: Velocities) -> RangeRates:
    epoch = np.flatnonzero(np.isfinite(shown.velocity_mps))
    velocity_mps = shown.velocity_mps[epoch, None]
    return RangeRates(
        epoch=epoch.repeat(len(_BEARINGS_RAD)),
        azimuth_rad=(np.pi / 2 - np.angle(velocity_mps) + _BEARINGS_RAD).ravel(),
        elevation_rad=np.tile(_ELEVATIONS_RAD, len(epoch)),
        rate_mps=(np.abs(velocity_mps) * _BY_SPEED).ravel(),
        sd_mps=(shown.sd_mps[epoch, None] * _BY_SD).ravel(),
        share=np.ones(len(epoch) * len(_BEARINGS_RAD)),
    )
