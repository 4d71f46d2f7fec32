"""Whether the codes have drifted from the phases, as if they came from another place.

Along an arc a signal's code and phase change alike, but for noise, reflections and the ionosphere.
If all of them part as one shift of the position would have it, one of the two lies: a spoofer, or a
fault of the receiver. Nothing tells which, so the covariance must span both places.
"""

from __future__ import annotations

import numpy as np

from bce_ros._native import medians
from bce_ros.arrays import Floats
from bce_ros.estimation.sensors.gnss.grouped import new_satellite
from bce_ros.estimation.sensors.gnss.signals import Signals

# Stricter numbers notice a drift later, and take reflections for one less often.
FEWEST = 7  # satellites: three more than a position and a clock need
LEAST_M = 1.5  # by which most of them must have parted
CLEARLY = 3.0  # times further than the shift leaves unexplained


def divergence_m(signals: Signals, epochs: int) -> Floats:
    """Return at each epoch the codes' position less the phases', ECEF, or zero if they agree."""
    found = np.zeros((epochs, 3))
    (use,) = (signals.arc_start_s < signals.time_s).nonzero()
    use = use[new_satellite(signals.epoch[use], signals.satellite[use])]
    epoch, apart_m = signals.epoch[use], (signals.code_m - signals.phase_m - signals.shift_m)[use]
    apart_m -= medians(apart_m, epoch, epochs)[epoch]
    for k in (medians(np.abs(apart_m), epoch, epochs) > LEAST_M).nonzero()[0]:
        own = np.arange(*epoch.searchsorted([k, k + 1]))
        if len(own) < FEWEST:
            continue
        start_s = signals.arc_start_s[use[own]]  # a young arc has seen only a part of the drift
        own = own[start_s <= np.sort(start_s)[max(FEWEST, len(own) // 2) - 1]]
        design = np.column_stack([-signals.direction[use[own]], np.ones(len(own))])
        shift_m = np.linalg.lstsq(design, apart_m[own], rcond=None)[0]
        parted_m = np.abs(apart_m[own] - np.median(apart_m[own])).mean()
        if CLEARLY * np.abs(apart_m[own] - design @ shift_m).mean() < parted_m:
            found[k] = shift_m[:3]
    return found
