"""The map frame: its datum, and how the Earth is laid onto its axes."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.errors import SettingsError
from bce_ros.formats.spatial import matrix_to_rot3, to_quaternion, to_rot3
from bce_ros.formats.utm import Grid
from bce_ros.gnss.frames import degrees_to_ecef, ecef_to_geodetic, enu_rotation, geodetic_to_ecef
from bce_ros.gnss.odometry import Pose
from bce_ros.settings import Rule

AUTOMATIC_DATUM = "auto"
MAX_DATUM_HEIGHT_M = 100_000.0
MGRS_SQUARE_M = 100_000.0
_SAME = np.eye(6)
ENU, UTM, MGRS = PROJECTIONS = "enu", "utm", "mgrs"
PROJECTION_RULE = Rule(
    "enu: the plane that touches the Earth at the datum. utm: the UTM grid, from the datum. "
    "mgrs: that grid, from the corner of the datum's 100 km square.",
    PROJECTIONS,
)


class Datum:
    """The map frame about a place. In `enu` its axes point east, north and up there.

    `utm` and `mgrs` are Autoware's LocalCartesianUTM and MGRS, with the vertical datum WGS84.
    Both keep the datum's zone and square wherever the robot goes, so that the map never jumps.
    """

    def __init__(self, position_m: Floats, projection: str = ENU) -> None:
        self.position_m, self.projection = position_m, projection
        self.geodetic = ecef_to_geodetic(position_m)
        self.rotation = enu_rotation(self.geodetic)
        self._grid = None if projection == ENU else Grid(self.geodetic)
        self._origin_m = self._grid.project(self.geodetic) if self._grid else np.zeros(3)
        if projection == MGRS:
            self._origin_m = np.append(self._origin_m[:2] // MGRS_SQUARE_M * MGRS_SQUARE_M, 0.0)

    @classmethod
    def from_degrees(
        cls, lat_deg: float, lon_deg: float, height_m: float, projection: str = ENU
    ) -> Datum:
        """Return the datum at a latitude, longitude and ellipsoidal height."""
        return cls(degrees_to_ecef([lat_deg, lon_deg, height_m]), projection)

    def enu(self, position_m: Floats) -> Floats:
        """Return ECEF positions (..., 3) in the map frame."""
        if self._grid:
            return self._grid.project(ecef_to_geodetic(position_m)) - self._origin_m
        return (position_m - self.position_m) @ self.rotation.T

    def ecef(self, place_m: Floats) -> Floats:
        """Return the ECEF positions of places (..., 3) in the map frame."""
        if self._grid:
            return geodetic_to_ecef(self._grid.unproject(place_m + self._origin_m))
        return self.position_m + place_m @ self.rotation

    def axes_at(self, geodetic: Floats) -> tuple[Floats, Floats]:
        """Return the matrices that take a place's ENU directions, and its metres, to the map's.

        A plane's axes turn away from the local ones by a degree in 111 km. A grid's are turned by
        its convergence, and its metres are not quite those of the ground.
        """
        if self._grid is None:
            turn = self.rotation @ enu_rotation(geodetic).T
            return turn, turn
        convergence_rad, scale = self._grid.factors(geodetic)
        cos, sin = math.cos(convergence_rad), math.sin(convergence_rad)
        turn = np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])
        return turn, turn * (scale, scale, 1.0)

    def in_map(self, pose: Pose) -> Pose:
        """Return a pose with its position, orientation and covariance in the map frame."""
        axes = _SAME.copy()  # the angles' block stays, or an unknown one would swamp the others
        turn, axes[:3, :3] = self.axes_at(ecef_to_geodetic(pose.position_m))
        rotation = matrix_to_rot3(turn).compose(to_rot3(pose.orientation.tolist()))
        return replace(
            pose,
            position_m=self.enu(pose.position_m),
            orientation=np.array(to_quaternion(rotation)),
            covariance=axes @ pose.covariance @ axes.T,
        )


@dataclass(frozen=True)
class MapChoice:
    """The parameters `datum` and `map_projection`."""

    degrees: tuple[float, ...] | None = None  # latitude, longitude and height; None is automatic
    projection: str = ENU

    @classmethod
    def parse(cls, datum: Any = AUTOMATIC_DATUM, map_projection: Any = ENU) -> MapChoice:
        """Return the choice, or raise a SettingsError. The datum is a list, or text with commas."""
        if map_projection not in PROJECTIONS:
            raise SettingsError(
                f"map_projection must be one of {', '.join(PROJECTIONS)}, not {map_projection!r}"
            )
        return cls(None if datum == AUTOMATIC_DATUM else _degrees(datum), map_projection)

    def given(self) -> Datum | None:
        """Return the datum, unless it is left to a fix."""
        if self.degrees is None:
            return None
        return Datum(degrees_to_ecef(self.degrees), self.projection)

    def datum(self, fix_m: Floats) -> Datum:
        """Return the given datum, or else one at this ECEF position."""
        return self.given() or Datum(fix_m, self.projection)


AUTOMATIC_MAP = MapChoice()


def _degrees(value: Any) -> tuple[float, ...]:
    # rclpy gives a list at start-up and an array.array at run time.
    numbers = given = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(given, str):
        with suppress(ValueError):
            numbers = [float(text) for text in given.strip("[] ").split(",")]
    limits = (90.0, 180.0, MAX_DATUM_HEIGHT_M)
    if (
        isinstance(numbers, list)
        and len(numbers) == len(limits)
        and all(type(number) in (int, float) for number in numbers)
        and all(abs(number) <= limit for number, limit in zip(numbers, limits, strict=True))
    ):
        return tuple(map(float, numbers))
    raise SettingsError(
        f"datum must be {AUTOMATIC_DATUM} or [latitude, longitude, height] within "
        f"90 degrees, 180 degrees and {MAX_DATUM_HEIGHT_M:g} m, not {given!r}"
    )
