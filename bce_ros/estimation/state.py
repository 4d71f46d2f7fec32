"""What is estimated at each epoch, and where it stands in the state vector x.

Other modules import this one as `x`, so that a column reads `states[:, x.CLOCK]`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bce_ros.arrays import Floats, Ints
from bce_ros.estimation.signals import NO_BIAS, Signals

POSITION = np.arange(0, 3)  # m, ECEF
VELOCITY = np.arange(3, 6)  # m/s, ECEF
CLOCK = 6  # m, of the code
PHASE_STEP = 7  # m, how far the phase's clock has run since the last epoch
DRIFT = 8  # m/s, of the Doppler
SLOW = 9  # the states from here on change slowly and independently of each other
CLOCK_SKEW = 9  # m/s, how much faster the code's clock runs than the phase's, as on phones
ATMOSPHERE = np.arange(10, 13)  # see `Layout.paper`
EXTRA = 13  # receiver biases and ambiguities follow, in the order of `Layout.extras`


@dataclass(frozen=True)
class Layout:
    """The states that depend on what the receiver tracks. They are only ever appended."""

    # In the paper's model the first atmosphere state is the residual zenith troposphere. In the
    # other, the three are the residual zenith ionosphere and its east and north gradients.
    paper: bool
    reference: int = NO_BIAS  # the kind of signal that defines the clock, and so has no bias
    extras: tuple[int, ...] = ()  # the label of each bias, or -1 - slot for an ambiguity

    @property
    def size(self) -> int:
        """The length of one epoch's state."""
        return EXTRA + len(self.extras)

    @cached_property
    def labels(self) -> Ints:
        """The label of each state: `NO_BIAS` for those that every layout has."""
        return np.array((NO_BIAS,) * EXTRA + self.extras)

    @cached_property
    def biases(self) -> Ints:
        """The columns of the receiver's biases."""
        return np.flatnonzero(self.labels > NO_BIAS)

    @cached_property
    def ambiguities(self) -> Ints:
        """The columns of the ambiguities."""
        return np.flatnonzero(self.labels < NO_BIAS)

    def extended(self, signals: Signals) -> Layout:
        """Return the layout with the states that these signals need."""
        reference = self.reference or int(np.bincount(signals.kind, minlength=1).argmax())
        needed = np.unique(np.concatenate([signals.kind, signals.channel_bias, -1 - signals.slot]))
        known = {NO_BIAS, reference, *self.extras}
        new = [label for label in needed.tolist() if label not in known]
        if reference == self.reference and not new:
            return self
        return replace(self, reference=reference, extras=(*self.extras, *new))

    def bias_columns(self, signals: Signals) -> Floats:
        """Return 1 where a signal has a bias, (n, biases)."""
        labels = self.labels[self.biases]
        return 1.0 * ((signals.kind[:, None] == labels) | (signals.channel_bias[:, None] == labels))

    def ambiguity_columns(self, signals: Signals) -> Floats:
        """Return 1 where a signal has an ambiguity, (n, ambiguities)."""
        return 1.0 * (-1 - signals.slot[:, None] == self.labels[self.ambiguities])


@dataclass(frozen=True)
class Prior:
    """All that earlier data says about one epoch's state, as a Gaussian."""

    mean: Floats  # (d,) of the first d states: those that existed then
    information: Floats  # (d, d)
