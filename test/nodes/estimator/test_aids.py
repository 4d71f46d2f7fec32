"""The node with two antennas' heading or a localiser's poses, over DDS. All is simulated."""

import math
import sys
from dataclasses import replace

import numpy as np
import pytest
from aid_messages import receiver_fixes
from rig import KEEP_ALL, Rig
from vehicle import Vehicle, drive_of, odometry_of, placed

from bce_ros import MapPose
from bce_ros.formats.ros.input_messages import unix_ns
from bce_ros.formats.ros.odometry_messages import transform_message
from bce_ros.formats.spatial import IDENTITY, yaw_quaternion
from bce_ros.nodes.message_factory import make, message_class
from bce_ros.simulation import aids

Status = message_class("bce_ros/msg/LocalisationStatus")
TOPICS = {"odometry": "wheels", "imu": "mems", "heading": "navheading", "map_pose": "lidar_pose"}
# ublox_gps without fixed integers. It is a process, as its package must be on the library path.
FLOAT_BASELINE = """
import rclpy
from ublox_msgs.msg import NavRELPOSNED9
rclpy.init(args=[])
node = rclpy.create_node("driver")
publisher = node.create_publisher(NavRELPOSNED9, "navrelposned", 10)
node.create_timer(0.2, lambda: publisher.publish(NavRELPOSNED9(flags=256 + 32 + 8 + 7)))
rclpy.spin(node)
"""


def robots(*usual):
    """Parametrise over each receiver with each other sensor. All but the usual one are slow."""
    every = [(s, o) for s in ("observations", "navsatfix") for o in ("odometry", "imu", None)]
    cases = [pytest.param(*each, marks=[pytest.mark.slow] * (each != usual)) for each in every]
    return pytest.mark.parametrize(("source", "other"), cases)


class Aided(Vehicle):
    """Has one aid and perhaps another sensor, and stamps its messages in UTC."""

    def __init__(self, graph, drive, source, *sensors, **parameters):
        topics = {name: TOPICS[name] for name in filter(None, sensors)}
        self.verdicts = graph.record(Status, "bce/status", KEEP_ALL)
        parameters = {"first_ns": unix_ns(drive.start_s), "max_pose_age_s": 600.0} | parameters
        super().__init__(graph, drive, source=source, **topics, **parameters)
        self.items = [each for each in drive.epochs() if len(each.observations)]
        if source == "navsatfix":
            self.items = receiver_fixes(drive)
        self.items += odometry_of(drive) * ("odometry" in topics)
        self.items += [*drive.imu()] * ("imu" in topics)
        self._static = {"gps": (drive.scenario.antenna_m, IDENTITY)}

    def mount(self, **frames):
        """Publish static transforms as a robot_state_publisher of its own, and wait for them."""
        links = [
            transform_message(make, 0, ("base_link", name), *pose).transforms[0]
            for name, pose in (self._static | frames).items()
        ]
        self.topics["/tf_static"].publish(make("tf2_msgs/msg/TFMessage", transforms=links))
        self.topics["/tf_static"].wait_for_all_acked()

    def times_s(self, rate_hz):
        return np.arange(self.drive.start_s - 0.01, self.drive.end_s, 1 / rate_hz)

    def headings(self, mounting_deg=0.0):
        time_s, rng = self.times_s(5), np.random.default_rng(1)
        return aids.headings(time_s, self.drive.true_body(time_s)[1], rng, mounting_deg)

    def map_poses(self, rate_hz):
        time_s = self.times_s(rate_hz)
        return aids.map_poses(time_s, *self.drive.true_body(time_s), np.random.default_rng(2))

    def verdict(self, sensor):
        """Return a status from after all that was sent, and its entry for a sensor."""
        assert self.values()["errors"] == "0", self.process.output
        self.verdicts.clear()
        status = self.until(lambda: self.verdicts and self.verdicts[-1])
        return status, next(each for each in status.sensors if each.name == sensor)


def knows_heading(poses):
    return np.array([each.pose.covariance[35] < math.radians(15) ** 2 for each in poses])


@robots("observations", None)
def test_two_antennas_give_the_heading_at_rest_from_the_first_second(graph, source, other):
    drive = drive_of("static", 6, imu_rate_hz=20, antenna_m=(8.0, 0.0, 0.3))
    robot = Aided(graph, drive, source, "heading", other, alert_limit_m=30.0)
    robot.said("no heading yet on /navheading")
    robot.mount(baseline=((0, 0, 0), yaw_quaternion(math.pi / 2)))
    robot.play([*robot.items, *robot.headings(mounting_deg=90)])
    since_s, poses = robot.poses(until_s=4.9)
    off_m, _, yaw_deg = robot.errors(since_s, poses)
    assert since_s[0] <= 1
    assert knows_heading(poses)[since_s >= 1].all()
    assert yaw_deg[since_s >= 1].max() < 2
    assert off_m[since_s >= 1].max() < 5  # of base_link, 8 m behind the antenna
    status, heading = robot.verdict("heading")
    assert (status.go, status.heading) == (True, Status.HEADING_KNOWN)
    assert status.protection_m > off_m[-1]
    assert robot.values()["baseline_yaw_deg"] == "90.0"
    assert "left out" not in heading.message


@robots("navsatfix", "odometry")
def test_swapped_antennas_are_named_and_not_believed(graph, source, other):
    drive = drive_of("city", 25, imu_rate_hz=20)
    robot = Aided(graph, drive, source, "heading", other)
    robot.mount()
    robot.play([*robot.items, *robot.headings(mounting_deg=180)])
    since_s, poses = robot.poses(until_s=23.9)
    off_m, _, yaw_deg = robot.errors(since_s, poses)
    status, heading = robot.verdict("heading")
    assert robot.said("antennas are swapped").level == robot.statuses[-1].WARN
    assert "antennas are swapped" in heading.message
    known, late = knows_heading(poses), since_s > 20
    assert (yaw_deg[known & late] < 10).all()
    assert off_m[since_s > 5].max() < 4
    if other == "odometry":
        assert known[late].all()
    assert status.go == known[-1]
    assert other or status.reason == Status.REASON_NO_HEADING


@robots("observations", "odometry")
def test_late_map_poses_carry_the_robot_from_indoors_out_and_in_again(graph, source, other):
    drive = drive_of("city", 25, imu_rate_hz=20, outages=((0, 8), (17, 9)))
    robot = Aided(graph, drive, source, "map_pose", other, alert_limit_m=15.0)
    robot.mount()
    items = [*robot.items, *robot.map_poses(rate_hz=2)]
    robot.play(items, arrival=lambda item: item.time_s + 0.4 * isinstance(item, MapPose))
    since_s, poses = robot.poses(until_s=23.4)
    off_m, _, yaw_deg = robot.errors(since_s, poses)
    assert since_s[0] < 3
    assert np.diff(since_s).max() < 1.1
    most_m = 2 if other == "imu" else 1  # on this straight road the IMU finds its heading late
    if source == "navsatfix" and other != "odometry":  # nothing measures the velocity
        most_m = 5
    assert off_m.max() < max(most_m, 2.5)  # 3 m/s2 between poses, before the odometry is aligned
    assert off_m[since_s > 7].max() < most_m
    assert yaw_deg[since_s > 3].max() < 5
    true_m = robot.datum.enu(drive.true_body(drive.start_s + since_s)[0])
    steps_m = np.diff(placed(each.pose.pose for each in poses)[0] - true_m, axis=0)
    assert np.hypot(*steps_m[(since_s[1:] > 7) & (since_s[1:] < 20), :2].T).max() < most_m
    status, map_pose = robot.verdict("map_pose")
    assert (status.go, status.quality) == (True, "dead reckoning")
    assert off_m[-1] < status.protection_m < 15
    assert "left out" not in map_pose.message
    assert robot.values()["restarts"] == "0"


@robots("navsatfix", None)
def test_a_confidently_wrong_map_pose_is_left_out_and_taken_again(graph, source, other):
    drive = drive_of("city", 20, imu_rate_hz=20)
    robot = Aided(graph, drive, source, "map_pose", other)
    robot.mount()
    east_m = robot.datum.ecef(np.array([20.0, 0, 0])) - robot.datum.position_m
    items = robot.items + [
        replace(each, position_m=each.position_m + east_m * (8 < each.time_s - drive.start_s < 14))
        for each in robot.map_poses(rate_hz=2)
    ]
    robot.play(each for each in items if each.time_s - drive.start_s <= 13)
    assert "the map pose is left out" in robot.verdict("map_pose")[1].message
    robot.said("the map pose is left out")
    robot.play(each for each in items if each.time_s - drive.start_s > 13)
    since_s, poses = robot.poses(until_s=18.4)
    off_m = robot.errors(since_s, poses)[0]
    assert off_m.max() < 4
    assert off_m[since_s > 17].max() < 1
    assert "left out" not in robot.verdict("map_pose")[1].message


@pytest.mark.slow
def test_a_start_indoors_survives_a_computer_that_does_not_know_the_date(graph):
    drive = drive_of("city", 20, outages=((0, 8),))
    robot = Aided(graph, drive, "observations", "map_pose", "odometry", first_ns=10**12)
    robot.mount()
    robot.play([*robot.items, *robot.map_poses(rate_hz=2)])
    since_s, poses = robot.poses(until_s=18.9)
    assert since_s[0] < 3
    assert np.diff(since_s).max() < 1.1
    assert robot.errors(since_s, poses)[0][since_s > 7].max() < 1
    assert robot.verdict("map_pose")[0].go


@pytest.mark.slow
def test_a_drivers_own_type_is_found_and_its_flags_are_read(graph, driver_messages):
    robot = Rig(graph).start(heading="navrelposned")
    graph.run([sys.executable, "-c", FLOAT_BASELINE])
    robot.said("only heading messages without fixed ambiguities")


@pytest.mark.slow
def test_a_map_pose_is_refused_without_a_datum(graph):
    node = graph.start("bce_node", map_pose="amcl_pose")
    assert node.wait() != 0
    assert "map_pose needs datum" in node.output
