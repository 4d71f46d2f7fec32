"""What the graph asks of a sensor. The sensors themselves are in `estimation/sensors`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import Any, Protocol, TypeVar

import numpy as np

from bce_ros.arrays import Bools, Floats, Planars
from bce_ros.estimation.graph.hyperparameters import Evidence
from bce_ros.estimation.graph.rows import Observable, Rows
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Marginal, Trajectory
from bce_ros.estimation.results import Outcome
from bce_ros.estimation.states.blocks import Block, Need
from bce_ros.estimation.states.body import Body
from bce_ros.estimation.states.values import States
from bce_ros.estimation.tuning import Tuning
from bce_ros.frozen import frozen
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.navigation import Navigation
from bce_ros.noise.interface import NoiseModel
from bce_ros.noise.loop import Solved
from bce_ros.settings import Settings

S = TypeVar("S", bound="Sensor")


class Sample(Protocol):
    """One reading of any sensor."""

    @property
    def time_s(self) -> float:
        """GPS seconds since 1980-01-06."""


class FrontEnd(Protocol):
    """The way in for a receiver's epochs, which set the graph's. It decides which to solve."""

    @property
    def takes(self) -> type:
        """The class of its epochs."""

    @property
    def lost(self) -> bool:
        """Whether they have refuted the live estimate, which then starts anew."""

    def take(self, epoch: Any) -> Outcome | None:
        """Take in a live epoch, and return why it cannot be solved, if so."""

    def admit(self, latest: Body | None, predicted: Body | None) -> Floats | Outcome:
        """Return a position near the epoch that was taken, or why it must be left out."""

    def explained(self, outcome: Outcome) -> Outcome:
        """Return that epoch's outcome, or a more telling one."""

    def take_recording(self, epochs: Iterable[Any], outcomes: Counter[Outcome]) -> Floats:
        """Take in a recording, and return the times of its usable epochs. Count the others."""


@frozen
class Velocities:
    """The horizontal velocities that a sensor's samples show without the graph, one an epoch."""

    time_s: Floats  # for which each holds, at or before its epoch. They never fall.
    velocity_mps: Planars  # east + i north; NaN where there is none
    sd_mps: Floats  # of each axis


@frozen
class Relocalisation:
    """A sensor's finding that the estimate is wrong from an epoch on, and by how much."""

    epoch: int
    blocks: tuple[Block, ...]  # vectors only
    shift: Floats  # of their columns
    covariance: Floats  # is added to theirs


@frozen
class Latest:
    """A live estimate, against which a sensor may test a sample before the graph has it."""

    marginal: Marginal  # of its newest epoch
    fix: Fix
    body: Callable[[float], Body]  # predicted at a time by the receiver's clock


@dataclass
class Rig:
    """The sensors of one estimator, and what they share."""

    settings: Settings
    tuning: Tuning
    navigation: Navigation
    is_live: bool  # otherwise the sensors see a whole recording at once
    sensors: list[Sensor] = field(default_factory=list)
    antenna_m: tuple[float, float, float] = (0.0, 0.0, 0.0)  # in the body frame
    latest: Latest | None = None

    @property
    def active(self) -> list[Sensor]:
        """Those that may have something to say. An epoch asks them a few dozen questions."""
        return [each for each in self.sensors if not each.is_idle]

    def find(self, kind: type[S]) -> S:
        """Return the sensor of this class."""
        for sensor in self.sensors:
            if isinstance(sensor, kind):
                return sensor
        raise LookupError(f"the rig has no {kind.__name__}")

    def orients(self, time_s: Floats) -> Bools:
        """Return whether any sensor measures the roll, the pitch and the heading, (n, 3)."""
        return reduce(or_, [sensor.orients(time_s) for sensor in self.active])

    def velocities(self, span: Span) -> Velocities | None:
        """Return those of the first sensor that has any."""
        return next(filter(None, (sensor.velocities(span) for sensor in self.sensors)), None)

    def distances_m(self, start_s: Floats, end_s: Floats) -> tuple[Floats, Floats] | None:
        """Return those of the first sensor that has any."""
        return next(filter(None, (each.distances_m(start_s, end_s) for each in self.sensors)), None)

    def front_end(self, epoch: object) -> FrontEnd:
        """Return the front end that a receiver's epoch is for."""
        for sensor in self.sensors:
            if sensor.front_end and isinstance(epoch, sensor.front_end.takes):
                sensor.is_idle = False
                return sensor.front_end
        raise TypeError(f"a {type(epoch).__name__} is no epoch of a receiver")

    def facing(self, span: Span, states: States) -> Floats:
        """Return at each epoch the yaw that the last of the sensors with one shows, or NaN."""
        yaw_rad = np.full(len(span), math.nan)
        for sensor in self.sensors:
            if (own_rad := sensor.facing(span, states)) is not None:
                yaw_rad = np.where(np.isnan(own_rad), yaw_rad, own_rad)
        return yaw_rad

    def place_antenna(self, by_tf_m: tuple[float, float, float]) -> tuple[float, float, float]:
        """Take `antenna_m` from the settings, or else from a sample if that has it. Return it."""
        given_m = self.settings.antenna_x_m, self.settings.antenna_y_m, self.settings.antenna_z_m
        self.antenna_m = next(filter(any, (given_m, by_tf_m)), self.antenna_m)
        return self.antenna_m

    def faults(self) -> tuple[str, ...]:
        """Return those of all sensors."""
        return tuple(each for sensor in self.active for each in sensor.faults())

    def taking(self, sample: Sample) -> Sensor:
        """Return the sensor that a sample is for."""
        for sensor in self.sensors:
            if isinstance(sample, sensor.takes):
                sensor.is_idle = False
                return sensor
        raise TypeError(f"no sensor takes a {type(sample).__name__}")


class Sensor:
    """Keeps its samples, and turns them into rows. It overrides only what it has to say.

    Its methods stand in the order in which an epoch meets them.
    """

    takes: type | tuple[()] = ()  # the class of its samples
    front_end: FrontEnd | None = None  # if it is a receiver, which has epochs instead
    paces = True  # its samples come on time, so that the live estimator can go by their stamps
    linear = True  # otherwise its rows are made again at each solution, and keep their number
    revisions = 0  # grows whenever it takes back rows of earlier epochs, which brings a refit
    is_coarse = False  # it places the body, but says too little of its velocity to outweigh a prior
    misleads = False  # its wrong rows pull the estimate far, so that refit starts from scratch
    is_idle = False  # it has never been given anything, so most of its hooks are not called
    claims_heading = False  # its rows give the body a heading, though `orients` may not vouch yet

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.restart()

    def restart(self) -> None:
        """Forget all that it has made of its samples."""

    def add(self, sample: Any) -> bool:
        """Take in a sample, and return whether it could be used."""
        return False

    def covers(self, time_s: Floats) -> Bools:
        """Return at which times its samples can carry an epoch without any satellite."""
        return np.zeros(len(time_s), dtype=bool)

    def locate(self, time_s: Floats) -> Floats:
        """Return rough ECEF positions to start an estimate from, with NaN where it has none."""
        return np.full((len(time_s), 3), math.nan)

    def predict(self, last: Marginal, origin: Body, body: Body) -> Body:
        """Return a better prediction than `body`. `origin` is the body at the `last` epoch."""
        return body

    def foresees(self, last: Marginal, time_s: float) -> bool:
        """Return whether it predicts the body from the `last` epoch about as well as a solve."""
        return False

    def observe(self, span: Span, near: States) -> None:
        """See the epochs that a span counts for the first time, with rough states of the body."""

    def pass_by(self, span: Span, near: States) -> bool:
        """See an epoch that is foreseen instead of solved. Return whether the next may be, too."""
        return True

    def velocities(self, span: Span) -> Velocities | None:
        """Return those at the epochs that a span counts, if it has any.

        Without Dopplers, the odometry and the IMU are aligned by them and tested against them.
        """
        return None

    def distances_m(self, start_s: Floats, end_s: Floats) -> tuple[Floats, Floats] | None:
        """Return how far apart its samples put the antenna at pairs of times, if they tell that.

        With each comes the error that it seldom exceeds. Both are NaN where there are no samples.
        """
        return None

    def groups(self) -> dict[str, tuple[Observable, ...]]:
        """Return the noise groups of its `Learned` rows."""
        return {}

    def needs(self, span: Span) -> Iterable[Need]:
        """Return the blocks that its rows use."""
        return ()

    def orients(self, time_s: Floats) -> Bools:
        """Return whether it measures the roll, the pitch and the body frame's own heading, (n, 3).

        Other sensors then leave out what they only assume.
        """
        return np.zeros((len(time_s), 3), dtype=bool)

    def facing(self, span: Span, states: States) -> Floats | None:
        """Return the yaw that follows from its samples and the solved motion, with NaN for none.

        A measured heading is tested against it.
        """
        return None

    def guess(self, span: Span, states: States) -> None:
        """Write first guesses over the NaNs of its blocks. Any that are left become zero."""

    def rows(self, span: Span, states: States) -> Iterable[Rows]:
        """Return its rows, linearised at these states."""
        return ()

    def relocalisation(
        self, solved: Solved[Trajectory], models: Mapping[str, NoiseModel]
    ) -> Relocalisation | None:
        """Return where the estimate should be, if its samples prove a live solution wrong."""
        return None

    def review(self, solved: Solved[Trajectory]) -> bool:
        """Hear the solution of its newest epochs. Return whether they must be solved again."""
        return False

    def evidence(self, solved: Solved[Trajectory]) -> Iterable[Evidence]:
        """Return what a refit says of its noise hyperparameters."""
        return ()

    def hyperparameters(self, span: Span) -> dict[str, float]:
        """Return those as its rows use them, by the names under which users see them."""
        return {}

    def describe(self, span: Span, states: States, fields: dict[str, Any]) -> None:
        """Add to the fixes: `fields` has, by the name of a `Fix` field, a value per epoch."""

    def separation_m(self, span: Span, states: States) -> Floats | None:
        """Return how far its samples alone would move each fix horizontally, if it can tell.

        It is asked once for each published epoch, and goes into the protection level.
        """
        return None

    def places(self, time_s: Floats) -> Bools:
        """Return at which times it has placed the robot anew since the satellites last did."""
        return np.zeros(len(time_s), dtype=bool)

    def health(self, time_s: float, body: Body | None) -> dict[str, Any]:
        """Return its fields of `Status` at an epoch, given the newest estimate."""
        return {}

    def faults(self) -> Iterable[str]:
        """Return what is wrong with its samples at present, and what it does about each."""
        return ()

    def newest_s(self, states: States) -> tuple[float, float] | None:
        """Return the stamp and the true time of its newest sample, if that deserves a pose."""
        return None

    def forget_before(self, time_s: float) -> None:
        """Let go of what no span from this time on needs."""
