"""Reads a trajectory from a bag: our output topics, or any topic of `NavSatFix`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import Reader

from bce_ros.arrays import Floats
from bce_ros.errors import InputError
from bce_ros.formats.datum import PROJECTIONS, Datum
from bce_ros.formats.files.escaping import printable
from bce_ros.formats.ros.bags.opening import open_bag
from bce_ros.formats.ros.bags.typestore import known_types
from bce_ros.formats.ros.geometry import triple_of
from bce_ros.formats.ros.input_messages import gps_time_s, stamp_ns
from bce_ros.formats.ros.output_messages import OUTPUT_TYPES
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.frames import degrees_to_ecef, ecef_to_geodetic

SAME_PLACE_M = 0.01  # a fix and its pose differ only by rounding


def read_bag_track(path: Path, topic: str = "") -> Track:
    """Return the fixes of a topic, or of the only one that is fit, and those by dead reckoning.

    A `time_reference` topic beside it gives their times. Without one, the stamps are UTC.
    """
    with open_bag(path) as reader:
        topic = _choose(reader, path, topic)
        node = topic.removesuffix("/fix")
        fixes = _by_stamp(
            (stamp, (each.latitude, each.longitude, each.altitude, *_covariance(each)))
            for stamp, each in _messages(reader, topic, "fix")
            if each.status.status >= 0 and abs(each.latitude) <= 90 and abs(each.longitude) <= 360
        )
        if not len(fixes):
            raise InputError(printable(f"{path}: {topic} holds no fixes"))
        position_m = degrees_to_ecef(np.nan_to_num(fixes[:, 1:4]))
        track = Track(fixes[:, 0], position_m, fixes[:, 4:].reshape(-1, 3, 3))
        track = Track.concatenate([track, *_dead_reckoned(reader, node, track)])
        ahead = _by_stamp(
            (stamp, (gps_time_s(stamp_ns(each.time_ref)) - stamp,))
            for stamp, each in _messages(reader, f"{node}/time_reference", "time_reference")
        )
    if len(ahead):
        track = replace(track, time_s=track.time_s + np.interp(track.time_s, *ahead.T))
    return track.take(track.time_s.argsort(kind="stable"))


def _choose(reader: Reader, path: Path, wanted: str) -> str:
    topics = sorted({c.topic for c in reader.connections if c.msgtype == OUTPUT_TYPES["fix"]})
    fit = [each for each in topics if each == wanted or not (wanted or each.endswith("/datum"))]
    if len(fit) == 1:
        return fit[0]
    if fit:
        cause = f"several topics of fixes, {', '.join(fit)}; choose one as in {path}:{fit[0]}"
    else:
        cause = f"no topic {wanted + ' ' if wanted else ''}of sensor_msgs/NavSatFix"
    raise InputError(printable(f"{path}: the bag has {cause}"))


def _messages(reader: Reader, topic: str, kind: str) -> Iterator[tuple[float, Any]]:
    """Yield a topic's messages, each with its stamp as a GPS time."""
    wanted = topic, OUTPUT_TYPES[kind]
    if connections := [c for c in reader.connections if (c.topic, c.msgtype) == wanted]:
        for _, _, data in reader.messages(connections):
            message: Any = known_types().deserialize_cdr(data, OUTPUT_TYPES[kind])
            yield gps_time_s(stamp_ns(message.header.stamp)), message


def _by_stamp(rows: Iterator[tuple[float, tuple[float, ...]]]) -> Floats:
    return np.array(sorted((stamp, *values) for stamp, values in rows))


def _covariance(fix: Any) -> list[float]:
    return fix.position_covariance.tolist() if fix.position_covariance_type else [math.nan] * 9


def _dead_reckoned(reader: Reader, node: str, fixes: Track) -> list[Track]:
    """Return the poses that have no fix, if the others are the fixes' own, as `bce solve`'s are.

    No message names the map's projection. It is the one that takes the fixes to their poses.
    """
    datums = [each for _, each in _messages(reader, f"{node}/datum", "datum")]
    poses = _by_stamp(
        (stamp, (*triple_of(each.pose.pose.position), *each.pose.covariance.tolist()))
        for stamp, each in _messages(reader, f"{node}/pose", "pose")
    )
    if len(datums) != 1 or not len(poses) or not np.isin(fixes.time_s, poses[:, 0]).all():
        return []
    if not len(alone := poses[~np.isin(poses[:, 0], fixes.time_s)]):
        return []
    paired_m = poses[np.searchsorted(poses[:, 0], fixes.time_s), 1:4]
    for projection in PROJECTIONS:
        place = datums[0].latitude, datums[0].longitude, datums[0].altitude
        datum = Datum(degrees_to_ecef(place), projection)
        if np.abs(datum.enu(fixes.position_m) - paired_m).max() < SAME_PLACE_M:
            position_m = datum.ecef(alone[:, 1:4])
            back = np.linalg.inv([datum.axes_at(each)[1] for each in ecef_to_geodetic(position_m)])
            in_map_m2 = alone[:, 4:].reshape(-1, 6, 6)[:, :3, :3]
            return [Track(alone[:, 0], position_m, back @ in_map_m2 @ back.swapaxes(1, 2))]
    return []
