"""The node with a simulated IMU, over DDS: alone on a drone, and beside a robot's odometry."""

import math
from dataclasses import replace

import numpy as np
import pytest
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import serialize_message
from rig import KEEP_ALL, Rig
from scipy.spatial.transform import Rotation

from bce_ros import Epoch, Imu, Odometry
from bce_ros.formats.odometry.clock import nanoseconds
from bce_ros.formats.odometry.integration import Integrator
from bce_ros.formats.ros.geometry import quaternion_of, triple_of
from bce_ros.formats.ros.imu_messages import IMU_TOPIC, IMU_TYPE, imu_from_cdr, imu_message
from bce_ros.formats.ros.input_messages import observations_message, stamp_of
from bce_ros.formats.ros.odometry_messages import ODOMETRY_TYPE, TF_TYPE
from bce_ros.formats.ros.output_messages import Datum
from bce_ros.formats.ros.robot import RobotMessages
from bce_ros.nodes.message_factory import make, message_class
from bce_ros.nodes.qos import LATCHED
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.scenario import Scenario

FIRST_NS, TOLERANCE_NS = 10**12, 500_000_000
IN_FLIGHT = 40  # samples; the node's publishers keep 100 poses for a busy subscriber
MOUNTING = {"imu_mounting_deg": (180, 10, 90), "imu_position_m": (0.1, 0.0, -0.05)}


class Vehicle(Rig):
    """Publishes a simulated drive with stamps of its own clock, and knows the truth."""

    def __init__(self, graph, drive, imu_qos=KEEP_ALL, **parameters):
        super().__init__(graph)
        self.drive, self.datum = drive, Datum(drive.truth().position_m[0])
        self.topics = {
            "/tf_static": self._publisher(TF_TYPE, "/tf_static", LATCHED),
            IMU_TOPIC: self._publisher(IMU_TYPE, "mems", imu_qos),
            "odom": self._publisher(ODOMETRY_TYPE, "wheels", KEEP_ALL),
        }
        self._transforms = graph.record(message_class(TF_TYPE), "/tf", KEEP_ALL)
        count_type = message_class("std_msgs/msg/UInt64")
        self._counts = [
            graph.record(count_type, f"bce/{name}_received", LATCHED)
            for name in ("imu", "odometry")
            if name in parameters
        ]
        self._samples, self._messages = 0, RobotMessages(make, "gps")
        lat_rad, lon_rad, height_m = self.datum.geodetic.tolist()
        self.start(datum=[math.degrees(lat_rad), math.degrees(lon_rad), height_m], **parameters)
        self.send_records(drive.records())
        for name, topic in ("imu", IMU_TOPIC), ("odometry", "odom"):
            if name in parameters:
                self.until(self.topics[topic].get_subscription_count)
        self.until(lambda: all(self._counts) and self.topics["/tf_static"].get_subscription_count())

    def stamp_ns(self, time_s):
        return FIRST_NS + nanoseconds(time_s) - nanoseconds(self.drive.start_s)

    def play(self, items, arrival=lambda item: item.time_s, imu_offset_ns=0):
        """Send epochs and samples in the order of their arrival, and wait for all that follows."""
        last = None
        for item in sorted(items, key=lambda item: (arrival(item), isinstance(item, Epoch))):
            self._settle(IN_FLIGHT if type(item) is type(last) else 0)
            at_ns, last = self.stamp_ns(item.time_s), item
            if isinstance(item, Epoch):
                self.publish(observations_message(make, item, at_ns))
                self.until(lambda: self.progress.observations_done == self._sent)
                continue
            at_ns += imu_offset_ns * isinstance(item, Imu)
            for topic, message in self._messages.of(item, at_ns).items():
                if topic in self.topics:
                    self.topics[topic].publish(message)
            self._samples += 1
        self._settle(0)

    def _settle(self, left):
        self.until(lambda: self._samples - sum(each[-1].data for each in self._counts) <= left)

    def poses(self, until_s):
        """Wait for the pose at a time into the drive, and return all with their times."""
        last_ns = FIRST_NS + round(until_s * 1e9) - 1000
        self.until(
            lambda: self.heard["odometry"] and stamp_of(self.heard["odometry"][-1]) > last_ns
        )
        poses = [each for each in self.heard["odometry"] if each.child_frame_id == "base_link"]
        stamps_ns = np.array([stamp_of(each) for each in poses])
        assert (np.diff(stamps_ns) > 0).all()
        return np.round((stamps_ns - FIRST_NS) / 1e9, 4), poses

    def errors(self, since_s, poses):
        """Return how far the poses are off: horizontally in metres, in tilt and in yaw."""
        true_m, angles_rad = self.drive.true_body(self.drive.start_s + since_s)
        place_m, turn = placed(each.pose.pose for each in poses)
        off_deg = (turn * Rotation.from_euler("xyz", angles_rad).inv()).as_euler(
            "xyz", degrees=True
        )
        off_m = np.linalg.norm((place_m - self.datum.enu(true_m))[:, :2], axis=1)
        return off_m, np.linalg.norm(off_deg[:, :2], axis=1), abs(off_deg[:, 2])

    def links(self, parent, child):
        every = (link for message in self._transforms for link in message.transforms)
        frames = parent, child
        return [each for each in every if (each.header.frame_id, each.child_frame_id) == frames]


def placed(messages):
    """Return the positions and rotations of `Pose` or `Transform` messages."""
    pairs = [
        (m.position, m.orientation) if hasattr(m, "position") else (m.translation, m.rotation)
        for m in messages
    ]
    turns = Rotation.from_quat([quaternion_of(turn) for _, turn in pairs])
    return np.array([triple_of(place) for place, _ in pairs]), turns


def drive_of(route, duration_s, **changes):
    usual = {"surroundings": "open", "systems": "GE", "antenna_m": (0.2, 0.0, 0.3), **MOUNTING}
    return Drive(Scenario(route=route, duration_s=duration_s, **usual | changes))


def odometry_of(drive):
    integrator, antenna_m = Integrator(), drive.scenario.antenna_m
    return [
        Odometry(time_s, *integrator.step(time_s, (speed_mps, 0, 0), yaw_rate_radps), antenna_m)
        for time_s, speed_mps, yaw_rate_radps in drive.odometry().tolist()
    ]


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


@pytest.mark.parametrize("frame", ["", *("é" + "x" * count for count in range(8))])
def test_the_quick_reader_gets_what_rclpy_has_serialised(frame):
    sent = imu_message(make, Imu(0.0, (1.0, 2.0, 3.0), (4.0, 5.0, 6.0)), 7 * 10**9 + 8)
    sent.header.frame_id = frame
    sent.angular_velocity_covariance, sent.linear_acceleration_covariance = np.arange(18.0).reshape(
        2, 9
    )
    read = imu_from_cdr(serialize_message(sent))
    assert (stamp_of(read), read.header.frame_id) == (7 * 10**9 + 8, frame)
    assert triple_of(read.linear_acceleration) + triple_of(read.angular_velocity) == (
        1,
        2,
        3,
        4,
        5,
        6,
    )
    assert read.angular_velocity_covariance + read.linear_acceleration_covariance == tuple(
        range(18)
    )
    assert imu_from_cdr(bytes(400)) is None  # big-endian, which is left to rclpy
