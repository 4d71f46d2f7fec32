"""Tries another explanation of the latest codes: that the whole track lies somewhere else.

Reflected Dopplers can carry the estimate far away, and there the good codes look like blunders,
which hardly pull. So the codes are fitted once more with a free offset, and if that is far
likelier, the window lets go of where it believed it was. With less evidence, the covariance reaches
towards that rival place.
"""

from __future__ import annotations

import numpy as np

from bce_ros._native import dots, inverse
from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.sensor import Relocalisation
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.sensors.gnss.clock import CLOCK
from bce_ros.estimation.sensors.gnss.reflections import roughness
from bce_ros.estimation.sensors.gnss.signals import Signals
from bce_ros.estimation.states.body import POSITION
from bce_ros.frozen import frozen
from bce_ros.noise.anchored import AnchoredMixture
from bce_ros.noise.interface import Residuals
from bce_ros.noise.loop import Solved

TRIED_S = 10.0  # of codes that are tried elsewhere. Longer answers later.
# The log odds needed, were they independent. Less also follows a lasting reflection. An estimate
# that is much surer than this is seldom the wrong one, and needs three times as much.
EVIDENCE, SURE_M = 60.0, 1.0
HORIZONTAL_SD_M, UP_SD_M = 50.0, 7.0  # how far it looks
LEAST_M = 12.0  # nearer places are left to the graph itself
ROUNDS = 6


@frozen
class Rival:
    """The place that some epochs' codes fit best."""

    offset_m: Floats  # from the estimate: ECEF, and the clock
    covariance: Floats
    evidence: float  # its log odds against the estimate, were the codes independent

    @property
    def spread_m2(self) -> Floats:
        """What a covariance needs to reach it, as far as the evidence goes. ECEF, (3, 3)."""
        share = min(max(self.evidence / EVIDENCE, 0.0), 1.0)
        return share * np.outer(self.offset_m[:3], self.offset_m[:3]) / 4


def newest_rival(
    signals: Signals, solved: Solved[Trajectory], model: AnchoredMixture
) -> tuple[Rival, Relocalisation | None] | None:
    """Return the rival of a window's last codes, and the move to it if they fit it far better."""
    now, span = solved.state, solved.state.span
    first = int(span.time_s.searchsorted(span.time_s[-1] - TRIED_S))
    rows = np.flatnonzero(_epochs(signals, now) > first)
    if not 0 < first < len(span) - 1 or not len(rows):
        return None
    covariance = now.marginal().covariance_of(POSITION, CLOCK)
    rival = _rival(signals, solved, model, rows, covariance)
    needed = EVIDENCE * (1 + 2 / (1 + np.linalg.eigvalsh(covariance[:3, :3])[1] / SURE_M**2))
    # In a street, the codes of a standing antenna repeat one set of reflections. Sooner or later
    # some place fits those well, while a wrong estimate would have shown at once.
    needed *= 1 + roughness(span.hyperparameters) * signals.dwell_s[-1] / TRIED_S
    offset_m = rival.offset_m
    if np.linalg.norm(offset_m[:3]) < LEAST_M or rival.evidence < needed:
        return rival, None
    # Either place may be right, so the prior spans both.
    covariance = rival.covariance + np.outer(offset_m, offset_m) / 2
    return rival, Relocalisation(first, (POSITION, CLOCK), offset_m, covariance)


def recorded_spreads_m2(
    signals: Signals, solved: Solved[Trajectory], model: AnchoredMixture
) -> Floats:
    """Return for each epoch of a recording the spread of its stretch's rival, (epochs, 3, 3)."""
    time_s, epoch = solved.state.span.time_s, _epochs(signals, solved.state)
    stretch = np.unique((time_s - time_s[0]) // TRIED_S, return_inverse=True)[1]
    rows = np.flatnonzero(epoch >= 0)
    spreads_m2 = np.zeros((stretch[-1] + 1, 3, 3))
    for own in np.split(rows, np.flatnonzero(np.diff(stretch[epoch[rows]])) + 1):
        if len(own) and epoch[own[-1]] > epoch[own[0]]:
            rival = _rival(signals, solved, model, own, np.zeros((4, 4)))
            spreads_m2[stretch[epoch[own[0]]]] = rival.spread_m2
    return spreads_m2[stretch]


def widened(covariance_m2: Floats, spread_m2: Floats) -> Floats:
    """Return ENU covariances with their rivals' spreads, which cannot shake a sure estimate."""
    variance_m2 = covariance_m2[:, :1, :1] + covariance_m2[:, 1:2, 1:2]
    return covariance_m2 + np.maximum(1 - SURE_M**2 / variance_m2, 0) * spread_m2


def _epochs(signals: Signals, now: Trajectory) -> Ints:
    """Return the epoch of each row of code, or -1 for another sensor's."""
    return np.append(signals.epoch, -1)[now.groups["code"].source]


def _rival(
    signals: Signals,
    solved: Solved[Trajectory],
    model: AnchoredMixture,
    rows: Ints,
    covariance: Floats,
) -> Rival:
    """Fit these rows of code with a free offset. The `covariance` is that of the estimate."""
    group = solved.state.groups["code"]
    own = solved.residuals["code"].take(rows)
    signal, share = group.source[rows], group.share[rows] / group.share[rows].mean()
    jacobian = np.column_stack([-signals.direction[signal], np.ones(len(rows))])

    def moved(offset_m: Floats, covariance: Floats) -> Residuals:
        values = own.values - (jacobian @ offset_m)[:, None]
        variance = dots(jacobian @ covariance, jacobian)[:, None]
        return Residuals(values, own.sigma, own.conditions, doubt=variance, lean=own.lean)

    offset_m = np.zeros(4)
    present = share @ model.log_density(moved(offset_m, covariance))
    up = np.append(solved.state.states[POSITION][signals.epoch[signal[-1]]], 0)
    vertical = np.outer(up, up) / (up @ up)
    covariance = HORIZONTAL_SD_M**2 * (np.eye(4) - vertical) + UP_SD_M**2 * vertical
    prior = inverse(covariance)
    for _ in range(ROUNDS):  # the variance starts wide and narrows, as in annealing
        seen = moved(offset_m, covariance)
        noise = model.assign(seen)
        weighted = jacobian.T * (share * noise.information[:, 0, 0])
        covariance = inverse(prior + weighted @ jacobian)
        offset_m = offset_m + covariance @ (
            weighted @ (seen.values - noise.mean)[:, 0] - prior @ offset_m
        )
    evidence = share @ model.log_density(moved(offset_m, covariance)) - present
    return Rival(offset_m, covariance, float(evidence))
