"""The window's side of the odometry: poses between epochs, and fixes where epochs are missing."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from bce_ros.estimation.live.history import History, Latest
from bce_ros.estimation.odometry.log import OdometryLog
from bce_ros.estimation.odometry.reckoning import Reckoning
from bce_ros.estimation.results import OdometryUse
from bce_ros.estimation.tuning import Tuning
from bce_ros.gnss.fix import Fix
from bce_ros.gnss.odometry import Pose

MOST_BRIDGED = 100  # fixes at once, whatever the stamps do


class Fusion:
    """Reckons from the newest epoch that gave a fix."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning, self.log = tuning, OdometryLog(tuning)
        self.restart()

    def restart(self) -> None:
        """Forget all but the odometry's samples."""
        self.log.restart()
        self._latest: Latest | None = None
        self._reckoning: Reckoning | None = None
        self._steps_s: deque[float] = deque(maxlen=9)
        self._usual_s = 0.0  # their median
        self._bridged = 0  # epochs since the latest

    def follow(self, history: History) -> None:
        """Go on from the history's newest epoch."""
        latest = history.latest
        assert latest
        if self._latest:
            self._steps_s.append(latest.time_s - self._latest.time_s)
            self._usual_s = sorted(self._steps_s)[(len(self._steps_s) - 1) // 2]
        self._latest, self._layout, self._reckoning, self._bridged = latest, history.layout, None, 0

    def use(self, time_s: float) -> OdometryUse:
        """Return what became of the odometry at an epoch."""
        if self.log.track.last is None:
            return OdometryUse.NONE
        if not math.isfinite(time_s) or not self.log.track.at(np.array([time_s])).valid[0]:
            return OdometryUse.INTERRUPTED
        latest = self._latest
        verdicts = self.log.verdicts(np.array([latest.time_s])) if latest else None
        if verdicts and not verdicts.sound[0]:
            return OdometryUse.CONTRADICTED
        known = latest and math.isfinite(latest.fix.heading_deg)
        return OdometryUse.FUSED if known else OdometryUse.NO_HEADING

    def pose(self) -> Pose | None:
        """Return the base frame's pose at the newest sample."""
        reckoning = self._reckoned()
        return reckoning.pose() if reckoning else None

    def bridge(self) -> list[Fix]:
        """Return a fix for each epoch that is overdue by the odometry's time, once."""
        if not self._latest or not (step_s := self._usual_s):
            return []
        late_s = self.log.track.end_s - self._tuning.overdue_s - self._latest.time_s
        if late_s < (self._bridged + 1) * step_s or not (reckoning := self._reckoned()):
            return []
        due = int(late_s / step_s)
        counts, self._bridged = range(max(self._bridged, due - MOST_BRIDGED) + 1, due + 1), due
        return [*filter(None, (reckoning.fix(self._latest.time_s + k * step_s) for k in counts))]

    def _reckoned(self) -> Reckoning | None:
        if self._reckoning is None and (last := self._latest):
            self._reckoning = Reckoning(
                self.log,
                self._tuning,
                last.time_s,
                last.fix,
                self._layout,
                last.state,
                last.covariance,
            )
        return self._reckoning
