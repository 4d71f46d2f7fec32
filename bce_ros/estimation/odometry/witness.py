"""What each epoch's satellites say of the antenna's velocity, with no help from the estimate."""

from __future__ import annotations

import numpy as np

from bce_ros import _native
from bce_ros.arrays import Floats
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.odometry.track import Planar


class Witness:
    """The likelihood of horizontal velocities, from the Doppler, or the phase where there is none.

    `native/witness.hpp` has the fits.
    """

    def __init__(self, span: Span, near_m: Floats, slack_mps: Floats) -> None:
        """Take the epochs that the span counts. `slack_mps` widens all errors of each epoch."""
        signals, first = span.signals, int(span.continued)
        self._speed_sd_mps = span.tuning.witness_speed_sd_mps
        rate_mps = signals.rate_mps
        has_doppler = np.bincount(signals.epoch, np.isfinite(rate_mps), len(span)) > 0
        if not has_doppler[first:].all():
            rate_mps = np.where(has_doppler[signals.epoch], rate_mps, span.phase_rates_mps(near_m))
        use = np.flatnonzero(span.counted & np.isfinite(rate_mps))
        epoch, azimuth_rad = signals.epoch[use] - first, signals.azimuth_rad[use]
        level = np.cos(signals.elevation_rad[use])
        thermal_mps = span.tuning.witness_sd_mps * span.thermal_scale[use]
        towards = -level * np.sin(azimuth_rad), -level * np.cos(azimuth_rad)
        variance = thermal_mps**2 + slack_mps[epoch] ** 2
        self._table = np.column_stack([*towards, rate_mps[use], variance, 1 / span.bands[use]])
        self._edges = epoch.searchsorted(np.arange(len(span) - first + 1)).tolist()

    def free_fit(self, epoch: int) -> tuple[complex, float, float]:
        """Return an epoch's best velocity, its variance, and the log likelihood of any at all."""
        return _native.free_fit(self._rows(epoch), self._speed_sd_mps)

    def log_likelihoods(self, epoch: int, velocity_mps: Planar) -> Floats:
        """Return how well each of these velocities fits one epoch, with the drift that suits it."""
        return _native.velocity_fits(self._rows(epoch), velocity_mps)

    def _rows(self, epoch: int) -> Floats:
        return self._table[self._edges[epoch] : self._edges[epoch + 1]]
