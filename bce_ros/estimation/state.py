"""What is estimated at each epoch, and where it stands in the state vector."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.signals import Signals

POSITION = np.arange(0, 3)  # m, ECEF
VELOCITY = np.arange(3, 6)  # m/s, ECEF
CLOCK = 6  # m, of the code
PHASE_STEP = 7  # m, how far the phase's clock has run since the last epoch
DRIFT = 8  # m/s, of the Doppler
SLOW = 9  # the states from here on change slowly and independently of each other
CLOCK_SKEW = 9  # m/s, how much faster the code's clock runs than the phase's, as on phones
ATMOSPHERE = np.arange(10, 13)  # see `Layout.paper`
SATS = (1,)
TOP = 0.9
EXTRA = 13  # receiver biases and ambiguities follow, in the order of `Layout.extras`


@dataclass(frozen=True)
class Layout:
    """The states that depend on what the receiver tracks. They are only ever appended."""

    # In the paper's model the first atmosphere state is the residual zenith troposphere. In the
    # other, the three are the residual zenith ionosphere and its east and north gradients.
    paper: bool
    reference: int = -1  # the kind of signal that defines the clock, and so has no bias
    extras: tuple[int, ...] = ()  # the kind of each bias, or -1 - slot for an ambiguity
    top: float = 0.0

    @property
    def size(self) -> int:
        """The length of one epoch's state."""
        return EXTRA + len(self.extras)

    @property
    def biases(self) -> Ints:
        """The columns of the receiver's biases."""
        return EXTRA + np.flatnonzero(np.array(self.extras) >= 0)

    @property
    def ambiguities(self) -> Ints:
        """The columns of the ambiguities."""
        return EXTRA + np.flatnonzero(np.array(self.extras) < 0)

    def extended(self, signals: Signals) -> Layout:
        """Return the layout with the states that these signals need."""
        if not len(signals):
            return self
        reference = self.reference
        if reference < 0:
            reference = int(np.bincount(signals.kind).argmax())
        needed = np.unique(np.concatenate([signals.kind, 1000 + signals.satellite[np.isin(signals.satellite // 100, SATS)], -1 - signals.slot[signals.slot >= 0]]))
        new = [label for label in needed.tolist() if label not in (reference, *self.extras)]
        return Layout(self.paper, reference, (*self.extras, *new), max(self.top - 0.002, float(np.sort(signals.cn0_dbhz)[int(TOP * len(signals))])) if not self.top else self.top + (0.05 if (t := float(np.sort(signals.cn0_dbhz)[int(TOP * len(signals))])) > self.top else 0.005) * (t - self.top))

    def bias_columns(self, signals: Signals) -> Floats:
        """Return 1 where a signal has a bias, (n, biases)."""
        kinds = [kind for kind in self.extras if kind >= 0]
        return 1.0 * ((signals.kind[:, None] == kinds) | (1000 + signals.satellite[:, None] == kinds))

    def ambiguity_columns(self, signals: Signals) -> Floats:
        """Return 1 where a signal has an ambiguity, (n, ambiguities)."""
        return 1.0 * (signals.slot[:, None] == [-1 - label for label in self.extras if label < 0])


@dataclass(frozen=True)
class Prior:
    """All that earlier data says about one epoch's state, as a Gaussian."""

    mean: Floats  # (d,) of the first d states: those that existed then
    information: Floats  # (d, d)
