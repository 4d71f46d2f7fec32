"""The verdicts on a whole recording. A heading that shows anywhere holds for all its stretch."""

from __future__ import annotations

import math

import numpy as np

from bce_ros._native import local_axes
from bce_ros.arrays import Bools, Floats
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Trajectory
from bce_ros.estimation.sensors.imu import alignment, faults
from bce_ros.estimation.sensors.imu.model import RATE_BIAS
from bce_ros.estimation.sensors.imu.mounting import Mounter
from bce_ros.estimation.sensors.imu.rotations import inverse, levelling, times
from bce_ros.estimation.sensors.imu.rows import Kinematics
from bce_ros.estimation.sensors.imu.scene import LONGEST_STEP_S, Alignment, Scene, Verdict
from bce_ros.estimation.sensors.imu.standstill import RESTS_MPS, shaking
from bce_ros.estimation.sensors.imu.verdicts import Verdicts
from bce_ros.estimation.states.body import ATTITUDE, POSITION, VELOCITY
from bce_ros.estimation.states.values import States
from bce_ros.noise.loop import Solved

WRONG_TURNS = 0.1  # the share of all turning in which an IMU may be refuted, and still be used


class RecordedVerdicts(Verdicts):
    """Aligns by the satellites' own solution, and finds the mounting in the first joint one."""

    _is_mounted = False

    def observe(self, span: Span, near: States) -> None:
        time_s, seen, sees = span.time_s, self.track.at(span.time_s), self._sees(span)
        self._alone = near[POSITION].copy(), near[VELOCITY].copy()
        velocity_mps = times(local_axes(near[POSITION]), near[VELOCITY])
        speed_mps, levels = np.linalg.norm(velocity_mps, axis=1), shaking(self.track, time_s)
        weights_s, bias = _weights_s(span), np.zeros(6)
        for each in [*np.array([weights_s, levels, speed_mps]).T[sees].tolist()] * 2:
            self.standstills.note(*each)  # twice, as a motion before the first rest counts too
        if (rests := sees & (speed_mps < RESTS_MPS) & np.isfinite(levels)).any():
            bias[3:] = np.median(seen.rate_radps[rests], axis=0)
        breaks = (np.diff(seen.since_s) != 0) | (span.step_s > LONGEST_STEP_S)
        for own in np.split(np.arange(len(span)), 1 + np.flatnonzero(breaks)):
            if math.isnan(seen.since_s[own[0]]):
                continue
            at_s, first = time_s[own], levelling(seen.force_mps2[own[0]])
            level = alignment.levelled(self.steps, at_s, first, bias)
            true = alignment.aligned(self.steps, at_s, velocity_mps[own], sees[own], level, bias)
            found, guesses = (None, level) if true is None else (Alignment(at_s[0]), true)
            self.guesses.update(zip(at_s.tolist(), guesses, strict=True))
            self.mounter.note(weights_s[own].sum(), guesses[:, 2].mean(0), *np.zeros((2, 3)))
            for k, each_s in zip(own.tolist(), at_s.tolist(), strict=True):
                self.at[each_s] = Verdict(found, still_mps=self._still_mps(levels[k], sees[k]))
        self._mount(-math.inf)

    def review(self, scene: Scene, solved: Solved[Trajectory]) -> bool:
        span, states = solved.state.span, solved.state.states
        if not scene.aligned.any():
            return False
        self.rate_bias = states[RATE_BIAS].mean(axis=0)
        if not self._is_mounted:
            self._is_mounted = True
            self._find_mounting(scene, states)
            return True
        votes = faults.against(self.rig, solved, scene.still_mps > 0) * scene.aligned
        if not (refuted := _refuted(votes * _weights_s(span)) & scene.aligned).any():
            return False
        # A wrong convention shows only in manoeuvres, but in many, and its whole stretch goes.
        # A single jolt costs only its own epochs.
        turns_rad = np.linalg.norm(scene.rate_radps, axis=1) * _weights_s(span)
        for since_s in np.unique(scene.seen.since_s[refuted]):
            own = scene.seen.since_s == since_s
            if turns_rad[own & refuted].sum() > WRONG_TURNS * turns_rad[own].sum():
                self.contradictions += 1
                refuted |= own
        for time_s in span.time_s[refuted].tolist():
            self.at.pop(time_s, None)
        states[POSITION][refuted], states[VELOCITY][refuted] = (a[refuted] for a in self._alone)
        return True

    def _find_mounting(self, scene: Scene, states: States) -> None:
        span, now, weights_s = scene.span, Kinematics(scene, states), _weights_s(scene.span)
        travel_mps, shown = self._travel_mps(span, states, now), scene.aligned & self._sees(span)
        self.mounter = mounter = Mounter(memory_s=math.inf)
        for k in np.flatnonzero(scene.valid):
            up = inverse(now.orientation[k])[:, 2]
            mounter.note(weights_s[k], up, travel_mps[k] * shown[k], now.rate_radps[k])
        self._mount(-math.inf)
        rolls = False
        for k in np.flatnonzero(scene.aligned):
            if shown[k]:
                rolls = mounter.rolls(weights_s[k], travel_mps[k], now.rate_radps[k])
            self.at[span.time_s[k]] = self.at[span.time_s[k]]._replace(rolls=rolls)
        if mounter.mounting.is_known:
            states[ATTITUDE][scene.aligned] = math.nan


def _weights_s(span: Span) -> Floats:
    return np.minimum(np.append(1.0, span.step_s), 1)


def _refuted(against_s: Floats) -> Bools:
    """Return the excursions from zero in which this evidence's cumulative sum gets too high."""
    total_s = np.cumsum(against_s)
    total_s -= np.minimum.accumulate(np.minimum(total_s, 0))
    excursion = np.cumsum(total_s <= 0)
    return (total_s > 0) & np.isin(excursion, excursion[total_s > faults.PATIENCE_S])
