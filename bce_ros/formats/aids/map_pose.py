"""Poses in the map as samples on the Earth: from a topic, for the node and bags, or a CSV."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bce_ros.arrays import Floats
from bce_ros.errors import InputError
from bce_ros.formats.datum import MAX_DATUM_HEIGHT_M, Datum
from bce_ros.formats.files.text import Text
from bce_ros.formats.notes import Notes
from bce_ros.formats.recording.reader import Recording
from bce_ros.formats.recording.samples import RecordedSamples
from bce_ros.formats.ros.geometry import frame_name, triple_of, unit_quaternion_of
from bce_ros.formats.ros.input_messages import NS_PER_S
from bce_ros.formats.ros.output_messages import OUTPUT_TYPES, Frames
from bce_ros.formats.sensors.csv_rows import read_rows
from bce_ros.formats.sensors.feed import Feed
from bce_ros.formats.sensors.kinds import SensorKind
from bce_ros.formats.sensors.opening import open_samples
from bce_ros.formats.spatial import (
    IDENTITY,
    ORIGIN,
    Quaternion,
    Triple,
    matrix_to_rot3,
    to_pose3,
    to_quaternion,
    to_rot3,
    yaw_quaternion,
)
from bce_ros.gnss.aids import MapPose
from bce_ros.gnss.frames import ecef_to_geodetic

MAP_POSE = SensorKind(
    "map pose",
    "map poses",
    OUTPUT_TYPES["pose"],
    ("x_m", "y_m", "sd_m"),
    optional=("z_m", "yaw_deg", "sd_yaw_deg"),
)
FURTHEST_M = 1e6  # from the map's origin
USUAL_SD_DEG = 2.0  # of a CSV's yaw that has none
LATEST_NS = 30 * NS_PER_S  # a localiser that seems later has a clock of its own
INDOORS_S = 3600.0  # of poses that are played before the first epoch and after the last
ABSURD = "map poses with NaN or absurd values"


class PoseReading(NamedTuple):
    """What one message says. Its sample has no time yet."""

    stamp_ns: int
    pose: MapPose


def on_earth(
    datum: Datum, place_m: Triple, orientation: Quaternion, covariance: Floats
) -> MapPose | None:
    """Return a pose in the map frame as a sample without a time, unless it is absurd.

    A height without a variance is a planar localiser's zero, and becomes the datum's.
    """
    (x_m, y_m, z_m), variances = place_m, covariance.diagonal()
    z_m = z_m if 0 < variances[2] < MAX_DATUM_HEIGHT_M else float(datum.enu(datum.position_m)[2])
    if not (math.hypot(x_m, y_m) < FURTHEST_M and abs(z_m) < MAX_DATUM_HEIGHT_M):
        return None
    position_m = datum.ecef(np.array([x_m, y_m, z_m]))
    if not (np.isfinite([*position_m, *covariance.flat]).all() and min(variances[:2]) >= 0):
        return None
    to_map, _ = datum.axes_at(ecef_to_geodetic(position_m))
    to_enu = matrix_to_rot3(to_map.T)
    turned = to_quaternion(to_enu.compose(to_rot3(orientation)))
    return MapPose(math.nan, position_m, turned, _yawed(covariance, to_enu.yaw()))


class MapPoseFeed(Feed[PoseReading, MapPose]):
    """Takes poses of `body_frame`: in the map frame, or in one that /tf_static fixes to it."""

    kind = MAP_POSE

    def __init__(self, frames: Frames, body_frame: str, datum: Datum, notes: Notes) -> None:
        super().__init__(frames.antenna, notes)
        self.body_frame, self.datum = frame_name(body_frame), datum
        self._map_frame, self.clock.apart_ns = frame_name(frames.map), LATEST_NS

    @staticmethod
    def unfit(message: Any) -> str:
        return ""

    def unplaced(self, reading: PoseReading) -> Iterator[str]:
        return self._unplaced_antenna(self.body_frame)

    def _read(self, message: Any, at_ns: int) -> PoseReading | None:
        given, frame = message.pose.pose, frame_name(message.header.frame_id) or self._map_frame
        place_m, orientation = triple_of(given.position), unit_quaternion_of(given.orientation)
        covariance = np.array(message.pose.covariance, dtype=float).reshape(6, 6)
        if orientation is None:  # as from a source of positions alone
            orientation, covariance[5, 5] = IDENTITY, 0.0
        if not (link := self.frames.pose(frame, self._map_frame)):
            self.notes.skip(
                f"map poses in a frame that no static transform joins to {self._map_frame}"
            )
        else:
            to_map = to_pose3(*link)
            in_map = to_map.compose(to_pose3(place_m, orientation))
            x_m, y_m, z_m = in_map.translation().tolist()
            turn, covariance = (
                to_quaternion(in_map.rotation()),
                _yawed(covariance, to_map.rotation().yaw()),
            )
            if pose := on_earth(self.datum, (x_m, y_m, z_m), turn, covariance):
                return PoseReading(at_ns, pose)
            self.notes.skip(ABSURD)
        return None

    def _sample(self, reading: PoseReading, time_s: float) -> MapPose:
        antenna_m = self.frames.place_m(self.antenna_frame, self.body_frame) or ORIGIN
        return replace(reading.pose, time_s=time_s, antenna_m=antenna_m)


class RecordedMapPoses(RecordedSamples[MapPose]):
    """The samples of a CSV, or of one topic of a bag."""

    sensor = MAP_POSE.name
    before_s = after_s = INDOORS_S


def read_map_poses(
    given: str | Path, recording: Recording | None, datum: Datum, frames: Frames, body_frame: str
) -> RecordedMapPoses:
    """Open a CSV, a bag, `BAG:TOPIC`, or a topic of a recording's bag, as `read_imu` does."""
    new_feed = partial(MapPoseFeed, frames, body_frame, datum)
    poses = RecordedMapPoses(*open_samples(given, recording, partial(_read_csv, datum), new_feed))
    if poses.name.endswith("/bce/pose"):
        raise InputError(f"{poses.name}: the estimator's own output; name a localiser's topic")
    return poses


def _read_csv(datum: Datum, text: Text) -> Iterator[MapPose]:
    limits = dict.fromkeys(MAP_POSE.measured, FURTHEST_M)
    for _, time_s, (x_m, y_m, sd_m, z_m, yaw_deg, sd_deg) in read_rows(text, MAP_POSE, limits):
        has_height, has_yaw = math.isfinite(z_m), math.isfinite(yaw_deg)
        sd_rad = has_yaw * math.radians(sd_deg if sd_deg > 0 else USUAL_SD_DEG)
        covariance = np.diag(np.square([sd_m, sd_m, has_height * sd_m, 0, 0, sd_rad]))
        orientation = yaw_quaternion(math.radians(yaw_deg)) if has_yaw else IDENTITY
        if pose := on_earth(datum, (x_m, y_m, z_m), orientation, covariance):
            yield replace(pose, time_s=time_s)
        else:
            text.notes.skip(ABSURD)


def _yawed(covariance: Floats, yaw_rad: float) -> Floats:
    """Turn a covariance about the vertical alone, so that a variance of zero stays zero."""
    turn, cos, sin = np.eye(6), math.cos(yaw_rad), math.sin(yaw_rad)
    turn[:2, :2] = (cos, -sin), (sin, cos)
    with np.errstate(invalid="ignore", over="ignore"):
        return turn @ covariance @ turn.T
