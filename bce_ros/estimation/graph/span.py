"""The consecutive epochs that one graph covers."""

from __future__ import annotations

from dataclasses import field

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.graph.hyperparameters import Hyperparameters
from bce_ros.frozen import frozen

# A slow block has one value for about this long, and for at least so many epochs. Shorter segments
# follow its wander better, and cost time.
SEGMENT_S, SEGMENT_EPOCHS = 30.0, 4


@frozen
class Span:
    """Two epochs, a window or a whole recording.

    In a `continued` span the first epoch is the one that a prior describes. What was observed at it
    is in that prior already, and serves only as the start of differences.
    """

    time_s: Floats  # (epochs,) by the receiver's clock
    continued: bool = False
    hyperparameters: Hyperparameters = field(default_factory=Hyperparameters)

    step_s: Floats = field(init=False)  # (epochs - 1,) from each epoch to the next
    later: Ints = field(init=False)  # the epochs at which those steps end
    segment: Ints = field(init=False)  # of each epoch

    def __post_init__(self) -> None:
        time_s, epoch = self.time_s, np.arange(epochs := len(self.time_s))
        count = epochs // SEGMENT_EPOCHS
        count = min(round(float(time_s[-1] - time_s[0]) / SEGMENT_S), count) if count > 1 else 1
        segment = epoch * count // epochs if count > 1 else np.zeros(epochs, dtype=np.int64)
        vars(self).update(step_s=time_s[1:] - time_s[:-1], later=epoch[1:], segment=segment)

    def __len__(self) -> int:
        return len(self.time_s)
