"""The live estimator: one `update` per epoch, whatever the epoch holds."""

from __future__ import annotations

import copy
import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.errors import InputError, SingularGraphError
from bce_ros.estimation import readout
from bce_ros.estimation.epochs import NEVER_BOTH
from bce_ros.estimation.graph.sensor import FrontEnd, Latest, Sample
from bce_ros.estimation.live.predictor import Predictor
from bce_ros.estimation.live.schedule import Schedule
from bce_ros.estimation.live.smoother import KEYFRAME_S, Smoother
from bce_ros.estimation.results import Outcome, SignalResiduals, Status
from bce_ros.estimation.sensors.gnss import readout as signals
from bce_ros.estimation.sensors.gnss.front_end import uses_paper_model
from bce_ros.estimation.sensors.gnss.receiver import Receiver
from bce_ros.estimation.sensors.motion import at_rest
from bce_ros.estimation.sensors.registry import rig_of
from bce_ros.estimation.states.body import VELOCITY, Body
from bce_ros.estimation.tuning import Tuning
from bce_ros.gnss.base import BaseEpoch
from bce_ros.gnss.fix import Fix, LearnedNoise
from bce_ros.gnss.navigation import Navigation
from bce_ros.gnss.odometry import Odometry, Pose
from bce_ros.gnss.receiver_fix import AnyEpoch
from bce_ros.settings import Settings

EPHEMERIS_MEMORY_S = 86400.0  # expired ephemerides stay this long, for a bag that loops
CHECKPOINTS = 30  # epochs without satellites that a late epoch of the receiver can undo


class SlidingWindow:
    """Gives a fix for each epoch from past data only, scheduling its work by the data's time.

    Add ephemerides to `navigation` as they come. `noise` and `habits` are what the last refit has
    learned: the mixtures, and the noise hyperparameters.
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
        self._rig = rig_of(settings, self.navigation, tuning, is_live=True)
        self._screen = self._rig.find(Receiver).front_end.screen
        self._front_end: FrontEnd | None = None  # of the kind of epoch that came first
        self._start()

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self._rig.settings

    @property
    def noise(self) -> tuple[LearnedNoise, ...]:
        """The mixtures of the last refit."""
        return self._noise()

    def configure(self, settings: Settings) -> None:
        """Change the settings. The estimate goes on, unless the observation model changes."""
        self.catch_up()
        before, self._rig.settings = self._rig.settings, settings
        for smoother, _ in (self._smoother, None), *self._checkpoints:
            smoother.configure()
        if uses_paper_model(settings) != uses_paper_model(before):
            self.reset()

    def reset(self) -> None:
        """Forget everything but the navigation data and the sensors' samples."""
        self._start()
        self.status = Status(refits=self.status.refits + 1, restarts=self.status.restarts + 1)

    def path(self) -> Floats:
        """Return the smoothed window, (n, 4): GPS time and ECEF position."""
        return self._smoother.path()

    def residuals(self) -> SignalResiduals:
        """Return the residuals of the epochs that its last refit has solved."""
        return self._residuals()

    def update(self, epoch: AnyEpoch) -> Fix | None:
        """Take in an epoch and return its fix. With None, `status` says why there is none.

        A window takes raw signals or a receiver's fixes, and raises InputError if it is given both.
        """
        receiver = self._front_end = self._front_end or self._rig.front_end(epoch)
        if receiver is not self._rig.front_end(epoch):
            raise InputError(NEVER_BOTH)
        self.catch_up()
        result: Fix | Outcome = Outcome.UNCERTAIN
        with self._restarting():
            result = self._solved(receiver, epoch)
        fix = result if isinstance(result, Fix) else None
        outcome = result if isinstance(result, Outcome) else readout.outcome(result, self.settings)
        body = self._predictor.origin if self._predictor else None
        health = {n: v for s in self._rig.sensors for n, v in s.health(epoch.time_s, body).items()}
        health["useless"] = tuple(dict.fromkeys([*health["useless"], *self._too_noisy]))
        self.status = replace(
            self.status,
            outcome=receiver.explained(outcome),
            satellites_used=len(fix.satellites) if fix else 0,
            faults=self._rig.faults(),
            **health,
        )
        return fix if outcome is Outcome.FIX else None

    def add(self, sample: Sample) -> bool:
        """Take in a sample of any sensor but the receiver. Return False if it cannot be used."""
        self.catch_up()
        sensor = self._rig.taking(sample)
        if (used := sensor.add(sample)) and sensor.paces:
            self._schedule.note_sample(sensor, sample.time_s)
        return used

    def add_odometry(self, sample: Odometry) -> bool:
        """Take in a sample. Return False if it is not finite, or not later than the last."""
        return self.add(sample)

    def add_base(self, base: BaseEpoch) -> bool:
        """Take in a base station's epoch, however late. Return False if absurd or repeated."""
        return self.add(base)

    def catch_up(self) -> None:
        """Do the work that the last sample has brought, which the next input would wait for.

        Call it once that sample's pose is on its way. No fix depends on whether it is called.
        """
        if not self._schedule.pending:
            return
        share_s, smoother = self._schedule.take_share_s(), self._smoother
        ticks_s = self._schedule.ticks_s(self._predictor.time_s if self._predictor else None)
        if not (ticks_s or smoother.is_refitting):  # as for most samples
            return
        with self._restarting():
            smoother.work(share_s)
            for time_s in ticks_s:
                self._tick(time_s)
            self._note_refit()

    def pose(self, like: Sample | None = None) -> Pose | None:
        """Return the body frame's pose at the newest odometry sample, once there was a fix.

        It is predicted from the last solved epoch, and its covariance grows with the time since.
        Given a sample, it is at the newest one of that sensor.
        """
        return self._predictor.pose(like) if self._predictor else None

    def bridge(self) -> list[Fix]:
        """Return fixes without satellites for the epochs that are overdue, as in a tunnel.

        Call it after adding a sample. Each fix comes once.
        """
        if not (due_s := [*filter(self._is_covered, self._schedule.overdue_s())]):
            return []
        self.catch_up()
        fixes = map(self._predictor.fix, due_s) if self._predictor else ()
        return [fix for fix in fixes if readout.is_certain(fix, self.settings)]

    def _start(self) -> None:
        for sensor in self._rig.sensors:
            sensor.restart()
        self._smoother, self._schedule = Smoother(self._rig), Schedule()
        self._predictor: Predictor | None = None
        self._rig.latest = None
        self._checkpoints = deque[tuple[Smoother, Predictor | None]](maxlen=CHECKPOINTS)
        self._noted: object = None  # the refit that the next four are of
        self._noise: Callable[[], tuple[LearnedNoise, ...]] = tuple
        self._residuals: Callable[[], SignalResiduals] = SignalResiduals.none
        self.habits: dict[str, float] = {}
        self._too_noisy: list[str] = []

    @contextmanager
    def _restarting(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.reset()  # half a solve is no state to go on from
            if not isinstance(error, (SingularGraphError, np.linalg.LinAlgError)):
                raise

    def _solved(self, receiver: FrontEnd, epoch: AnyEpoch) -> Fix | Outcome:
        time_s, refusal = epoch.time_s, receiver.take(epoch)
        if receiver.lost:
            self.reset()
        elif self._screen.left_out.keys() - {*self.status.useless} and self._schedule.epochs == 1:
            self._start()  # the first epoch had none before it to be screened against
        if refusal:
            return refusal
        return self._admitted(receiver, time_s)

    def _admitted(self, receiver: FrontEnd, time_s: float) -> Fix | Outcome:
        """Solve the epoch that a receiver has taken, if it fits the estimate."""
        while (
            self._checkpoints
            and self._predictor
            and self._predictor.time_s > time_s - KEYFRAME_S / 2
        ):
            self._smoother, self._predictor = self._checkpoints.pop()
        if self._predictor and self._predictor.time_s >= time_s:
            self.reset()  # the other sensors' clock is far ahead
        body = self._predictor.coasted(time_s) if self._predictor else None
        near_m = receiver.admit(self._predictor.origin if self._predictor else None, body)
        if receiver.lost:
            self.reset()
            body, near_m = None, receiver.admit(None, None)
        if isinstance(near_m, Outcome):
            return near_m
        self._checkpoints.clear()
        share_s = self._schedule.note_epoch(time_s)
        if fix := self._foreseen(receiver, time_s):
            self._smoother.work(share_s)
        else:
            fix = self._add_epoch(time_s, near_m, body, share_s)
        self._note_refit()
        return fix

    def _foreseen(self, receiver: FrontEnd, time_s: float) -> Fix | None:
        """Return the fix of a fast receiver's epoch, if that needs no solve."""
        raw, smoother = self._rig.find(Receiver).front_end, self._smoother
        if receiver is not raw or not self._predictor:
            return None
        if smoother.wants_keyframe(time_s) or not smoother.may_pass:
            return None
        if fix := self._predictor.foreseen(time_s):
            smoother.pass_by(time_s, fix.position_m)
        return fix

    def _tick(self, time_s: float) -> None:
        """Solve an epoch that has no signals, if another sensor can carry it."""
        if not self._is_covered(time_s):
            return
        if body := self._predictor.coasted(time_s) if self._predictor else None:
            near_m = body.position_m
        else:
            places_m = (sensor.locate(np.array([time_s]))[0] for sensor in self._rig.sensors)
            if not (found_m := [each for each in places_m if np.isfinite(each).all()]):
                return
            near_m = found_m[0]
            self._schedule.begin(time_s)
        self._smoother.work(math.inf)
        self._checkpoints.append((copy.copy(self._smoother), self._predictor))
        self._add_epoch(time_s, near_m, body, 0.0)
        self.status = replace(self.status, faults=self._rig.faults())

    def _add_epoch(self, time_s: float, near_m: Floats, body: Body | None, share_s: float) -> Fix:
        """Solve a new epoch, and do this much time's share of a refit."""
        smoother, near = self._smoother, at_rest(near_m[None])
        if body:
            near[VELOCITY] = body.velocity_mps @ body.to_enu
        last = smoother.add(time_s, near)
        smoother.work(share_s)
        if smoother.last and smoother.last.time_s == time_s:
            last = smoother.last
        self._predictor = Predictor(self._rig, smoother.span([time_s]), last, self._predictor)
        self._rig.latest = Latest(last, self._predictor.solved, self._predictor.body)
        return self._predictor.solved

    def _is_covered(self, time_s: float) -> bool:
        return any(sensor.covers(np.array([time_s]))[0] for sensor in self._rig.active)

    def _note_refit(self) -> None:
        rig, refit, method = self._rig, self._smoother.refit, self._smoother.method
        if refit is None or refit is self._noted:
            return
        span, self._noted = refit.solved.state.span, refit
        self._noise = cache(partial(readout.learned_noise, rig, method, refit))
        self._residuals = partial(signals.signal_residuals, rig, method.groups, refit)
        self.habits = readout.hyperparameters(rig, method, span)
        self._too_noisy = signals.too_noisy(rig, refit)
        self.status = replace(
            self.status,
            refits=self.status.refits + 1,
            reflected_share=signals.reflected_share(method.groups, refit),
        )
        (self._checkpoints[0][0] if self._checkpoints else self._smoother).forget()
        self.navigation.forget_before(span.time_s[-1] - EPHEMERIS_MEMORY_S)
