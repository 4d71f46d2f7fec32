"""When the window works, by the data's time alone: refits, and epochs that the receiver misses."""

from __future__ import annotations

import math
from collections import deque

from bce_ros.estimation.live.smoother import KEYFRAME_S

OVERDUE_S = 0.5  # an epoch this late gets a predicted fix. Less would do so for a slow link.
# Once an epoch is this late, the graph goes on without satellites, this far behind the samples.
# Less makes it undo more when the epoch comes after all.
TICK_LAG_S = 1.0
MANY_SAMPLES = 3  # between two epochs. Jitter alone can bring two, from a sensor that is no faster.
MOST_AT_ONCE = 100  # fixes or epochs for one sample, whatever the stamps do


class Schedule:
    """Spreads a refit over the time up to the next keyframe.

    It goes over another sensor's samples if those come much faster than epochs, and otherwise over
    the epochs.
    """

    def __init__(self) -> None:
        self.pending = False  # a sample has come since `take_share_s`
        self.epochs = 0  # of the receiver
        self._epoch_s = self._usual_s = math.nan  # its last, and the median of its steps
        self._steps_s: deque[float] = deque(maxlen=9)
        self._samples: dict[object, tuple[float, int]] = {}  # each sensor's last, and how many came
        self._fastest: object = None  # the sensor whose samples carry the refit
        self._now_s, self._share_s, self._bridged = -math.inf, 0.0, 0

    def begin(self, time_s: float) -> None:
        """Note a first epoch that is not the receiver's."""
        self._epoch_s, self._usual_s = time_s, KEYFRAME_S

    def note_epoch(self, time_s: float) -> float:
        """Note an epoch of the receiver, and return the time whose share of a refit falls to it."""
        step_s = time_s - self._epoch_s if self.epochs else math.inf
        if self.epochs:
            self._steps_s.append(step_s)
            self._usual_s = sorted(self._steps_s)[(len(self._steps_s) - 1) // 2]
        self.epochs, self._epoch_s, self._bridged = self.epochs + 1, time_s, 0
        counts = {
            sensor: count for sensor, (_, count) in self._samples.items() if count >= MANY_SAMPLES
        }
        self._fastest = max(counts, key=counts.__getitem__, default=None)
        self._samples = {sensor: (last_s, 0) for sensor, (last_s, _) in self._samples.items()}
        return 0.0 if self._fastest else step_s

    def note_sample(self, sensor: object, time_s: float) -> None:
        """Note a sample of another sensor."""
        last_s, count = self._samples.get(sensor, (-math.inf, 0))
        self._samples[sensor], self._now_s, self.pending = (time_s, count + 1), time_s, True
        if count + 1 >= MANY_SAMPLES and not time_s - self._epoch_s < self._usual_s + TICK_LAG_S:
            self._fastest = self._fastest or sensor
        self._share_s = time_s - last_s if sensor is self._fastest else 0.0

    def take_share_s(self) -> float:
        """Return the time whose share of a refit falls to the last sample, once."""
        self.pending = False
        return self._share_s

    def ticks_s(self, solved_s: float | None) -> list[float]:
        """Return the times at which the graph is to have epochs without signals."""
        until_s = self._now_s - TICK_LAG_S
        if solved_s is None:
            return [until_s // KEYFRAME_S * KEYFRAME_S]
        if not until_s >= self._epoch_s + self._usual_s:
            return []
        due = int((until_s - solved_s) / KEYFRAME_S)
        return [solved_s + k * KEYFRAME_S for k in range(max(due - MOST_AT_ONCE, 0) + 1, due + 1)]

    def overdue_s(self) -> list[float]:
        """Return the times of the receiver's epochs that have become overdue, once."""
        late = (self._now_s - OVERDUE_S - self._epoch_s) / self._usual_s
        if not late >= self._bridged + 1:
            return []
        first, self._bridged = max(self._bridged, int(late) - MOST_AT_ONCE) + 1, int(late)
        return [self._epoch_s + k * self._usual_s for k in range(first, self._bridged + 1)]
