"""Whether the codes have drifted from the phases, as if they came from another place.

Along an arc a signal's code and phase change alike, but for noise, reflections and the ionosphere.
If all of them part as one shift of the position would have it, one of the two lies: a spoofer, or a
fault of the receiver. Nothing tells which, so the covariance must span both places.
"""

from __future__ import annotations

from bce_ros._native import divergences_m
from bce_ros.arrays import Floats
from bce_ros.estimation.sensors.gnss.signals import Signals

# Stricter numbers notice a drift later, and take reflections for one less often.
FEWEST = 7  # satellites: three more than a position and a clock need
LEAST_M = 1.5  # by which most of them must have parted
CLEARLY = 3.0  # times further than the shift leaves unexplained


def divergence_m(signals: Signals, epochs: int) -> Floats:
    """Return at each epoch the codes' position less the phases', ECEF, or zero if they agree."""
    return divergences_m(signals, epochs, FEWEST, LEAST_M, CLEARLY)
