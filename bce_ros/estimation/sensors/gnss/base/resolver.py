"""Decides at each epoch whether the ambiguities are fixed, and lets wrong integers go."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from itertools import cycle

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.sensors.gnss.base.arcs import Phases
from bce_ros.estimation.sensors.gnss.base.holding import Held, hold, seeds
from bce_ros.estimation.sensors.gnss.base.noise import PhaseNoise, passing_variance
from bce_ros.estimation.sensors.gnss.base.phases import AXES
from bce_ros.estimation.sensors.gnss.base.search import Candidate, FloatAmbiguities, search

# Stricter tests fix later, and wrongly less often.
SEARCH_S = 1.0  # between two searches, against their time
# The float ambiguities rest on codes, whose lasting errors no residual shows. So the searches take
# these factors on their covariance in turn. The evidence for integers holds under any of them.
FLOAT_SCALES = 1.0, 3.0, 0.4
LEAST_EVIDENCE = 4.0  # log odds against there being no integers, as under reflections
STREET_EVIDENCE = 1.2  # more for each factor of e by which the sky is not open
AMPLE_EVIDENCE, TRIAL_S = 4.0, 1.0  # integers with less to spare must first fit for this long
LONGEST_MISFIT_S = 3.0  # for which most phases may miss the held position
PROBATION_S = 2.0  # for which a further arc must fit one integer
JITTER_S = 0.05  # of time tags, forgiven when work is scheduled

Slopes = Mapping[int, tuple[float, float]]  # by group: the GLONASS bias a channel, and its sd


class Resolver:
    """Takes the epochs of one base station, forwards or backwards in time.

    `held` has the integers of the last epoch if they may be used. `refuted` says that some which
    were used have proved wrong.
    """

    def __init__(self) -> None:
        self.held: Held | None = None
        self.refuted = False
        self._noise = PhaseNoise()
        # By arc: its integer, the nearest one if it has none, and for how long that has fitted.
        self._arcs: dict[int, tuple[float, float, float]] = {}
        self._misfit_s, self._unsearched_s = 0.0, math.inf
        self._trial_s = 0.0  # for which new integers must still fit before they are believed
        self._is_valid, self._scales = False, cycle(FLOAT_SCALES)

    def follow(self, phases: Phases, baseline_m: float, slopes: Slopes, step_s: float) -> None:
        """Test the integers that are held on the next epoch."""
        rows, unknown = phases.rows, (math.nan,) * 3
        slope_m, sd_m = (
            np.array([slopes[each] for each in rows.group.tolist()]).reshape(-1, 2).T * rows.channel
        )
        self._phases, self._rows = phases, rows.but(phase_m=rows.phase_m - slope_m)
        self._lasting = self._noise.lasting(rows, baseline_m)
        self._covariance = self._lasting + np.diag(self._noise.scale * passing_variance(rows))
        self._covariance += (rows.group[:, None] == rows.group) * np.outer(sd_m, sd_m)
        integers, nearest, fitted_s = (
            np.array([self._arcs.get(a, unknown) for a in phases.arc.tolist()]).reshape(-1, 3).T
        )
        held = hold(self._rows, integers, self._covariance)
        valid = held is not None and held.is_valid
        rejected = held is not None and (np.isfinite(integers) & np.isnan(held.integers)).any()
        self.refuted = self.held is not None and not valid and bool(rejected)
        if self._trial_s > JITTER_S and not valid:
            held = None
        self._trial_s, self._unsearched_s = self._trial_s - step_s, self._unsearched_s + step_s
        self._misfit_s = self._misfit_s + step_s if held and not held.is_supported else 0.0
        if self._misfit_s > LONGEST_MISFIT_S:
            held, self.refuted = None, True
        self._keep(
            held, np.where(held.nearest == nearest, fitted_s + step_s, 0.0) if held else nearest
        )
        if self.held:
            self._noise.learn(self.held.chi_square, step_s)
        else:
            self._noise.forget(math.inf if self.refuted else step_s)

    @property
    def wants_floats(self) -> bool:
        """Whether a search is due at the last epoch."""
        return not self._is_valid and self._unsearched_s >= SEARCH_S - JITTER_S

    def search(self, floats: FloatAmbiguities, openness: float) -> None:
        """Look for the last epoch's integers near the graph's float ambiguities."""
        self._unsearched_s = 0.0
        floats = floats._replace(covariance=next(self._scales) * floats.covariance)
        self.offer(search(self._phases, floats, self._lasting), openness)

    def offer(self, candidates: Iterable[Candidate], openness: float) -> None:
        """Hold the first integers that chance would hardly give, unless some are valid already."""
        needed = LEAST_EVIDENCE - STREET_EVIDENCE * math.log(openness)
        for integers, evidence in () if self._is_valid else candidates:
            held = hold(self._rows, integers, self._covariance)
            if (
                not held
                or not held.is_valid
                or (np.isfinite(integers) & np.isnan(held.integers)).any()
            ):
                continue
            if (spare := evidence + held.evidence - needed) >= 0:
                self._trial_s, self._misfit_s = TRIAL_S if spare < AMPLE_EVIDENCE else 0.0, 0.0
                self._keep(held, np.zeros(len(integers)))
                return

    def _keep(self, held: Held | None, fitted_s: Floats) -> None:
        self._is_valid, self._arcs = held is not None and held.is_valid, {}
        self.held = held if self._is_valid and self._trial_s < JITTER_S else None
        if held:
            # A further arc is held once it has fitted one integer for a while.
            proven = (
                (fitted_s >= PROBATION_S - JITTER_S) & held.is_supported & (held.directions > AXES)
            )
            integers = np.where(proven, held.nearest, held.integers)
            integers = np.where(seeds(self._rows, integers), self._phases.cycles, integers)
            columns = zip(integers.tolist(), held.nearest.tolist(), fitted_s.tolist(), strict=True)
            self._arcs = dict(zip(self._phases.arc.tolist(), columns, strict=True))
