"""Buildings along a route, drawn at random."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from bce_ros.arrays import Floats
from bce_ros.gnss.frames import ecef_to_geodetic, enu_rotation
from bce_ros.simulation.rays import UP, Walls
from bce_ros.simulation.scenario import District

PLOT_WIDTH_M = (18.0, 45.0)
PLOT_DEPTH_M = 25.0
CROSS_STREET_M, CROSS_STREET_SHARE = 18.0, 0.3
HEIGHT_SPREAD = 0.45  # standard deviation of the logarithm
SKEW_RAD = np.radians(3.0)  # of a front against the street
REFLECTION_LOSS_DB = (5.0, 18.0)  # from glass to rough stone, with the antenna's rejection
CLEARANCE_M = 6.0  # between the route and any wall
STREET_END_M = 150  # the street goes on this far beyond the route's ends
GROUND_RADIUS_M = 40.0  # a building stands on the lowest point of the route this near


def line_with_walls(outline_m: Floats, district: District, rng: np.random.Generator) -> Walls:
    """Return buildings on both sides of a route, given as closely spaced ECEF positions."""
    rows = list(_walls(_Street(outline_m), district, rng)) if district.built_share else []
    shapes = ((-1, 3), (-1, 3, 3), (-1,), (-1,))
    return Walls(*(np.reshape([row[i] for row in rows], shape) for i, shape in enumerate(shapes)))


class _Street:
    """The route on the ground, one point a metre, with a straight stretch at each end."""

    def __init__(self, outline_m: Floats) -> None:
        height_m = ecef_to_geodetic(outline_m)[:, 2]
        rotation = enu_rotation(ecef_to_geodetic(outline_m))
        level_m = outline_m - height_m[:, None] * rotation[:, UP]
        travelled_m = np.append(0, np.linalg.norm(np.diff(level_m, axis=0), axis=1).cumsum())
        marks_m = np.arange(0, travelled_m[-1] + 1)
        points = np.column_stack([np.interp(marks_m, travelled_m, x) for x in level_m.T])
        ends = [points[0] - points[:20][-1], points[-1] - points[-20:][0]]
        if min(np.linalg.norm(ends, axis=1)) < 1:  # it has no direction: take east
            ends = [-rotation[0, 0], rotation[0, 0]]
        steps = np.arange(1, STREET_END_M)[:, None]
        before, after = (steps * end / np.linalg.norm(end) for end in ends)
        self.points_m = np.vstack([points[0] + before[::-1], points, points[-1] + after])
        self.height_m = np.pad(np.interp(marks_m, travelled_m, height_m), len(steps), "edge")
        self.tree = KDTree(self.points_m)

    def is_new_at(self, mark: int) -> bool:
        """Return whether the route has not passed here before, which has its buildings already."""
        earliest = min(self.tree.query_ball_point(self.points_m[mark], CLEARANCE_M))
        return bool(earliest > mark - PLOT_WIDTH_M[1])

    def is_clear_of(self, middle_m: Floats, half_m: Floats) -> bool:
        """Return whether a wall keeps off the street."""
        samples = middle_m + np.linspace(-1, 1, 9)[:, None] * half_m
        return bool(self.tree.query(samples)[0].min() > CLEARANCE_M)

    def ground_m(self, mark: int) -> float:
        """Return the height of the ground."""
        near = self.tree.query_ball_point(self.points_m[mark], GROUND_RADIUS_M)
        return float(self.height_m[near].min())


def _plots(length_m: int, rng: np.random.Generator) -> Iterator[tuple[int, int, bool, bool]]:
    """Yield each plot's first and last metre, and whether a cross street lies before and after."""
    first, gap_before = 0, False
    while (last := first + int(rng.uniform(*PLOT_WIDTH_M))) < length_m:
        gap_after = rng.random() < CROSS_STREET_SHARE
        yield first, last, gap_before, gap_after
        first, gap_before = last + int(CROSS_STREET_M * gap_after), gap_after


def _walls(
    street: _Street, district: District, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats, float, float]]:
    """Yield the rows of `Walls`: each building's front, and its sides on cross streets."""
    for side in (1, -1):
        for first, last, *corners in _plots(len(street.points_m), rng):
            mark, chord_m = (first + last) // 2, street.points_m[last] - street.points_m[first]
            half_width_m = float(np.linalg.norm(chord_m)) / 2
            built = rng.random() < district.built_share
            if not (built and half_width_m > CLEARANCE_M and street.is_new_at(mark)):
                continue
            up = enu_rotation(ecef_to_geodetic(street.points_m[mark]))[UP]
            out = side * np.cross(chord_m, up)
            out += rng.normal(0, SKEW_RAD) * chord_m
            out -= (out @ up) * up
            out /= np.linalg.norm(out)
            along = side * np.cross(up, out)
            front_m = street.points_m[mark] - rng.uniform(*district.setback_m) * out
            roof_m = street.ground_m(mark) + district.median_height_m * rng.lognormal(
                0, HEIGHT_SPREAD
            )
            gain = 10 ** (-rng.uniform(*REFLECTION_LOSS_DB) / 20)
            faces = [(front_m, along, out, half_width_m)] + [
                (
                    front_m + end * half_width_m * along - PLOT_DEPTH_M / 2 * out,
                    out,
                    end * along,
                    PLOT_DEPTH_M / 2,
                )
                for end, corner in zip((-1, 1), corners, strict=True)
                if corner
            ]
            for middle_m, lengthwise, outwards, half_m in faces:
                if street.is_clear_of(middle_m, half_m * lengthwise):
                    yield middle_m + roof_m * up, np.array([lengthwise, outwards, up]), half_m, gain
