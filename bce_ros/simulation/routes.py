"""Where the simulated antenna is at any time: built-in laps, or a track from a file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solveh_banded

from bce_ros.arrays import Floats
from bce_ros.errors import InputError
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation, geodetic_to_ecef

STEP_S = 0.1
PLACE = np.array([np.radians(39.63), np.radians(-79.955), 250.0])  # Morgantown, as in the paper
FIRST_HEADING_RAD = np.radians(25.0)

# Recorded tracks are estimates, with jumps that no vehicle makes. Smoothing removes what is
# faster than this, and discounts points further than this from the smooth route.
SMOOTHING_S = 0.4
JUMP_M = 0.5
SMOOTHING_ROUNDS = 12
LONGEST_TRACK_S, LONGEST_TRACK_M = 3 * 86_400, 3e6


class Leg(NamedTuple):
    """A manoeuvre. It starts at the speed at which the one before it ended."""

    duration_s: float
    end_speed_mps: float
    left_deg: float = 0.0
    rise_m: float = 0.0


# A quarter of each lap. It turns left by 90 degrees in all, so four of them close the lap.
QUARTER_LAPS = {
    "city": (
        Leg(7, 11), Leg(14, 11, rise_m=2), Leg(5, 5), Leg(5, 5, 90), Leg(5, 12), Leg(10, 12),
        Leg(6, 0), Leg(20, 0), Leg(4, 5), Leg(5, 5, -90), Leg(5, 13), Leg(16, 13, rise_m=-2),
        Leg(5, 5), Leg(5, 5, 90), Leg(5, 10), Leg(9, 10), Leg(6, 0), Leg(12, 0),
    ),
    "hills": (
        Leg(25, 16, 50, 25), Leg(20, 20, -70, -12), Leg(30, 14, 120, 35), Leg(20, 18, -60, -22),
        Leg(25, 18, 50, -26),
    ),
    "drone": (
        Leg(4, 0), Leg(10, 0, rise_m=20), Leg(40, 8, 180, 100), Leg(15, 12, -90), Leg(6, 0),
        Leg(8, 0), Leg(8, 6), Leg(50, 0, rise_m=-120),
    ),
    "flight": (
        Leg(5, 0), Leg(5, 0, rise_m=8), Leg(5, 6), Leg(8, 6, 120, 14), Leg(4, 0), Leg(2, 0, -150),
        Leg(5, 8, rise_m=6), Leg(14, 8, 180, -10), Leg(6, 10, -60), Leg(6, 0),
        Leg(10, 0, rise_m=-18),
    ),
    "static": (Leg(1, 0, 90),),
}  # fmt: skip


@dataclass(frozen=True)
class Route:
    """A smooth path. Its own time starts at zero."""

    spline: CubicSpline  # of ECEF metres
    start_s: float | None = None  # GPS time, or time of week, of a recorded track
    duration_s: float | None = None  # laps have none, and go on for ever

    def position_m(self, elapsed_s: Floats) -> Floats:
        """Return (n, 3) ECEF positions."""
        return np.asarray(self.spline(elapsed_s))

    def velocity_mps(self, elapsed_s: Floats) -> Floats:
        """Return (n, 3) ECEF velocities."""
        return np.asarray(self.spline(elapsed_s, 1))

    def outline_m(self) -> Floats:
        """Return closely spaced positions along the track, or along one lap."""
        return self.position_m(self.spline.x)


def built_in_route(name: str) -> Route:
    """Return one of `QUARTER_LAPS` as an endless route."""
    elapsed_s, position_m = _travelled(QUARTER_LAPS[name] * 4)
    position_m[-1] = position_m[0]
    return Route(CubicSpline(elapsed_s, position_m, bc_type="periodic"))


def one_way_route(legs: Sequence[Leg]) -> Route:
    """Return the route of these legs, which ends with them. It starts at the last one's speed."""
    elapsed_s, position_m = _travelled(legs)
    return Route(CubicSpline(elapsed_s, position_m), duration_s=float(elapsed_s[-1]))


def _travelled(legs: Sequence[Leg]) -> tuple[Floats, Floats]:
    """Return closely spaced times along the legs, and the ECEF positions at them."""
    knots_s = np.cumsum([0.0] + [leg.duration_s for leg in legs])
    elapsed_s = np.linspace(0, knots_s[-1], round(knots_s[-1] / STEP_S) + 1)
    leg, share = np.divmod(np.interp(elapsed_s, knots_s, np.arange(len(knots_s))), 1)
    eased = leg + share - np.sin(2 * np.pi * share) / (2 * np.pi)  # no step in acceleration

    def through(values: Floats) -> Floats:
        return np.interp(eased, np.arange(len(values)), values)

    _, speeds, turns, rises = np.array([Leg(0, legs[-1].end_speed_mps), *legs]).T
    heading = FIRST_HEADING_RAD + through(np.radians(turns.cumsum()))
    velocity = through(speeds) * np.exp(1j * heading)
    horizontal = np.append(0, np.cumsum(velocity[1:] + velocity[:-1]) * STEP_S / 2)
    enu = np.column_stack([horizontal.real, horizontal.imag, through(rises.cumsum())])
    return elapsed_s, geodetic_to_ecef(PLACE) + enu @ enu_rotation(PLACE)


def recorded_route(time_s: Floats, position_m: Floats, name: str) -> Route:
    """Return a smooth route along a track's ECEF positions, bridging its gaps."""
    time_s, first = np.unique(time_s, return_index=True)
    position_m = position_m[first]
    duration_s = float(time_s[-1] - time_s[0])
    if not 1 <= duration_s <= LONGEST_TRACK_S:
        raise InputError(f"{name}: a route must last from 1 s to 3 days, not {duration_s:g} s")
    if abs(ecef_to_geodetic(position_m)[:, 2]).max() > 1e5:
        raise InputError(f"{name}: the route is more than 100 km from the Earth's surface")
    if np.linalg.norm(np.diff(position_m, axis=0), axis=1).sum() > LONGEST_TRACK_M:
        raise InputError(f"{name}: the route is longer than {LONGEST_TRACK_M / 1e3:g} km")
    elapsed_s = time_s - time_s[0]
    # Sparse and very long tracks get a coarser grid, which bounds the work.
    step_s = max(STEP_S, float(np.median(np.diff(elapsed_s))) / 10, duration_s / 1e6)
    grid_s = np.linspace(0, duration_s, max(round(duration_s / step_s), 4) + 1)
    offset_m = _smooth(elapsed_s, position_m - position_m[0], grid_s)
    return Route(CubicSpline(grid_s, position_m[0] + offset_m), float(time_s[0]), duration_s)


def _smooth(elapsed_s: Floats, points_m: Floats, grid_s: Floats) -> Floats:
    """Return positions on the grid that trade jerk against a robust distance to the points."""
    size, step_s = len(grid_s), grid_s[1]
    left = np.minimum((elapsed_s / step_s).astype(int), size - 2)
    share = elapsed_s / step_s - left
    # The small price on acceleration keeps long gaps from swinging wide.
    steps = SMOOTHING_S / step_s
    penalty = steps**6 * _roughness(3, size) + 0.16 * steps**4 * _roughness(2, size)
    penalty *= len(points_m) / size
    # A faint pull to the straight line between points keeps the longest gaps solvable.
    faint = 1e-12 * penalty[0].max()
    penalty[0] += faint
    straight_m = np.column_stack([np.interp(grid_s, elapsed_s, axis) for axis in points_m.T])
    weight = np.ones(len(points_m))
    for _ in range(SMOOTHING_ROUNDS):
        bands, pull = penalty.copy(), faint * straight_m
        for index, part in ((left, 1 - share), (left + 1, share)):
            np.add.at(bands[0], index, weight * part**2)
            np.add.at(pull, index, (weight * part)[:, None] * points_m)
        np.add.at(bands[1], left, weight * share * (1 - share))
        smooth_m: Floats = solveh_banded(bands, pull, lower=True)
        fitted_m = smooth_m[left] + share[:, None] * (smooth_m[left + 1] - smooth_m[left])
        weight = 1 / (1 + ((points_m - fitted_m) ** 2).sum(axis=1) / JUMP_M**2)
    return smooth_m


def _roughness(order: int, size: int) -> Floats:
    """Return the four lower bands of D'D, where D takes differences of that order."""
    stencil = np.diff(np.eye(order + 1), order, axis=0)[0]
    bands = np.zeros((4, size))
    for band in range(order + 1):
        for first in range(order + 1 - band):
            bands[band, first : first + size - order] += stencil[first] * stencil[first + band]
    return bands
