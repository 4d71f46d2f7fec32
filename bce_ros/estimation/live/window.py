"""The live estimator: one `update` per epoch, whatever the epoch holds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from bce_ros.arrays import Floats
from bce_ros.errors import SingularGraphError
from bce_ros.estimation import readout
from bce_ros.estimation.base.log import NAME as BASE
from bce_ros.estimation.base.log import BaseLog
from bce_ros.estimation.frontend.epochs import is_dated, without_ephemeris
from bce_ros.estimation.frontend.screen import Screen
from bce_ros.estimation.frontend.signals import usable
from bce_ros.estimation.graph.sensor import Sensor
from bce_ros.estimation.live.fusion import Fusion
from bce_ros.estimation.live.guards import Gate
from bce_ros.estimation.live.history import History
from bce_ros.estimation.methods import Method
from bce_ros.estimation.odometry.log import NAME as ODOMETRY
from bce_ros.estimation.results import Outcome, SignalResiduals, Status
from bce_ros.estimation.tuning import Tuning
from bce_ros.gnss.base import BaseEpoch
from bce_ros.gnss.fix import Fix, LearnedNoise
from bce_ros.gnss.model import prepare
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.odometry import Odometry, Pose
from bce_ros.gnss.ranges import Ranges
from bce_ros.settings import Settings

EPHEMERIS_MEMORY_S = 86400.0  # expired ephemerides stay this long, for a bag that loops


class SlidingWindow:
    """Gives a fix for each epoch from past data only, scheduling its work by the data's time.

    Add ephemerides to `navigation` as they come. `noise` and `habits` are what the last
    refit has learned.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        navigation: Navigation | None = None,
        *,
        tuning: Tuning | None = None,
    ) -> None:
        self.navigation = Navigation() if navigation is None else navigation
        self.status = Status()
        self._method = Method(settings or Settings(), tuning or Tuning())
        self._fusion = Fusion(self._method.tuning)
        self._base = BaseLog(self.navigation, self._method.tuning)
        self._screen = Screen(self._method.tuning)
        self._start()

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self._method.settings

    @property
    def noise(self) -> tuple[LearnedNoise, ...]:
        """The mixtures of the last refit."""
        return self._noise()

    def configure(self, settings: Settings) -> None:
        """Change the settings. The estimate goes on, unless the observation model changes."""
        self.catch_up()
        before, self._method = self._method, Method(settings, self._method.tuning)
        self._history.configure(self._method)
        if self._method.paper != before.paper:
            self.reset()

    def _start(self) -> None:
        self._fusion.restart()
        self._base.restart()
        sensors: dict[str, Sensor] = {ODOMETRY: self._fusion.log, BASE: self._base}
        self._history = History(self._method, self.navigation, sensors)
        self._gate = Gate(self._method.tuning)
        self._noted: object = None  # the refit that the next three are of
        self._noise: Callable[[], tuple[LearnedNoise, ...]] = tuple
        self.habits: dict[str, float] = {}
        self._too_noisy: list[str] = []

    def reset(self) -> None:
        """Forget everything but the navigation data, the odometry and the corrections."""
        self._start()
        self.status = Status(refits=self.status.refits + 1, restarts=self.status.restarts + 1)

    def path(self) -> Floats:
        """Return the smoothed window, (n, 4): GPS time and ECEF position."""
        return self._history.path()

    def residuals(self) -> SignalResiduals:
        """Return the residuals of the epochs that its last refit has solved."""
        refit = self._history.smoother.refit
        return readout.signal_residuals(self._method, *refit) if refit else SignalResiduals.none()

    def add(self, sample: Odometry | BaseEpoch) -> bool:
        """Take in a sample of any sensor."""
        return self.add_base(sample) if isinstance(sample, BaseEpoch) else self.add_odometry(sample)

    def add_odometry(self, sample: Odometry) -> bool:
        """Take in a sample. Return False if it is not finite, or not later than the last."""
        self.catch_up()
        step_s = sample.time_s - self._fusion.log.track.end_s
        if used := self._fusion.log.add(sample, self.settings):
            self._history.note_sample(step_s)
        return used

    def catch_up(self) -> None:
        """Do the last odometry sample's share of a refit now, which the next input would wait for.

        Call it once that sample's pose is on its way. No fix depends on whether it is called.
        """
        try:
            self._history.catch_up()
        except Exception as error:
            self.reset()  # half a refit is no state to go on from
            if not isinstance(error, SingularGraphError):
                raise
        self._note_refit()

    def add_base(self, base: BaseEpoch) -> bool:
        """Take in a base's epoch, however late. Return False if it is absurd or repeated."""
        self.catch_up()
        used = self._base.station.add(base)
        self._base.station.keep_newest(self._method.tuning.base.most_waiting)
        return used

    def pose(self) -> Pose | None:
        """Return the base frame's pose at the newest odometry sample, once there was a fix.

        It is reckoned from the last fix, however old that is, and its covariance grows with that.
        """
        return self._fusion.pose()

    def bridge(self) -> list[Fix]:
        """Return fixes by dead reckoning for the epochs that are overdue, as in a tunnel.

        Call it after adding odometry. Each fix comes once, and has no satellites.
        """
        return [fix for fix in self._fusion.bridge() if readout.is_certain(fix, self.settings)]

    def update(self, epoch: Epoch) -> Fix | None:
        """Take in an epoch and return its fix. With None, `status` says why there is none."""
        self.catch_up()
        seen = len(set(epoch.observations.satellite.tolist()))
        missing: tuple[int, ...] = ()
        result: Fix | Outcome | None = self._check_time(epoch.time_s)
        if result is None:
            ranges = prepare([epoch], self.navigation)
            if len(set(ranges.satellite.tolist())) < seen:
                missing = without_ephemeris(epoch, self.navigation)
            ranges = self._screen.passed(ranges)
            if self._screen.left_out.keys() - {*self.status.useless} and self._history.is_new:
                self._start()  # the first epoch had none before it to be screened against
            result = self._solve(epoch.time_s, ranges) if len(ranges) else Outcome.NO_OBSERVATIONS
        if missing and result in (Outcome.NO_OBSERVATIONS, Outcome.TOO_FEW_SATELLITES):
            result = Outcome.NO_EPHEMERIS

        fix = result if isinstance(result, Fix) else None
        outcome = result if isinstance(result, Outcome) else readout.outcome(result, self.settings)
        if outcome is Outcome.FIX:
            self._fusion.follow(self._history)
        self.status = replace(
            self.status,
            odometry=self._fusion.use(epoch.time_s),
            base=self._base.use,
            useless=tuple(dict.fromkeys([*self._screen.left_out, *self._too_noisy])),
            outcome=outcome,
            satellites_seen=seen,
            satellites_used=len(fix.satellites) if fix else 0,
            without_ephemeris=missing,
        )
        return fix if outcome is Outcome.FIX else None

    def _check_time(self, time_s: float) -> Outcome | None:
        if not is_dated(time_s):
            return Outcome.BAD_TIME
        latest = self._history.latest
        if self._gate.in_order(time_s, latest.time_s if latest else None):
            return None
        if not self._gate.lost:
            return Outcome.OUT_OF_ORDER
        self.reset()
        return None

    def _solve(self, time_s: float, ranges: Ranges) -> Fix | Outcome:
        near_m = self._gate.admit(time_s, ranges, self._history.latest)
        if self._gate.lost:
            self.reset()
            near_m = self._gate.admit(time_s, ranges, None)
        if isinstance(near_m, Outcome):
            return near_m
        method = self._method
        mask_deg = method.settings.elevation_mask_deg
        ranges = usable(ranges, near_m[None], mask_deg, method.first_band_only)
        if not len(ranges):
            return Outcome.TOO_FEW_SATELLITES

        try:
            fix = self._history.add(time_s, ranges, near_m)
        except SingularGraphError:
            self.reset()
            return Outcome.UNCERTAIN
        self._base.follow(fix)
        self._note_refit()
        return fix

    def _note_refit(self) -> None:
        refit, method = self._history.smoother.refit, self._method
        if refit is None or refit is self._noted:
            return
        (graph, result), self._noted = refit, refit
        self._noise = cache(partial(readout.learned_noise, method, graph, result))
        self.habits = readout.habits(method, graph.span)
        self._too_noisy = readout.too_noisy(method, result)
        self.status = replace(
            self.status,
            refits=self.status.refits + 1,
            reflected_share=readout.reflected_share(method, result),
        )
        self.navigation.forget_before(graph.span.time_s[-1] - EPHEMERIS_MEMORY_S)
