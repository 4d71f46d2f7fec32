"""The node with a simulated IMU, over DDS: alone on a drone, and beside a robot's odometry."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rclpy.qos import QoSProfile, ReliabilityPolicy
from vehicle import FIRST_NS, Vehicle, drive_of, odometry_of, placed

from bce_ros import Odometry
from bce_ros.formats.ros.imu_messages import IMU_TOPIC, imu_message
from bce_ros.formats.ros.input_messages import stamp_of
from bce_ros.nodes.message_factory import make

TOLERANCE_NS = 500_000_000


def test_a_drone_with_an_imu_alone_gets_its_attitude_and_flies_through_an_outage(graph):
    drive = drive_of("flight", 22, imu_rate_hz=200)
    parameters = {"platform": "aerial", "publish_odom_tf": True, "imu_pose_rate_hz": 50.0}
    drone = Vehicle(graph, drive, imu="mems", **parameters)
    drone.said("no IMU yet on /mems")
    drone.play([*drive.imu(), *list(drive.epochs())[:18]])
    since_s, poses = drone.poses(until_s=20.98)
    off_m, tilt_deg, yaw_deg = drone.errors(since_s, poses)
    known = np.array([each.pose.covariance[35] < 1e6 for each in poses])
    assert since_s[0] < 2
    assert (since_s > 5).sum() == pytest.approx(16 * 50, abs=2)
    assert tilt_deg.max() < 3
    assert tilt_deg[since_s > 16].max() < 1
    assert not known[since_s < 10].any()  # it has only risen
    assert known[since_s > 16].all()
    assert yaw_deg[since_s > 16].max() < 5
    assert off_m.max() < 5
    assert poses[-1].pose.covariance[0] > poses[-175].pose.covariance[0]  # 3.5 s without a signal
    drone.said("IMU fused")
    values = drone.values()
    assert (values["errors"], values["imu_received"]) == ("0", "4201")
    assert values["imu_tf"].replace("-180", "180") == "0.1 0 -0.05 180 10 90"

    # odom never jumps, and the two transforms compose to the pose.
    drone.until(lambda: len(drone.links("map", "odom")) == len(poses))
    local, corrections = drone.links("odom", "base_link"), drone.links("map", "odom")
    assert [stamp_of(each) for each in local] == [stamp_of(each) for each in poses]
    assert stamp_of(corrections[-1]) == stamp_of(poses[-1]) + TOLERANCE_NS
    (local_m, local_turn), (shift_m, turn) = (
        placed(link.transform for link in each) for each in (local, corrections)
    )
    assert np.linalg.norm(np.diff(local_m, axis=0), axis=1).max() < 8 * 0.02
    assert (local_turn[:-1].inv() * local_turn[1:]).magnitude().max() < 1.0 * 0.02
    assert local_m[since_s < 10][-1, 2] == pytest.approx(8, abs=1)  # the climb, without a heading
    place_m, attitude = placed(each.pose.pose for each in poses)
    assert turn.apply(local_m) + shift_m == pytest.approx(place_m, abs=1e-6)
    assert (turn * local_turn * attitude.inv()).magnitude().max() < 1e-6


def test_with_both_sensors_the_poses_go_on_when_either_dies(graph):
    drive = drive_of("city", 22, imu_rate_hz=50)
    robot = Vehicle(graph, drive, imu="mems", odometry="wheels")
    imu = [each for each in drive.imu() if each.time_s - drive.start_s <= 16]
    wheels = [each for each in odometry_of(drive) if not 11 < each.time_s - drive.start_s < 14]
    robot.play([*imu, *wheels, *drive.epochs()], imu_offset_ns=5 * 10**15)  # its own clock
    since_s, poses = robot.poses(until_s=20.9)
    off_m, tilt_deg, yaw_deg = robot.errors(since_s, poses)
    assert np.diff(since_s[(since_s > 3) & (since_s < 16)]) == pytest.approx(0.02, abs=0.003)
    assert np.diff(since_s[since_s > 16.1]) == pytest.approx(0.1, abs=0.003)
    assert np.diff(since_s).max() < 0.45
    assert off_m.max() < 4
    assert tilt_deg[(since_s > 10) & (since_s < 16)].max() < 1.5
    assert yaw_deg[since_s > 10].max() < 3
    assert max(each.pose.covariance[35] for each in poses[500:]) < math.radians(10) ** 2
    corrected_s = [stamp_of(each) / 1e9 for each in robot.links("map", "odom")]
    assert 0 < min(np.diff(corrected_s)) <= max(np.diff(corrected_s)) < 1.1
    assert not robot.links("odom", "base_link")
    robot.said("the IMU is silent")
    assert robot.values()["errors"] == "0"


def test_odometry_that_arrives_late_gets_every_pose_and_transform(graph):
    drive = drive_of("city", 6)
    robot = Vehicle(graph, drive, odometry="wheels")
    items = [*odometry_of(drive), *drive.epochs()]
    robot.play(items, arrival=lambda item: item.time_s + 1.25 * isinstance(item, Odometry))
    since_s, _ = robot.poses(until_s=5)
    assert since_s[since_s > 2] == pytest.approx(np.arange(21, 51) / 10)
    robot.until(lambda: len(robot.links("map", "odom")) >= len(since_s))


def test_a_best_effort_imu_is_heard_and_its_faults_are_named(graph):
    drive = drive_of("static", 6, imu_rate_hz=20)
    best_effort = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
    robot = Vehicle(graph, drive, best_effort, imu="mems")
    heading = imu_message(make, next(drive.imu()), FIRST_NS - 10**9)
    heading.angular_velocity_covariance[0] = -1.0

    def is_refused():
        robot.topics[IMU_TOPIC].publish(heading)
        return any("marked as absent" in status.message for status in robot.statuses)

    robot.until(is_refused)
    robot._samples = int(robot.values()["imu_received"])
    in_g = (replace(s, force_mps2=tuple(np.divide(s.force_mps2, 9.80665))) for s in drive.imu())
    robot.play([*in_g, *drive.epochs()])
    assert robot.errors(*robot.poses(until_s=5))[1][-1] < 2
    assert robot.said(" in g").level == robot.statuses[-1].WARN
    assert not graph.node.count_publishers("/tf")
