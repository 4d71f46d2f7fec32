"""The attitude, and fixes by dead reckoning, in each format that has a place for them."""

import csv
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bce_ros import Fix, write_solution
from bce_ros.formats.ros.geometry import quaternion_of, triple_of
from bce_ros.formats.ros.output_messages import Datum, Frames, fix_messages
from bce_ros.gnss.frames import degrees_to_ecef
from bce_ros.gnss.odometry import Pose

UNKNOWN = Fix(1.4e9, degrees_to_ecef([60, 10, 0]), np.eye(3), np.ones(3), np.eye(3), (1, 2))
KNOWN = replace(UNKNOWN, heading_deg=30.0, heading_sd_deg=1.5)
# Due north, a degree further east, where the meridian leans by that times the sine of the latitude.
RECKONED = replace(
    KNOWN, position_m=degrees_to_ecef([60, 11, 0]), heading_deg=359.9999, satellites=()
)
CONVERGENCE_DEG = math.sin(math.radians(60))


@pytest.fixture
def lines(tmp_path):
    def write(name):
        write_solution(tmp_path / name, [UNKNOWN, KNOWN, RECKONED])
        return (tmp_path / name).read_text().splitlines()

    return write


def test_csv_leaves_an_unknown_heading_empty(lines):
    rows = [(row["heading_deg"], row["sd_heading_deg"]) for row in csv.DictReader(lines("a.csv"))]
    assert rows == [("", ""), ("30.000", "1.5"), ("0.000", "1.5")]


def test_tum_turns_from_the_east_of_the_first_fix(lines):
    yaws_deg = Rotation.from_quat(np.loadtxt(lines("a.tum"))[:, 4:]).as_rotvec(degrees=True)[:, 2]
    assert yaws_deg == pytest.approx([0, 60, 90 + CONVERGENCE_DEG], abs=1e-3)


def test_nmea_has_a_true_heading_and_flags_dead_reckoning(lines):
    sentences = [line.partition("*")[0].split(",") for line in lines("a.nmea")]
    assert [s[1:] for s in sentences if s[0] == "$GNHDT"] == [["30.00", "T"], ["0.00", "T"]]
    assert [s[6] for s in sentences if s[0] == "$GNGGA"] == ["1", "1", "6"]
    assert [s[12] for s in sentences if s[0] == "$GNRMC"] == ["A", "A", "E"]


def test_pos_has_rtklibs_quality_for_dead_reckoning(lines):
    assert np.loadtxt(lines("a.pos"), comments="%")[:, 5].tolist() == [5, 5, 7]


def test_a_pose_far_from_the_datum_is_turned_into_the_maps_axes():
    north, covariance = np.array([0, 0, 1, 1]) / math.sqrt(2), np.diag([1.0, 0, 0, 1, 1, 1e6])
    pose = Pose(0, RECKONED.position_m, north, covariance, np.zeros(6), np.eye(6), False)
    in_map = Datum(UNKNOWN.position_m).in_map(pose)
    x, y, _ = Rotation.from_quat(in_map.orientation).apply([1, 0, 0])
    assert math.degrees(math.atan2(y, x)) == pytest.approx(90 + CONVERGENCE_DEG, abs=1e-3)
    assert in_map.covariance[0, 1] == pytest.approx(math.radians(CONVERGENCE_DEG), abs=1e-5)
    assert in_map.covariance.diagonal()[3:].tolist() == [1, 1, 1e6]


TILTED = [replace(fix, roll_deg=-20.0, pitch_deg=35.0) for fix in (UNKNOWN, KNOWN)]
TILTED_DEG = np.array([[-20, 35, 0], [-20, 35, 60]])  # roll, pitch and yaw


def test_csv_has_roll_and_pitch_only_where_they_are_known(tmp_path):
    write_solution(tmp_path / "a.csv", [KNOWN, TILTED[0]])
    rows = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert [(r["roll_deg"], r["pitch_deg"]) for r in rows] == [("", ""), ("-20.000", "35.000")]


def test_tum_has_the_tilt_with_or_without_a_heading_and_else_plain_zeros(tmp_path, lines):
    write_solution(tmp_path / "tilted.tum", TILTED)
    turns = Rotation.from_quat(np.loadtxt(tmp_path / "tilted.tum")[:, 4:])
    assert turns.as_euler("xyz", degrees=True) == pytest.approx(TILTED_DEG, abs=1e-4)
    assert {tuple(line.split()[4:6]) for line in lines("a.tum")[2:]} == {("0", "0")}


def test_a_bags_poses_have_the_tilt_and_a_twist_along_the_tilted_axes():
    def make(_, **fields):
        return SimpleNamespace(**fields)

    for fix, angles_deg in zip(TILTED, TILTED_DEG, strict=True):
        message = fix_messages(make, fix, Datum(fix.position_m), 0, Frames())["odometry"]
        turn = Rotation.from_quat(quaternion_of(message.pose.pose.orientation))
        assert turn.as_euler("xyz", degrees=True) == pytest.approx(angles_deg, abs=1e-6)
        assert turn.apply(triple_of(message.twist.twist.linear)) == pytest.approx(np.ones(3))
        assert (message.pose.covariance[35] == 1e6) == math.isnan(fix.heading_deg)
