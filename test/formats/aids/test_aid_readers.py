"""Headings and map poses from bags and CSV files. Each angle's sense is its driver's own."""

import math
from dataclasses import replace

import numpy as np
import pytest
from aid_messages import heading_message, map_pose_message
from rosbags.rosbag2 import Writer
from rosbags.typesys.base import Nodetype

from bce_ros import Heading, InputError, MapPose
from bce_ros.formats.aids.heading import read_headings
from bce_ros.formats.aids.map_pose import read_map_poses
from bce_ros.formats.datum import Datum
from bce_ros.formats.ros import heading_messages as kinds
from bce_ros.formats.ros.bags.typestore import known_types
from bce_ros.formats.ros.input_messages import unix_ns
from bce_ros.formats.ros.odometry_messages import transform_message
from bce_ros.formats.ros.output_messages import Frames
from bce_ros.formats.spatial import IDENTITY, yaw_of, yaw_quaternion

TIME_S, TOW_MS = 2300 * 604800 + 100.0, 100_000
LATE_NS = unix_ns(TIME_S + 0.04)
DATUM = Datum.from_degrees(52.5, 13.4, 76.0)
# A baseline that points 30 degrees east of north, within half a degree.
UBLOX = {"rel_pos_heading": 3_000_000, "acc_heading": 50_000, "rel_pos_length": 120}
DRIVERS = {
    kinds.DGNSS_TYPE: UBLOX
    | {"itow": TOW_MS, "rel_pos_heading_valid": True, "is_moving": True, "carr_soln.status": 2},
    kinds.KUMAR_TYPE: UBLOX | {"i_tow": TOW_MS, "flags": 256 + 32 + 16 + 7},
    kinds.SEPTENTRIO_TYPE: {"heading": 60.0, "mode": 2, "block_header.tow": TOW_MS},
    kinds.NOVATEL_TYPE: {"heading": 30.0, "heading_stdev": 0.5, "pos_type.type": 50}
    | {"length": -1.0, "nov_header.gps_week_milliseconds": TOW_MS},
}


def make(kind, **fields):
    return known_types().types[kind](**fields)


def filled(kind, values, prefix=""):
    """Return a message that is zero but for these fields."""
    fields = {}
    for name, (node, inner) in known_types().fielddefs[kind][1]:
        if node == Nodetype.NAME:
            fields[name] = filled(inner, values, f"{prefix}{name}.")
        elif node == Nodetype.ARRAY:
            fields[name] = np.zeros(inner[1], np.uint8)
        else:
            fields[name] = values.get(prefix + name, "" if inner[0] == "string" else 0)
    return make(kind, **fields)


def bag(path, topics):
    types = known_types()
    with Writer(path, version=8) as writer:
        for topic, message in topics.items():
            connection = writer.add_connection(topic, message.__msgtype__, typestore=types)
            writer.write(connection, LATE_NS, types.serialize_cdr(message, connection.msgtype))
    return path


def headings(given):
    return list(read_headings(given, None, "gps", "base_link"))


def poses(given, datum=DATUM):
    return list(read_map_poses(given, None, datum, Frames(), "base_link"))


@pytest.mark.parametrize("kind", DRIVERS)
def test_each_drivers_type_gives_the_same_heading_at_its_own_time(tmp_path, kind):
    (heading,) = headings(bag(tmp_path / "bag", {"/heading": filled(kind, DRIVERS[kind])}))
    assert (heading.time_s, heading.heading_deg) == (TIME_S, pytest.approx(30))
    assert heading.sd_deg == pytest.approx(0.5) or kind == kinds.SEPTENTRIO_TYPE


@pytest.mark.parametrize(
    ("kind", "changes", "cause"),
    [
        (kinds.DGNSS_TYPE, {"rel_pos_heading_valid": False}, "marked invalid"),
        (kinds.DGNSS_TYPE, {"is_moving": False}, "distant base station"),
        (kinds.KUMAR_TYPE, {"flags": 256 + 32 + 8 + 7}, "without fixed ambiguities"),
        (kinds.SEPTENTRIO_TYPE, {"heading": math.nan}, "marked invalid"),
        (kinds.SEPTENTRIO_TYPE, {"heading": -2e10}, "marked invalid"),
        (kinds.SEPTENTRIO_TYPE, {"mode": 1}, "without fixed ambiguities"),
        (kinds.NOVATEL_TYPE, {"sol_status.status": 1}, "marked invalid"),
        (kinds.NOVATEL_TYPE, {"pos_type.type": 34}, "without fixed ambiguities"),
    ],
)
def test_what_a_driver_marks_as_no_heading_is_refused_with_the_cause(
    tmp_path, kind, changes, cause
):
    with pytest.raises(InputError, match=cause):
        headings(bag(tmp_path / "bag", {"/heading": filled(kind, DRIVERS[kind] | changes)}))


def test_an_imu_message_takes_its_mounting_from_tf_and_is_invalid_with_a_huge_variance(tmp_path):
    message = heading_message(make, Heading(0.0, 30.0, 0.5), LATE_NS)
    link = transform_message(make, 0, ("base_link", "baseline"), (0, 0, 0), yaw_quaternion(1.0))
    (heading,) = headings(bag(tmp_path / "good", {"/navheading": message, "/tf_static": link}))
    found = heading.heading_deg, heading.sd_deg, heading.mounting_deg
    assert found == pytest.approx((30, 0.5, math.degrees(1)))
    message.orientation_covariance[8] = 1000.0
    with pytest.raises(InputError, match="marked invalid"):
        headings(bag(tmp_path / "invalid", {"/navheading": message}))


def test_a_pose_in_a_frame_that_is_fixed_to_the_map_is_moved_and_turned(tmp_path):
    pose = MapPose(
        0.0, DATUM.ecef(np.array([2.0, 0, 0])), IDENTITY, np.diag([4.0, 1, 0, 0, 0, 0.01])
    )
    message = map_pose_message(make, pose, DATUM, LATE_NS, "hall")
    link = transform_message(make, 0, ("map", "hall"), (10, 0, 3), yaw_quaternion(math.pi / 2))
    (found,) = poses(bag(tmp_path / "joined", {"/amcl_pose": message, "/tf_static": link}))
    assert DATUM.enu(found.position_m) == pytest.approx([10, 2, 0], abs=1e-6)  # it has no height
    assert yaw_of(found.orientation) == pytest.approx(math.pi / 2, abs=1e-4)
    assert found.covariance.diagonal() == pytest.approx([1, 4, 0, 0, 0, 0.01], abs=1e-6)
    with pytest.raises(InputError, match="no static transform joins to map"):
        poses(bag(tmp_path / "apart", {"/amcl_pose": message}))


def test_absurd_poses_and_our_own_are_refused(tmp_path):
    pose = MapPose(0.0, DATUM.position_m, IDENTITY, np.eye(6))
    absurd = map_pose_message(make, replace(pose, covariance=math.nan * np.eye(6)), DATUM, LATE_NS)
    with pytest.raises(InputError, match="NaN or absurd"):
        poses(bag(tmp_path / "absurd", {"/amcl_pose": absurd}))
    with pytest.raises(InputError, match="own output"):
        poses(bag(tmp_path / "own", {"/bce/pose": map_pose_message(make, pose, DATUM, LATE_NS)}))


def test_a_yaw_in_a_utm_map_loses_the_grids_convergence(tmp_path):
    (path := tmp_path / "poses.csv").write_text(
        "gps_week,gps_tow,x_m,y_m,sd_m,yaw_deg\n2300,100,0,0,0.1,90\n"
    )
    (found,) = poses(path, Datum.from_degrees(52.5, 13.4, 76.0, "utm"))
    convergence_deg = (13.4 - 15) * math.sin(math.radians(52.5))  # of grid north, clockwise
    assert math.degrees(yaw_of(found.orientation)) == pytest.approx(90 - convergence_deg, abs=0.01)
