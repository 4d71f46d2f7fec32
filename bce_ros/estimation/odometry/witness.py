"""What each epoch's satellites say of the antenna's velocity, with no help from the estimate."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.grouped import Padding, medians
from bce_ros.estimation.odometry.track import Planar

FIT_ROUNDS, DRIFT_ROUNDS = 6, 2


class Witness:
    """The likelihood of horizontal velocities, from the Doppler, or the phase where there is none.

    Each signal's error is Student's t with one degree of freedom, as many are reflected.
    """

    def __init__(self, span: Span, near_m: Floats, slack_mps: Floats) -> None:
        """Take the epochs that the span counts. `slack_mps` widens all errors of each epoch."""
        signals, first = span.signals, int(span.continued)
        self._speed_sd_mps = span.tuning.witness_speed_sd_mps
        rate_mps = signals.rate_mps
        has_doppler = np.bincount(signals.epoch, np.isfinite(rate_mps), len(span)) > 0
        if not has_doppler[first:].all():
            rate_mps = np.where(
                has_doppler[signals.epoch], rate_mps, _phase_rates_mps(span, near_m)
            )
        use = np.flatnonzero(span.counted & np.isfinite(rate_mps))
        epoch, epochs = signals.epoch[use] - first, len(span) - first
        pad = Padding(epoch, epochs).pad
        level, azimuth_rad = np.cos(signals.elevation_rad[use]), signals.azimuth_rad[use]
        rows = [-level * np.sin(azimuth_rad), -level * np.cos(azimuth_rad), np.ones(len(use))]
        self._rows = pad(np.column_stack(rows))  # east, north, and the clock's drift
        self._rate_mps = pad(rate_mps[use] - medians(rate_mps[use], epoch, epochs)[epoch])
        self._share = pad(1 / span.bands[use])
        thermal_mps = pad(span.tuning.witness_sd_mps * signals.thermal_scale[use])
        self._variance = thermal_mps**2 + slack_mps[:, None] ** 2

    def free_fit(self) -> tuple[Planar, Floats, Floats]:
        """Return each epoch's best velocity, its variance, and the log likelihood of any at all."""
        rows, state = self._rows, np.zeros((len(self._rows), 3, 1))
        prior = np.diag([self._speed_sd_mps**-2] * 2 + [1e-9])
        errors_mps = self._rate_mps
        # The kernel starts wide, so that the fit does not stick to the first few signals it meets.
        for widening in self._speed_sd_mps**2 * 0.1 ** np.arange(FIT_ROUNDS):
            weight = 2 * self._share / (self._variance + widening + errors_mps**2)
            weighted = rows.transpose(0, 2, 1) * weight[:, None]
            normal = weighted @ rows + prior
            state = np.linalg.solve(normal, weighted @ self._rate_mps[:, :, None])
            errors_mps = self._rate_mps - (rows @ state)[:, :, 0]
        # Laplace's approximation: the best fit, less the share of all velocities that fit so well.
        covariance = np.linalg.inv(normal)
        east, north, both = covariance[:, 0, 0], covariance[:, 1, 1], covariance[:, 0, 1]
        velocity_mps = state[:, 0, 0] + 1j * state[:, 1, 0]
        fitting = np.log((east * north - both**2) / self._speed_sd_mps**4)
        unusual = np.abs(velocity_mps / self._speed_sd_mps) ** 2
        best = -(self._share * np.log1p(errors_mps**2 / self._variance)).sum(axis=1)
        return velocity_mps, east + north, best + (fitting - unusual) / 2

    def log_likelihoods(self, epoch: int, velocity_mps: Planar) -> Floats:
        """Return how well each of these velocities fits one epoch, with the drift that suits it."""
        share, variance = self._share[epoch], self._variance[epoch]
        seen = share > 0
        if not seen.any():
            return np.zeros(len(velocity_mps))
        share, variance, rows = share[seen], variance[seen], self._rows[epoch, seen]
        towards = rows[:, 0] - 1j * rows[:, 1]
        errors_mps = self._rate_mps[epoch, seen] - (velocity_mps[:, None] * towards).real
        errors_mps -= np.partition(errors_mps, len(share) // 2, axis=1)[:, len(share) // 2, None]
        for _ in range(DRIFT_ROUNDS):
            weight = share / (variance + errors_mps**2)
            errors_mps -= ((weight * errors_mps).sum(axis=1) / weight.sum(axis=1))[:, None]
        return -np.log1p(errors_mps**2 / variance) @ share


def _phase_rates_mps(span: Span, near_m: Floats) -> Floats:
    """Return each phase's rate over its last step, as a Doppler would give it, or NaN."""
    signals, earlier = span.signals, span.earlier
    turned = signals.direction - signals.direction[earlier]
    change_m = signals.phase_m - signals.phase_m[earlier] + (turned * near_m[signals.epoch]).sum(1)
    step_s = signals.time_s - signals.time_s[earlier]
    usable = span.on_arc & (step_s < span.tuning.odometry_gap_s)
    return np.where(usable, change_m / np.where(usable, step_s, 1), np.nan)
