"""Polynomial interpolation of many satellites' samples at once."""

from __future__ import annotations

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.gnss.validity import timeline_key

EDGE_S = 1  # reach beyond the samples: a file's first epoch needs the time of flight before it
USUAL_STEP_S = 900.0  # the longest in common use
GAP_STEPS = 1.5


class Samples:
    """Interpolates within runs of samples, and never across a gap or beyond an end."""

    def __init__(self, satellite: Ints, time_s: Floats, values: Floats, points: int) -> None:
        """Take (n, d) values, of which the first counts where several share a second."""
        self._keys, rows = np.unique(timeline_key(satellite, time_s), return_index=True)
        self._time_s = time_s[rows]
        steps_s = np.diff(self._time_s)
        usual_s = np.clip(np.median(steps_s) if len(steps_s) else 0, USUAL_STEP_S, 2 * USUAL_STEP_S)
        breaks = np.flatnonzero(np.diff(self._keys) > GAP_STEPS * usual_s) + 1
        bounds = np.concatenate([[0], breaks, [len(rows)]])
        first, end = bounds[:-1].repeat(np.diff(bounds)), bounds[1:].repeat(np.diff(bounds))
        # For the span that each sample begins: its window's first sample, and its last key.
        centred = np.arange(len(rows)) - (points // 2 - 1)
        self._window = np.minimum(np.maximum(centred, first), end - points)
        self._last_key = np.where(end - first >= points, self._keys[end - 1] + EDGE_S, -1)
        # Newton's divided differences. Those that straddle a break are never used.
        self._differences = [values[rows].T.copy()]
        for order in range(1, points):
            span_s = self._time_s[order:] - self._time_s[:-order]
            self._differences.append(np.diff(self._differences[-1]) / np.maximum(span_s, 1e-3))

    def window(self, satellite: Ints, time_s: Floats) -> Ints:
        """Return the first sample to interpolate from, or -1 where the samples do not reach."""
        window = np.full(len(satellite), -1)
        if len(self._keys):
            key = timeline_key(satellite, time_s)
            span = self._keys.searchsorted(key + EDGE_S, side="right") - 1
            # Just before a sample in mid-run, the span is still the previous one.
            before = np.maximum(span - 1, 0)
            span -= (span > 0) & (key < self._keys[span]) & (key < self._last_key[before])
            inside = (span >= 0) & (key < self._last_key[span])
            window[inside] = self._window[span[inside]]
        return window

    def evaluate(self, window: Ints, time_s: Floats, earlier_s: Floats) -> tuple[Floats, Floats]:
        """Return (d, n) values and their rates at `time_s - earlier_s`."""
        value = self._differences[-1].take(window, axis=1)
        rate = np.zeros_like(value)
        for order in reversed(range(len(self._differences) - 1)):
            since_s = (time_s - self._time_s[window + order]) - earlier_s
            rate = rate * since_s + value
            value = value * since_s + self._differences[order].take(window, axis=1)
        return value, rate
