"""The two paths by which a signal can reach an antenna between walls.

The walls stand still, so an error lasts while the antenna does, and returns when it does.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from bce_ros.arrays import Bools, Floats, Ints, Table

NEARBY_WALLS = 32  # those that a ray is tested against
KNIFE_EDGE_WAVELENGTH_M = 0.19
_TOUCH_M = 1e-3

ALONG, OUT, UP = range(3)


@dataclass(frozen=True)
class Walls(Table):
    """Upright rectangles that reach down without end, and reflect on their outer side."""

    top_m: Floats  # (n, 3) ECEF middle of the upper edge
    axes: Floats  # (n, 3, 3) rows ALONG, OUT and UP
    half_width_m: Floats
    gain: Floats  # reflected over incident amplitude


@dataclass(frozen=True)
class Paths:
    """Per epoch and satellite: index 0 is the direct path, 1 the strongest single reflection."""

    gain: Floats  # (2, epochs, satellites) amplitude against open sky
    excess_m: Floats  # length beyond the straight line
    excess_mps: Floats
    wall: Ints  # (epochs, satellites) that reflects, or -1


class RayTracer:
    """Traces rays between walls."""

    def __init__(self, walls: Walls) -> None:
        self.walls = walls
        self._tree = KDTree(_from_above(walls.top_m))

    def trace(self, position_m: Floats, velocity_mps: Floats, direction: Floats) -> Paths:
        """Return the paths for (epochs, 3) antennas and (epochs, satellites, 3) directions."""
        shape = direction.shape[:2]
        gain, excess_m, excess_mps = np.zeros((3, 2, *shape))
        paths = Paths(gain, excess_m, excess_mps, np.full(shape, -1))
        gain[0] = 1.0
        if not len(self.walls):
            return paths
        ranks = np.arange(min(NEARBY_WALLS, len(self.walls))) + 1
        nearby = self._tree.query(_from_above(position_m), ranks)[1]
        walls = self.walls.take(nearby)
        # From here on vectors are in each wall's own axes, and indexed by epoch, wall, satellite.
        antenna = walls.axes @ (position_m[:, None] - walls.top_m)[..., None]
        ray = walls.axes @ direction.transpose(0, 2, 1)[:, None]
        gain[0], excess_m[0] = _diffraction(antenna, ray, walls.half_width_m[..., None])

        epoch, wall, satellite = _reflections(walls, antenna, ray, direction)
        incidence, out = ray[epoch, wall, OUT, satellite], walls.axes[epoch, wall, OUT]
        gain[1, epoch, satellite] = walls.gain[epoch, wall]
        excess_m[1, epoch, satellite] = 2 * incidence * antenna[epoch, wall, OUT, 0]
        excess_mps[1, epoch, satellite] = 2 * incidence * (out * velocity_mps[epoch]).sum(axis=1)
        paths.wall[epoch, satellite] = nearby[epoch, wall]
        return paths


def _from_above(position_m: Floats) -> Floats:
    """Return points whose distances do not depend on height."""
    return position_m / np.linalg.norm(position_m, axis=1, keepdims=True)


def _crossing(start: Floats, ray: Floats, half_width_m: Floats) -> tuple[Bools, Floats, Floats]:
    """Return whether (..., 3, n) rays cross a wall's width, how far on, and how far down."""
    towards = ray[..., OUT, :]
    distance_m = -start[..., OUT, :] / np.where(towards == 0, 1e-12, towards)
    along_m = start[..., ALONG, :] + distance_m * ray[..., ALONG, :]
    depth_m = -start[..., UP, :] - distance_m * ray[..., UP, :]
    return (distance_m > _TOUCH_M) & (abs(along_m) < half_width_m), distance_m, depth_m


def _diffraction(antenna: Floats, ray: Floats, half_width_m: Floats) -> tuple[Floats, Floats]:
    """Return gain and excess length over the worst roof, a knife edge (ITU-R P.526, 4.1)."""
    crosses, distance_m, depth_m = _crossing(antenna, ray, half_width_m)
    across_ray_m = depth_m * np.sqrt(np.maximum(1 - ray[..., UP, :] ** 2, 0))
    fresnel_m = np.sqrt(KNIFE_EDGE_WAVELENGTH_M * np.maximum(distance_m, _TOUCH_M) / 2)
    v = np.where(crosses, across_ray_m / fresnel_m, -1.0).max(axis=1).clip(min=-1.0)
    loss_db = 6.9 + 20 * np.log10(np.hypot(v - 0.1, 1) + v - 0.1)
    return 10 ** (-loss_db.clip(min=0) / 20), v.clip(min=0) ** 2 * KNIFE_EDGE_WAVELENGTH_M / 4


def _reflections(
    walls: Walls, antenna: Floats, ray: Floats, direction: Floats
) -> tuple[Ints, Ints, Ints]:
    """Return epoch, wall and satellite of each signal's strongest unobstructed reflection."""
    mirrored = ray * np.array([[1], [-1], [1]])
    crosses, distance_m, depth_m = _crossing(antenna, mirrored, walls.half_width_m[..., None])
    epoch, wall, satellite = np.nonzero(crosses & (depth_m > 0) & (ray[..., OUT, :] > 0))

    axes, half_width_m = walls.axes[epoch], walls.half_width_m[epoch][..., None]
    reach_m = distance_m[epoch, wall, satellite][:, None, None]
    out = walls.axes[epoch, wall, OUT]
    to_wall = direction[epoch, satellite] - 2 * ray[epoch, wall, OUT, satellite][:, None] * out
    first_leg = axes @ to_wall[:, None, :, None]
    crosses, distance_m, depth_m = _crossing(antenna[epoch], first_leg, half_width_m)
    blocked = crosses & (depth_m > 0) & (distance_m < reach_m - _TOUCH_M)
    spot = antenna[epoch] + reach_m[..., None] * first_leg
    crosses, _, depth_m = _crossing(spot, ray[epoch, :, :, satellite][..., None], half_width_m)
    free = ~(blocked | (crosses & (depth_m > 0))).any(axis=(1, 2))

    epoch, wall, satellite = epoch[free], wall[free], satellite[free]
    order = np.argsort(-walls.gain[epoch, wall], kind="stable")
    best = order[np.unique((epoch * ray.shape[-1] + satellite)[order], return_index=True)[1]]
    return epoch[best], wall[best], satellite[best]
