"""The verdicts of a live estimate. What one epoch shows holds from the next one on."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.sensors.imu import alignment, faults
from bce_ros.estimation.sensors.imu.model import ORIENTATION
from bce_ros.estimation.sensors.imu.mounting import Mounter
from bce_ros.estimation.sensors.imu.rotations import UP, exp
from bce_ros.estimation.sensors.imu.rows import Kinematics
from bce_ros.estimation.sensors.imu.scene import LONGEST_STEP_S, Alignment, Scene, Verdict
from bce_ros.estimation.sensors.imu.standstill import MOVES_MPS, shaking
from bce_ros.estimation.sensors.imu.track import MEAN_S
from bce_ros.estimation.sensors.imu.verdicts import Verdicts
from bce_ros.estimation.states.values import States
from bce_ros.noise.loop import Solved


class LiveVerdicts(Verdicts):
    """Keeps the last velocities for the alignment, and the evidence against the IMU after it."""

    def start_anew(self) -> None:
        super().start_anew()
        self._velocities = deque[tuple[float, Floats]]()
        self._now, self._since_s, self._reviewed_s = Verdict(), math.nan, math.nan
        self._test, self._level = faults.Sequential(), math.inf

    def observe(self, span: Span, near: States) -> None:
        time_s, seen = float(span.time_s[-1]), self.track.at(span.time_s[-1:])
        if seen.since_s[0] != self._since_s or time_s - span.time_s[0] > LONGEST_STEP_S:
            self._since_s, self._now = seen.since_s[0], Verdict()
            self._velocities.clear()
        if math.isnan(self._since_s):
            return
        if not self.at:  # the first epoch's roll and pitch need a mounting too
            up = seen.force_mps2[0] / max(math.hypot(*seen.force_mps2[0]), 1.0)
            self.mounter.note(MEAN_S, up, np.zeros(3), np.zeros(3))
            self._mount(-math.inf)
        (self._level,) = shaking(self.track, span.time_s[-1:])
        still_mps = self._still_mps(self._level, self._sees(span)[-1])
        self.at[time_s] = self._now._replace(still_mps=still_mps)

    def review(self, scene: Scene, solved: Solved[Trajectory]) -> bool:
        span, states = solved.state.span, solved.state.states
        time_s, step_s = float(span.time_s[-1]), min(float(span.time_s[-1] - span.time_s[0]), 1.0)
        if time_s == self._reviewed_s or not (scene.valid[-1] and step_s and self._sees(span)[-1]):
            return False
        self._reviewed_s, now = time_s, Kinematics(scene, states)
        self.rate_bias = now.bias[-1, 3:]
        if self._now.alignment:
            vote = faults.against(self.rig, solved, scene.still_mps > 0)[-1]
            turn_radps = now.orientation[-1, 2] @ now.rate_radps[-1]
            moves = math.hypot(*now.velocity_mps[-1]) > MOVES_MPS
            if self._test.refutes(step_s, vote, turn_radps * moves):
                self.contradictions, self.mounter = self.contradictions + 1, Mounter()
                self.start_anew()
                return True
        self.standstills.note(step_s, self._level, math.hypot(*now.velocity_mps[-1]))
        travel_mps = self._travel_mps(span, states, now)[-1] * bool(self._now.alignment)
        self.mounter.note(step_s, now.orientation[-1, 2], travel_mps, now.rate_radps[-1])
        self._mount(math.nextafter(time_s, math.inf))
        if not self._now.alignment:
            return self._align(time_s, states, now)
        rolls = self.mounter.rolls(step_s, travel_mps, now.rate_radps[-1])
        self._now = self._now._replace(rolls=rolls)
        return False

    def _align(self, time_s: float, states: States, now: Kinematics) -> bool:
        """Return whether the heading has been found. The epoch is then solved from it."""
        kept = self._velocities
        if kept and time_s - kept[-1][0] < alignment.STEP_S:
            return False
        if kept and time_s - kept[-1][0] > LONGEST_STEP_S:
            kept.clear()
        kept.append((time_s, now.velocity_mps[-1]))
        while kept[0][0] < time_s - max(alignment.WINDOWS_S):
            kept.popleft()
        times_s, velocity_mps = map(np.array, zip(*kept, strict=True))
        found = alignment.turn(self.steps, times_s, velocity_mps, now.orientation[-1], now.bias[-1])
        if not found or (self.contradictions and found.swept_rad < faults.PROVING_RAD):
            return False
        orientation = exp(found.angle_rad * UP[None])[0] @ now.orientation[-1]
        self.at[time_s] = self._now = Verdict(Alignment(time_s, orientation, found.sd_rad))
        states[ORIENTATION][-1], self._test = math.nan, faults.Sequential()
        return True
