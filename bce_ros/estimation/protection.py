"""The horizontal protection level: a radius that the error should not pass, even under a fault."""

from __future__ import annotations

import math

from bce_ros.arrays import Floats

SIGMAS = 6.0  # of the ellipse's major axis


def protection_m(covariance: Floats) -> float:
    """Return the level of a position with this covariance, whose first axes are east and north."""
    (east, cross), (_, north) = covariance[:2, :2].tolist()
    return SIGMAS * math.sqrt((east + north) / 2 + math.hypot((east - north) / 2, cross))
