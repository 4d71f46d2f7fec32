"""The robot's body: the blocks that all sensors share, and its pose at any time.

A rigid body's pose may be given at any point of it. The graph's is at the GNSS antenna: there the
satellites fix the position while the heading is still unknown, which they cannot do for any other
point. A sensor elsewhere on the body allows for its lever arm, and so does `Body.pose`.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from gtsam import Rot3

from bce_ros.arrays import Floats
from bce_ros.estimation.states.blocks import UNKNOWN, Block, RotationBlock
from bce_ros.frozen import frozen
from bce_ros.gnss.odometry import Pose

POSITION = Block("position", (UNKNOWN,) * 3)  # ECEF
VELOCITY = Block("velocity", (30.0,) * 3)  # ECEF. A smaller sd pulls the first one towards rest.
# From the body's axes to east, north and up. It is there once a sensor needs it.
ATTITUDE = RotationBlock("attitude", (math.pi,) * 3, unlinked=True)

FASTEST_MPS = 100.0  # that any robot is taken to move
KNOWN_HEADING_DEG = 15.0  # a heading with a larger sd is unknown. More gives a rougher one sooner.
OVERCONFIDENCE = 4.0  # on the graph's variances of the attitude, and of what follows from it
UNKNOWN_VARIANCE = 1e6
_SAME = np.eye(6)


@frozen
class Body:
    """The body at one time, with covariances as they are published. Axes are east, north and up."""

    time_s: float  # by the receiver's clock, as are the graph's epochs
    position_m: Floats  # ECEF
    to_enu: Floats  # (3, 3) from ECEF
    velocity_mps: Floats
    attitude: Rot3
    covariance: Floats  # (6, 6) of the position and the attitude
    velocity_covariance: Floats
    twist: Floats | None = None  # (6,) of the body frame, as in `Pose`, if a sensor measures it
    twist_variance: Floats | None = None
    is_levelled: bool = False  # its roll and pitch are measured

    @property
    def heading_deg(self) -> tuple[float, float]:
        """Clockwise from north, and its sd. Both are NaN while it is unknown."""
        return heading_deg(self.attitude, self.covariance[5, 5])

    def but(self, **fields: Any) -> Body:
        """Return a copy with these fields, several times faster than `dataclasses.replace`."""
        return Body(**vars(self) | fields)

    def pose(self, stamp_s: float, antenna_m: tuple[float, float, float]) -> Pose:
        """Return the pose of the body frame, given the antenna's place in it."""
        lever_m = self.attitude.rotate(np.array(antenna_m))
        east, north, up = lever_m.tolist()
        known, covariance = math.isfinite(self.heading_deg[0]), self.covariance.copy()
        if known and any(antenna_m):
            by = _SAME.copy()
            by[:3, 3:] = (0, -up, north), (up, 0, -east), (-north, east, 0)
            covariance = by @ covariance @ by.T
        elif not known:  # the body frame lies anywhere on a circle round the antenna
            covariance[5] = covariance[:, 5] = 0
            covariance += _SAME * (*[east**2 + north**2] * 2, 0, 0, 0, UNKNOWN_VARIANCE)
        turn: Any = self.attitude.toQuaternion()
        return Pose(
            stamp_s,
            self.position_m - lever_m @ self.to_enu,
            np.array([turn.x(), turn.y(), turn.z(), turn.w()]),
            covariance,
            np.zeros(6) if self.twist is None else self.twist,
            _SAME * (UNKNOWN_VARIANCE if self.twist_variance is None else self.twist_variance),
            known,
        )


def heading_deg(attitude: Rot3, variance_rad2: float) -> tuple[float, float]:
    """Return the heading, clockwise from north, and its sd. Both are NaN if that is too wide."""
    sd_deg = math.degrees(variance_rad2**0.5)
    if not sd_deg < KNOWN_HEADING_DEG:
        return math.nan, math.nan
    return (90 - math.degrees(attitude.yaw())) % 360, sd_deg
