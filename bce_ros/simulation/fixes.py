"""A receiver's own fixes along a true route, drawn from their errors' statistics alone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.fix import Quality
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation
from bce_ros.gnss.receiver_fix import ReceiverFix

LASTING_S, WHITE_SHARE = 30.0, 0.04  # of the variance
AXES = np.array([1.0, 1.0, 2.0])  # the sds east, north and up, over the horizontal one


class Spell(NamedTuple):
    """A time in which the receiver keeps its status. Each begins with a new error."""

    from_s: float  # since the first fix
    quality: Quality
    sd_m: float
    optimism: float = 1.0  # that sd over the reported one
    off_m: tuple[float, float] = (0.0, 0.0)  # east and north, as from wrong integers


def receiver_fixes(
    truth: Track, spells: Sequence[Spell], rng: np.random.Generator
) -> list[ReceiverFix]:
    """Return a fix at each time of the track. The first spell is from 0 s."""
    which = np.searchsorted(
        [each.from_s for each in spells], truth.time_s - truth.time_s[0], "right"
    )
    keep = np.exp(-np.diff(truth.time_s, prepend=-np.inf) / LASTING_S)
    keep *= np.diff(which, prepend=0) == 0
    lasting: Floats = np.zeros(3)
    fixes = []
    for time_s, true_m, at, kept in zip(truth.time_s, truth.position_m, which, keep, strict=True):
        spell, (white, new) = spells[at - 1], rng.normal(size=(2, 3))
        lasting = kept * lasting + np.sqrt(1 - kept**2) * new
        unit = np.sqrt(1 - WHITE_SHARE) * lasting + np.sqrt(WHITE_SHARE) * white
        off_m = spell.sd_m * AXES * unit + (*spell.off_m, 0.0)
        place = ecef_to_geodetic(true_m + off_m @ enu_rotation(ecef_to_geodetic(true_m)))
        (lat_deg, lon_deg), height_m = np.degrees(place[:2]).tolist(), float(place[2])
        sd_m = tuple((spell.sd_m / spell.optimism * AXES).tolist())
        fixes.append(ReceiverFix(float(time_s), lat_deg, lon_deg, height_m, sd_m, spell.quality))
    return fixes
