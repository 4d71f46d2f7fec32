"""What the IMU's rows may assume at each epoch. `live.py` and `recorded.py` decide it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from weakref import WeakKeyDictionary

import numpy as np
from gtsam import Rot3

from bce_ros.arrays import Bools, Floats
from bce_ros.estimation.graph.sensor import Rig
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.sensors.gnss.grouped import new_satellite
from bce_ros.estimation.sensors.gnss.receiver import Receiver
from bce_ros.estimation.sensors.imu.mounting import Mounter
from bce_ros.estimation.sensors.imu.preintegration import Preintegrated
from bce_ros.estimation.sensors.imu.rotations import exp, inverse, times
from bce_ros.estimation.sensors.imu.rows import Kinematics
from bce_ros.estimation.sensors.imu.scene import Scene, Verdict
from bce_ros.estimation.sensors.imu.standstill import Standstills
from bce_ros.estimation.sensors.imu.track import Track
from bce_ros.estimation.states.body import ATTITUDE
from bce_ros.estimation.states.values import States
from bce_ros.gnss.imu import Imu
from bce_ros.noise.loop import Solved

FEWEST_SATELLITES = 5  # that show a velocity


class Verdicts(ABC):
    """After a fault it starts a new generation, whose calibration owes nothing to the last."""

    def __init__(self, rig: Rig, track: Track) -> None:
        self.rig, self.track, self.mounter = rig, track, Mounter()
        self.generation = self.contradictions = 0
        self.guesses: dict[float, Floats] = {}  # of a recording's orientations
        self._given: Floats | None = None
        self._lever_m, self._terms = np.zeros(3), list[float]()
        self._scenes: WeakKeyDictionary[Span, Scene] = WeakKeyDictionary()
        self.start_anew()

    def start_anew(self) -> None:
        """Take back all verdicts."""
        self.generation += 1
        self.rate_bias: Floats = np.zeros(3)
        self.at: dict[float, Verdict] = {}  # of the epochs at which the IMU can be used
        self.steps, self.standstills = Preintegrated(self.track), Standstills()

    def configure(self, sample: Imu) -> None:
        """Take the mounting from the settings, or else from a sample."""
        rig, units, settings = self.rig, self.track.units, self.rig.settings
        angles_deg = settings.imu_roll_deg, settings.imu_pitch_deg, settings.imu_yaw_deg
        place_m = settings.imu_x_m, settings.imu_y_m, settings.imu_z_m
        rig.place_antenna(sample.antenna_m)
        self._given = None
        if any(angles_deg) or settings.imu_mounting == "given":
            self._given = Rot3.RzRyRx(np.radians(angles_deg)).matrix()
        elif sample.orientation and 0.5 < (size := math.hypot(*sample.orientation)) < 2:
            x, y, z, w = (each / size for each in sample.orientation)
            self._given = Rot3.Quaternion(w, x, y, z).matrix()
        elif settings.platform != "ground":
            self._given = np.eye(3)
        if self._given is not None:
            lever_m = np.subtract(place_m if any(place_m) else sample.position_m, rig.antenna_m)
            self._lever_m = np.where(np.isfinite(lever_m), lever_m, 0.0) @ self._given
        terms = [units.force, units.rate, *self._lever_m.tolist()]
        if units.force > 0 and terms != self._terms:
            self._terms = terms
            self.start_anew()

    def scene(self, span: Span) -> Scene | None:
        """Return what the span's rows are made from, once the IMU could be used."""
        if span not in self._scenes and self.at:
            parts = self.track, self.steps, self.at, self.mounter.mounting
            self._scenes[span] = Scene(span, *parts, self.generation, self._lever_m, self.rate_bias)
        return self._scenes.get(span)

    @abstractmethod
    def observe(self, span: Span, near: States) -> None:
        """Give first verdicts on the epochs that a span counts."""

    @abstractmethod
    def review(self, scene: Scene, solved: Solved[Trajectory]) -> bool:
        """Hear their solution, and return whether a verdict on them has changed."""

    def forget_before(self, time_s: float) -> None:
        """Let go of what no span from this time on needs."""
        self.at = {at_s: each for at_s, each in self.at.items() if at_s >= time_s}
        self.steps.forget_before(time_s)

    def _mount(self, since_s: float) -> None:
        self.mounter.decide(since_s, self._given, self.rig.settings.platform == "ground")

    def _still_mps(self, level: float, sees: bool) -> float:
        hovers = self.rig.settings.platform == "aerial"  # which is as smooth as a rest
        return 0.0 if hovers else self.standstills.still_mps(level, not sees)

    def _sees(self, span: Span) -> Bools:
        """Return at which epochs the satellites show the velocity."""
        if not (tracked := self.rig.find(Receiver).tracked(span)):
            sees, shown = np.zeros(len(span), dtype=bool), self.rig.velocities(span)
            sees[span.continued :] = np.isfinite(shown.velocity_mps) if shown else False
            return sees
        epoch = tracked.signals.epoch
        first = new_satellite(epoch, tracked.signals.satellite)
        return np.bincount(epoch[first], minlength=len(span)) >= FEWEST_SATELLITES

    def _travel_mps(self, span: Span, states: States, now: Kinematics) -> Floats:
        """Return the velocities in the IMU's axes, negated where another sensor says reverse."""
        travel_mps = times(inverse(now.orientation), now.velocity_mps)
        told = self.rig.orients(span.time_s)[:, 2]
        if told.any():
            ahead_mps = (exp(states[ATTITUDE])[:, :, 0] * now.velocity_mps).sum(axis=1)
            travel_mps[told & (ahead_mps < 0)] *= -1
        return travel_mps
