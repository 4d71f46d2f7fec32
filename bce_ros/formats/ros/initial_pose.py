"""A geometry_msgs/PoseWithCovarianceStamped on `initialpose` as a claim."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bce_ros.errors import InputError
from bce_ros.formats.datum import MAX_DATUM_HEIGHT_M, Datum
from bce_ros.formats.ros.geometry import frame_name, triple_of, unit_quaternion_of
from bce_ros.formats.spatial import matrix_to_rot3, to_rot3
from bce_ros.gnss.frames import ecef_to_geodetic
from bce_ros.gnss.memory import Claim

INITIAL_POSE_TYPE = "geometry_msgs/msg/PoseWithCovarianceStamped"
# For a variance of zero, which means unknown. The position's is RViz's own.
USUAL_SD_M, USUAL_SD_RAD, UNKNOWN_HEIGHT_SD_M = 0.5, math.radians(5.0), 30.0
# RViz gives every arrow 15 degrees, which the estimator would take for no heading at all.
ARROW_SD_RAD, TAKEN_SD_RAD = math.radians(15.5), math.radians(10.0)
FURTHEST_M = 1e6  # from the map's origin


def claim_of(message: Any, map_frame: str, datum: Datum | None, height_m: float | None) -> Claim:
    """Return the body frame's pose, or raise an InputError that says why there is none.

    A 2D tool gives no height. Then it is `height_m` in the map, if the estimate has one.
    """
    if (frame := frame_name(message.header.frame_id)) not in ("", frame_name(map_frame)):
        raise InputError(f"it is in the frame {frame[:80]!r}, and not in {map_frame!r}")
    if datum is None:
        raise InputError("the map has no datum yet, so set the parameter datum")
    x_m, y_m, z_m = triple_of(message.pose.pose.position)
    orientation = unit_quaternion_of(message.pose.pose.orientation)
    covariance = np.array(message.pose.covariance, dtype=float).reshape(6, 6)
    if not (math.hypot(x_m, y_m) < FURTHEST_M and abs(z_m) < MAX_DATUM_HEIGHT_M and orientation):
        raise InputError("its position or its orientation is NaN or absurd")
    if not (np.isfinite(covariance).all() and covariance.diagonal().min() >= 0):
        raise InputError("its covariance is not finite, or has a negative variance")
    sd_m = math.sqrt(np.linalg.eigvalsh(covariance[:2, :2])[-1]) or USUAL_SD_M
    up_sd_m = min(math.sqrt(covariance[2, 2]) or math.inf, UNKNOWN_HEIGHT_SD_M)
    if up_sd_m == UNKNOWN_HEIGHT_SD_M and height_m is not None:
        z_m = height_m
    position_m = datum.ecef(np.array([x_m, y_m, z_m]))
    if not (np.isfinite(position_m).all() and sd_m < FURTHEST_M):
        raise InputError("its position is off the map, or says nothing")
    to_map, _ = datum.axes_at(ecef_to_geodetic(position_m))
    yaw_rad = float(matrix_to_rot3(to_map.T).compose(to_rot3(orientation)).yaw())
    sd_rad = math.sqrt(covariance[5, 5]) or USUAL_SD_RAD
    yaw_sd_rad = min(sd_rad, TAKEN_SD_RAD) if sd_rad < ARROW_SD_RAD else None
    return Claim(tuple(position_m.tolist()), sd_m, up_sd_m, yaw_rad, yaw_sd_rad)
