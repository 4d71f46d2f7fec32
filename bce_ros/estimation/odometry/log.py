"""All that is known of the odometry outside the graph: its track, and the verdicts on it."""

from __future__ import annotations

import numpy as np

from bce_ros._native import Judge, verdict_rows
from bce_ros.arrays import Floats
from bce_ros.estimation.graph.span import Span
from bce_ros.estimation.odometry.judge import Verdicts, judged
from bce_ros.estimation.odometry.track import Track
from bce_ros.estimation.tuning import Tuning
from bce_ros.gnss.odometry import Odometry
from bce_ros.settings import Settings

NAME = "odometry"  # among a span's sensors
MARGIN_S = 5.0  # of samples before a span, for the delay and the rates
LONGEST_BRIDGE_S = 3600.0  # a longer gap parts two recordings
UNUSED_S = 7200.0  # no window is this long, so older samples go even if no epoch ever comes


class OdometryLog:
    """A `Sensor`."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self.track, self._judge = Track(tuning), Judge(tuning)
        self._verdicts: Verdicts | None = None
        self.withdrawals = 0

    def add(self, sample: Odometry, settings: Settings) -> bool:
        """Take in a sample, and return whether it could be used."""
        antenna_m = settings.antenna_x_m, settings.antenna_y_m, settings.antenna_z_m
        end_s = self.track.end_s
        used = self.track.add(sample, antenna_m if any(antenna_m) else sample.antenna_m)
        if used and sample.time_s < end_s:
            self.restart()
        if used and sample.time_s // 60 != end_s // 60:
            self.track.forget_before(sample.time_s - UNUSED_S)
        return used

    def restart(self) -> None:
        """Forget the verdicts and the heading."""
        self._judge, self._verdicts = Judge(self._tuning), None

    def bridged_s(self, time_s: Floats) -> Floats:
        """Return the times at which these epochs have gaps that the odometry covers."""
        if self.track.last is None or len(time_s) < 2:
            return np.zeros(0)
        steps_s = np.diff(time_s)
        usual_s = float(np.median(steps_s))
        missing = (steps_s / usual_s + 0.25).astype(np.int64) - 1
        gaps = np.flatnonzero((missing > 0) & (steps_s < LONGEST_BRIDGE_S))
        parts = [np.linspace(time_s[k], time_s[k + 1], missing[k] + 2)[1:-1] for k in gaps]
        times_s = np.concatenate([np.zeros(0), *parts])
        return times_s[self.track.at(times_s).valid]

    def observe(self, span: Span, near_m: Floats) -> None:
        if self.track.last is None:
            return
        time_s = span.time_s[int(span.continued) :]
        if self._verdicts is not None and time_s[0] <= self._verdicts.time_s[-1]:
            self.restart()
        new = judged(self._judge, span, near_m, self.track.at(time_s))
        if new.aligned[1:].any():  # a whole recording's heading also holds from before it was found
            first = int(new.aligned.argmax())
            since = first - int(np.append(~new.sound[:first][::-1], True).argmax())
            new.rotation_rad[:first], new.aligned[since:first] = new.rotation_rad[first], True
        if self._verdicts is not None and self._verdicts.aligned[-1] and not new.sound[0]:
            self.withdrawals += 1
        every = new if self._verdicts is None else Verdicts.concatenate([self._verdicts, new])
        # Weak signals take many seconds to prove a slip, and it began with their first doubt.
        for found in len(every) - len(new) + (~new.sound).nonzero()[0]:
            if found and every.sound[found - 1]:
                first = int(every.time_s.searchsorted(every.onset_s[found], "right"))
                every.sound[first:found] = False
        self._verdicts = every

    def forget_before(self, time_s: float) -> None:
        self.track.forget_before(time_s - MARGIN_S)
        if self._verdicts is not None and self._verdicts.time_s[-1] >= time_s:
            self._verdicts = self._verdicts.take(self._verdicts.time_s >= time_s)

    def verdicts(self, time_s: Floats) -> Verdicts | None:
        """Return the verdicts on consecutive epochs, or None before there is any.

        An epoch is sound only if all since the one before it are, and those soon after it too: a
        slip shows only when it has gone on for a while.
        """
        every = self._verdicts
        if every is None:
            return None
        rows, sound, aligned = verdict_rows(every, time_s, self._tuning.slip_hindsight_s)
        return every.take(rows).but(sound=sound, aligned=aligned)
