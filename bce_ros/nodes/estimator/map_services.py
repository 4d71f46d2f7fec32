"""robot_localization's services between latitudes and the map. Nav2's GPS waypoints need them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from rclpy.node import Node

from bce_ros.formats.datum import Datum
from bce_ros.gnss.constants import EARTH_RADIUS_M
from bce_ros.gnss.frames import degrees_to_ecef, ecef_to_geodetic
from bce_ros.nodes.message_factory import message_class

FROM_LL, TO_LL = "/fromLL", "/toLL"
TYPES = {FROM_LL: "robot_localization/srv/FromLL", TO_LL: "robot_localization/srv/ToLL"}
LEVELLING_STEPS = 3  # onto the datum's height; they leave under a millimetre at 100 km


class MapServices:
    """Offers the services while there is a datum, if their types are installed.

    An answer has no way to say no, and zeros would send the robot to the origin. Without the
    service, Nav2's follower waits for it, up to Kilted without a time limit.
    """

    def __init__(self, node: Node, planar: bool) -> None:
        self._node, self._planar = node, planar
        self._services: list[Any] = []
        self._kinds: dict[str, Any] = {}
        for name, kind in TYPES.items():
            try:
                self._kinds[name] = message_class(kind)
            except (ImportError, AttributeError):
                node.get_logger().info(f"no {name}, as {kind} is not installed")

    def set_datum(self, datum: Datum | None) -> None:
        """Answer about this datum from now on."""
        if datum is None:
            while self._services:
                self._node.destroy_service(self._services.pop())
            return
        self._datum, answers = datum, {FROM_LL: self._from_ll, TO_LL: self._to_ll}
        self._services = self._services or [
            self._node.create_service(kind, name, answers[name])
            for name, kind in self._kinds.items()
        ]

    def _from_ll(self, request: Any, response: Any) -> Any:
        place, point = request.ll_point, response.map_point
        if not (abs(place.latitude) <= 90 and abs(place.longitude) <= 360):
            self._node.get_logger().error(
                f"{FROM_LL}: {place.latitude}, {place.longitude} is not a latitude and a longitude"
            )
            point.x = point.y = point.z = math.nan
            return response
        # GeoPoint gives an unknown altitude as NaN.
        known = math.isfinite(place.altitude) and not self._planar
        height_m = place.altitude if known else self._datum.geodetic[2]
        position_m = degrees_to_ecef([place.latitude, place.longitude, height_m])
        point.x, point.y, up_m = self._datum.enu(position_m).tolist()
        point.z = 0.0 if self._planar else up_m
        return response

    def _to_ll(self, request: Any, response: Any) -> Any:
        point, place, datum = request.map_point, response.ll_point, self._datum
        place_m = np.array([point.x, point.y, 0.0 if self._planar else point.z])
        if not np.abs(place_m).max() < EARTH_RADIUS_M:
            self._node.get_logger().error(
                f"{TO_LL}: {point.x}, {point.y}, {point.z} is not a place on the map"
            )
            place.latitude = place.longitude = place.altitude = math.nan
            return response
        geodetic = ecef_to_geodetic(datum.ecef(place_m))
        for _ in range(LEVELLING_STEPS if self._planar else 0):  # as `_from_ll` takes it to be
            place_m[2] += datum.geodetic[2] - geodetic[2]
            geodetic = ecef_to_geodetic(datum.ecef(place_m))
        place.latitude, place.longitude = np.degrees(geodetic[:2]).tolist()
        place.altitude = float(geodetic[2])
        return response
