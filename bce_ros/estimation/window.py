"""The live estimator: one `update` per epoch, whatever the epoch holds."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation import readout
from bce_ros.estimation.chain import SingularGraphError
from bce_ros.estimation.methods import noise_models, uses_paper_model
from bce_ros.estimation.results import Outcome, SignalResiduals, Status
from bce_ros.estimation.signals import above_mask
from bce_ros.estimation.single_point import MIN_SATELLITES, single_points
from bce_ros.estimation.smoother import Smoother
from bce_ros.gnss.fix import Fix, LearnedNoise
from bce_ros.gnss.model import prepare
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.ranges import Ranges
from bce_ros.gnss.time import SECONDS_PER_WEEK
from bce_ros.settings import Settings

LATE_EPOCHS = 3


class SlidingWindow:
    """Gives a fix for each epoch from past data only, on the data's own time."""

    def __init__(self, settings: Settings = Settings(), navigation: Navigation | None = None) -> None:
        self.navigation = Navigation() if navigation is None else navigation
        self.status = Status()
        self.noise: tuple[LearnedNoise, ...] = ()
        self._smoother = Smoother(settings, self.navigation)
        self._late: list[float] = []

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self._smoother.settings

    def configure(self, settings: Settings) -> None:
        """Change the settings."""
        self._smoother = Smoother(settings, self.navigation)

    def reset(self) -> None:
        """Forget everything but the navigation data."""
        self._smoother = Smoother(self.settings, self.navigation)
        self.noise, self._late = (), []
        self.status = Status(refits=self.status.refits + 1, restarts=self.status.restarts + 1)

    def path(self) -> Floats:
        """Return the smoothed window, (n, 4): GPS time and ECEF position."""
        return np.array([[f.time_s, *f.state[:3]] for f in self._smoother.frames]).reshape(-1, 4)

    def residuals(self) -> SignalResiduals:
        """Return the residuals of the window at its last refit."""
        if self._smoother.refit is None:
            return SignalResiduals(*np.zeros((9, 0)))
        return readout.signal_residuals(*self._smoother.refit)

    def update(self, epoch: Epoch) -> Fix | None:
        """Take in an epoch and return its fix. With None, `status` says why there is none."""
        outcome, used, fix = self._check_time(epoch.time_s), 0, None
        seen = set(epoch.observations.satellite.tolist())
        missing: tuple[int, ...] = ()
        if outcome is None:
            ranges = prepare([epoch], self.navigation)
            unused = np.array(sorted(seen - set(ranges.satellite.tolist())), dtype=np.int64)
            if len(unused):
                covered = self.navigation.covers(unused, np.full(len(unused), epoch.time_s))
                missing = tuple(unused[~covered].tolist())
            try:
                fix = self._solve(epoch.time_s, ranges) if len(ranges) else None
            except (SingularGraphError, np.linalg.LinAlgError):
                self.reset()
            if fix is None:
                outcome = Outcome.NO_EPHEMERIS if missing else Outcome.TOO_FEW_SATELLITES if len(ranges) else Outcome.NO_OBSERVATIONS
            else:
                used = len(fix.satellites)
                outcome = Outcome.FIX if readout.horizontal_sd_m(fix) <= self.settings.max_sd_m else Outcome.UNCERTAIN
        self.status = replace(self.status, outcome=outcome, satellites_seen=len(seen), satellites_used=used, without_ephemeris=missing)
        return fix if outcome is Outcome.FIX else None

    def _check_time(self, time_s: float) -> Outcome | None:
        if not SECONDS_PER_WEEK <= time_s < math.inf:
            return Outcome.BAD_TIME
        latest = self._smoother.latest
        if latest is None or time_s > latest.time_s + 1e-3:
            self._late = []
            return None
        self._late = [earlier for earlier in self._late if earlier < time_s] + [time_s]
        if len(self._late) < LATE_EPOCHS or latest.time_s - time_s < 2:
            return Outcome.OUT_OF_ORDER
        self.reset()
        return None

    def _solve(self, time_s: float, ranges: Ranges) -> Fix | None:
        smoother = self._smoother
        near_m = smoother.predicted_m(time_s) if smoother.latest else np.full(3, np.nan)
        if smoother.latest is None or time_s - smoother.latest.time_s > 5:
            alone_m = single_points(ranges, 1)[0]
            near_m = np.where(np.isnan(alone_m), near_m, alone_m)
        if np.isnan(near_m).any():
            return None
        keep = above_mask(ranges, near_m[None], self.settings.elevation_mask_deg)
        ranges = ranges.take(keep & ranges.first_band if uses_paper_model(self.settings) else keep)
        if not len(ranges):
            return None
        refit = smoother.refit
        smoother.add(time_s, ranges, near_m)
        if smoother.refit is not refit:
            self.noise = readout.learned_noise(*smoother.refit)
            reflected = float((self.residuals().component > 0).mean())
            self.status = replace(self.status, refits=self.status.refits + 1, reflected_share=reflected)
            self.navigation.forget_before(time_s - 86400)
        latest = smoother.latest
        covariance = np.linalg.inv(smoother.information)
        return readout.fixes(np.array([time_s]), latest.state[None], covariance[None], latest.signals)[0]
