"""The IMU as a sensor. It gives roll and pitch at once, and its force counts once it is aligned."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from gtsam import Rot3

from bce_ros.arrays import Bools, Floats
from bce_ros.estimation.graph.hyperparameters import Evidence
from bce_ros.estimation.graph.rows import Observable, Rows
from bce_ros.estimation.graph.sensor import Rig, Sensor
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.graph.trajectory import Marginal, Trajectory
from bce_ros.estimation.results import ImuUse
from bce_ros.estimation.sensors.imu import model, rows, vehicle
from bce_ros.estimation.sensors.imu.live import LiveVerdicts
from bce_ros.estimation.sensors.imu.model import AXLE, DELAY, MOUNTING_ERROR, ORIENTATION
from bce_ros.estimation.sensors.imu.prediction import Strapdown
from bce_ros.estimation.sensors.imu.recorded import RecordedVerdicts
from bce_ros.estimation.sensors.imu.rotations import UP, exp, levelling, log, yaws_rad
from bce_ros.estimation.sensors.imu.scene import LONGEST_STEP_S, Scene
from bce_ros.estimation.sensors.imu.track import GAP_S, Track
from bce_ros.estimation.sensors.imu.verdicts import Verdicts
from bce_ros.estimation.states.blocks import Need
from bce_ros.estimation.states.body import ATTITUDE, Body
from bce_ros.estimation.states.values import States
from bce_ros.gnss.imu import Imu
from bce_ros.noise.loop import Solved

UNUSED_S = 120.0  # samples this much older than the window go, even if no epoch ever comes
LATE_S = 0.03  # for longer, a held reading does not stand in for an epoch


class Inertial(Sensor):
    """Has rows at the epochs on which it has a verdict."""

    takes = Imu
    misleads = True

    def __init__(self, rig: Rig) -> None:
        # Live, each graph starts close enough to its solution for one linearisation.
        self._track, self.linear = Track(), rig.is_live
        self._newest: Imu | None = None
        super().__init__(rig)

    def restart(self) -> None:
        kind = LiveVerdicts if self.rig.is_live else RecordedVerdicts
        self._verdicts: Verdicts = kind(self.rig, self._track)
        self._strapdown: tuple[Marginal | None, Strapdown | None] = None, None

    def add(self, sample: Imu) -> bool:
        track, end_s = self._track, self._track.end_s
        if not track.add(sample):
            return False
        self._newest = sample
        if sample.time_s < end_s:
            self._verdicts.start_anew()
        if sample.time_s // 60 != end_s // 60 and self.rig.is_live:
            track.forget_before(sample.time_s - self.rig.settings.window_s - UNUSED_S)
        return True

    @property
    def verdicts(self) -> Verdicts:
        """What it has found so far, such as its mounting."""
        return self._verdicts

    def covers(self, time_s: Floats) -> Bools:
        if not self._track:
            return super().covers(time_s)
        return np.isfinite(self._track.at(time_s).since_s)

    def predict(self, last: Marginal, origin: Body, body: Body) -> Body:
        if body.time_s > min(self._track.end_s + GAP_S, last.time_s + LONGEST_STEP_S):
            return body
        strapdown = self._strapdown_from(last)
        return strapdown.body(origin, body, self.rig.antenna_m) if strapdown else body

    def foresees(self, last: Marginal, time_s: float) -> bool:
        if not (
            self._is_aligned
            and time_s < min(self._track.end_s + LATE_S, last.time_s + LONGEST_STEP_S)
        ):
            return False
        strapdown = self._strapdown_from(last)
        return bool(strapdown and strapdown.aligned and not any(self.faults()))

    def observe(self, span: Span, near: States) -> None:
        if self._newest:
            self._verdicts.configure(self._newest)
            self._verdicts.observe(span, near)

    def groups(self) -> dict[str, tuple[Observable, ...]]:
        return {each.name: (each,) for each in model.OBSERVABLES}

    def needs(self, span: Span) -> Iterator[Need]:
        if scene := self._verdicts.scene(span):
            yield from (Need(ATTITUDE), Need(ORIENTATION))
            yield from (Need(block, scene.label) for block in model.CALIBRATION)
            if scene.mounting.is_known:
                yield from (Need(block, scene.mounted) for block in (MOUNTING_ERROR, AXLE))

    def orients(self, time_s: Floats) -> Bools:
        valid = np.array([each in self._verdicts.at for each in time_s.tolist()], dtype=bool)
        return valid[:, None] & (UP == 0)

    def facing(self, span: Span, states: States) -> Floats | None:
        scene, labels = self._verdicts.scene(span), states.layout.labels
        if not scene or labels.get(DELAY) != scene.label or labels.get(AXLE) != scene.mounted:
            return None
        body = vehicle.attitudes(
            scene, states, rows.Kinematics(scene, states), np.arange(len(span))
        )
        return np.where(vehicle.headed(scene), yaws_rad(body), math.nan)

    def guess(self, span: Span, states: States) -> None:
        if not (scene := self._verdicts.scene(span)):
            return
        layout = states.layout
        own_blocks = tuple(b for b in (*model.CALIBRATION, MOUNTING_ERROR, AXLE) if b in layout)
        known = states.slow[:, (at := layout.both(own_blocks, ()) - layout.fast)]
        states.slow[:, at] = np.where(np.isnan(known), 0.0, known)
        new = np.isnan(states[ORIENTATION][:, 0])
        for k in np.flatnonzero(new).tolist():
            states[ORIENTATION][k] = log(self._guessed(scene, states, k)[None])[0]
        leads = new & vehicle.headed(scene) & ~self.rig.orients(span.time_s)[:, 2]
        own = leads | (np.isnan(states[ATTITUDE][:, 0]) & scene.valid)
        if len(use := np.flatnonzero(own)):
            now = rows.Kinematics(scene, states)
            states[ATTITUDE][use] = log(vehicle.attitudes(scene, states, now, use))

    def rows(self, span: Span, states: States) -> Iterator[Rows]:
        if (scene := self._verdicts.scene(span)) and scene.counted.any():
            now = rows.Kinematics(scene, states)
            yield from rows.rows(scene, states, now)
            yield from vehicle.rows(scene, states, now)

    def review(self, solved: Solved[Trajectory]) -> bool:
        verdicts = self._verdicts
        if ORIENTATION not in solved.state.states.layout:
            return False
        scene, before = verdicts.scene(solved.state.span), verdicts.contradictions
        changed = bool(scene and verdicts.review(scene, solved))
        self.revisions += verdicts.contradictions - before
        return changed

    def evidence(self, solved: Solved[Trajectory]) -> Iterable[Evidence]:
        return model.evidence(solved)

    def hyperparameters(self, span: Span) -> dict[str, float]:
        scales = model.noise_scales(span.hyperparameters) if self._track else {}
        return {f"{name}_noise_scale": scale for name, scale in scales.items()}

    def describe(self, span: Span, states: States, fields: dict[str, Any]) -> None:
        if ORIENTATION in states.layout:
            angles_deg = np.degrees([Rot3.Expmap(each).rpy() for each in states[ATTITUDE]])
            angles_deg[~self.orients(span.time_s)[:, 0]] = math.nan
            fields["roll_deg"], fields["pitch_deg"], _ = angles_deg.T.tolist()

    def health(self, time_s: float, body: Body | None) -> dict[str, Any]:
        if not self._track:
            use = ImuUse.NONE
        elif not math.isfinite(time_s) or not self.covers(np.array([time_s]))[0]:
            use = ImuUse.INTERRUPTED
        elif self._is_aligned:
            use = ImuUse.FUSED
        else:
            use = ImuUse.CONTRADICTED if self._verdicts.contradictions else ImuUse.NO_HEADING
        return {"imu": use}

    def faults(self) -> Iterator[str]:
        yield from self._track.faults(self.rig.is_live)
        if self._verdicts.contradictions > (self.rig.is_live and self._is_aligned):
            yield (
                "the satellites have contradicted the IMU, which is then left out: "
                "see that its axes are right-handed and its stamps on time"
            )
        yield from self._verdicts.mounter.faults()

    def newest_s(self, states: States) -> tuple[float, float] | None:
        end_s, delay_s = self._track.end_s, states[DELAY][0, 0] if DELAY in states.layout else 0.0
        return (end_s, end_s - delay_s) if self._track else None

    def forget_before(self, time_s: float) -> None:
        self._verdicts.forget_before(time_s)
        self._track.forget_before(time_s - UNUSED_S / 4)

    @property
    def _is_aligned(self) -> bool:
        newest = next(reversed(self._verdicts.at.values()), None)
        return bool(newest and newest.alignment)

    def _strapdown_from(self, last: Marginal) -> Strapdown | None:
        if self._strapdown[0] is not last:
            scene = self._verdicts.scene(Span(np.array([last.time_s])))
            solved = last.states.layout.labels.get(DELAY)  # its generation, if the graph has one
            usable = scene and scene.valid[0] and solved == scene.label
            self._strapdown = (
                last,
                Strapdown(scene, last, self._track) if scene and usable else None,
            )
        return self._strapdown[1]

    def _guessed(self, scene: Scene, states: States, epoch: int) -> Floats:
        """Return the orientation to start from at an epoch, given those before it."""
        starts = {k: orientation for k, orientation, _ in scene.starts}
        if (
            known := starts.get(epoch, self._verdicts.guesses.get(scene.span.time_s[epoch]))
        ) is not None:
            return known
        if len(step := np.flatnonzero(scene.steps == epoch)):
            bias = np.hstack([states[b][epoch, None] for b in model.CALIBRATION[:2]])
            (turn,), _ = scene.deltas.take(step).corrected(bias)
            return exp(states[ORIENTATION][epoch - 1, None])[0] @ turn
        return levelling(scene.seen.force_mps2[epoch]) if scene.valid[epoch] else np.eye(3)
