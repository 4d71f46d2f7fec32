"""The service through which Nav2's GPS waypoint follower turns latitudes into map positions."""

from __future__ import annotations

import math
from typing import Any

from rclpy.node import Node

from bce_ros.formats.ros.output_messages import Datum
from bce_ros.gnss.frames import degrees_to_ecef
from bce_ros.nodes.message_factory import message_class

SERVICE, SERVICE_TYPE = "/fromLL", "robot_localization/srv/FromLL"


class FromLl:
    """Offers the service while there is a datum, if its type is installed.

    The answer has no way to say no, and zeros would send the robot to the origin. Without the
    service, the follower waits and then reports the waypoint.
    """

    def __init__(self, node: Node, planar: bool) -> None:
        self._node, self._planar = node, planar
        self._service: Any = None
        try:
            self._kind = message_class(SERVICE_TYPE)
        except (ImportError, AttributeError):
            self._kind = None
            node.get_logger().info(f"no {SERVICE}, as {SERVICE_TYPE} is not installed")

    def set_datum(self, datum: Datum | None) -> None:
        """Answer about this datum from now on."""
        if datum is not None:
            self._datum = datum
            if self._kind and not self._service:
                self._service = self._node.create_service(self._kind, SERVICE, self._answer)
        elif self._service:
            self._node.destroy_service(self._service)
            self._service = None

    def _answer(self, request: Any, response: Any) -> Any:
        place, point = request.ll_point, response.map_point
        if not (abs(place.latitude) <= 90 and abs(place.longitude) <= 360):
            self._node.get_logger().error(
                f"{SERVICE}: {place.latitude}, {place.longitude} is not a latitude and a longitude"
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
