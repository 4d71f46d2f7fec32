"""The node with odometry, over DDS: the body frame's pose, map to odom, and the faults."""

import math
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np
import pytest
from rig import KEEP_ALL, Rig
from scipy.spatial.transform import Rotation

from bce_ros.cli.inputs.odometry import OdometryInput
from bce_ros.formats.odometry.clock import nanoseconds
from bce_ros.formats.odometry.reader import read_odometry
from bce_ros.formats.recording.reader import read_recording
from bce_ros.formats.ros import input_messages
from bce_ros.formats.ros.geometry import quaternion_of, triple_of
from bce_ros.formats.ros.input_messages import stamp_of
from bce_ros.formats.ros.odometry_messages import (
    ODOMETRY_TYPE,
    TF_TYPE,
    robot_messages,
    transform_message,
)
from bce_ros.formats.ros.output_messages import Datum
from bce_ros.gnss.observations import Epoch
from bce_ros.gnss.odometry import Odometry
from bce_ros.nodes.message_factory import make, message_class
from bce_ros.nodes.qos import LATCHED
from bce_ros.programs.runs import LiveRun
from bce_ros.settings import Settings
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.scenario import Scenario

TOLERANCE_NS = 500_000_000  # the default of transform_tolerance_s
MAST_M = np.array([0.8, -0.5, 1.5])  # the antenna in base_link


class Robot(Rig):
    """Publishes a robot's topics with stamps of its own clock, and listens as Nav2 would."""

    def __init__(self, graph):
        super().__init__(graph)
        self.static = self._publisher(TF_TYPE, "/tf_static", LATCHED)
        self.odometry = self._publisher(ODOMETRY_TYPE, "wheels", KEEP_ALL)
        self.transforms = graph.record(message_class(TF_TYPE), "/tf", KEEP_ALL)
        self._counts = graph.record(
            message_class("std_msgs/msg/UInt64"), "bce/odometry_received", LATCHED
        )
        self._samples, self._end_ns, self.sent = 0, 10**12, {}

    def start(self, **parameters):
        super().start(odometry="wheels", **parameters)
        self.until(lambda: self._counts and self.odometry.get_subscription_count())
        return self

    def play(self, epochs, samples, late_s=0.0, held_s=0.0, set_back=(math.inf, 0.0)):
        """Send both in time order, later on the robot's clock than all before, and wait.

        Samples are stamped `late_s` and sent `held_s` late. `set_back` is when, and by how much.
        """
        items = [*samples, *epochs]
        items.sort(key=lambda item: item.time_s + held_s * isinstance(item, Odometry))
        self.offset_ns = self._end_ns - nanoseconds(items[0].time_s)
        self._end_ns += 4 * 10**12
        self._since_ns, self.sent = self.stamp_ns(items[0].time_s), {}
        self.transforms.clear()
        for item in items:
            if item.time_s >= set_back[0]:
                self.offset_ns, set_back = self.offset_ns - nanoseconds(set_back[1]), (math.inf, 0)
            if isinstance(item, Epoch):
                self.until(lambda: self._counts[-1].data == self._samples)
                at_ns = self.stamp_ns(item.time_s)
                self.publish(input_messages.observations_message(make, item, at_ns))
                self.until(lambda: self.progress.observations_done == self._sent)
            else:
                at_ns = self.stamp_ns(item.time_s + late_s)
                self.sent[at_ns] = robot_messages(make, item, None, at_ns, "gps")["odom"]
                self.odometry.publish(self.sent[at_ns])
                self._samples += 1
        self.until(lambda: self.heard["odometry"] and stamp_of(self.heard["odometry"][-1]) >= at_ns)
        self.until(lambda: self.transforms and self.corrections().get(at_ns))
        self.fixes()

    def stamp_ns(self, time_s):
        return nanoseconds(time_s) + self.offset_ns

    def corrections(self):
        """Return each map to odom by the stamp of the odometry that it was made for."""
        links = [link for message in self.transforms for link in message.transforms]
        assert {(link.header.frame_id, link.child_frame_id) for link in links} == {("map", "odom")}
        return {stamp_of(link) - TOLERANCE_NS: link.transform for link in links}

    def composed(self, at_ns):
        """Return base_link's position and rotation in the map, through odom."""
        link, pose = self.corrections()[at_ns], self.sent[at_ns].pose.pose
        turn = Rotation.from_quat(quaternion_of(link.rotation))
        position_m = turn.apply(triple_of(pose.position)) + triple_of(link.translation)
        return position_m, turn * Rotation.from_quat(quaternion_of(pose.orientation))

    def poses(self):
        return {stamp_of(m): m for m in self.heard["odometry"] if m.child_frame_id == "base_link"}


def heading_deg(rotation):
    return (90 - rotation.as_euler("zyx", degrees=True)[0]) % 360


def apart_deg(first, second):
    return abs(math.remainder(first - second, 360))


class Stretch:
    """The first epochs of a recording, for `LiveRun`."""

    def __init__(self, recording, count):
        self.records, self.epochs = recording.records, list(islice(recording.stream(), count))

    def stream(self):
        return iter(self.epochs)


def test_on_a_real_drive_with_late_stamps_the_transforms_compose_to_the_pose_of_live(graph, data):
    folder = data / "drives" / "berlin-potsdamer-m8t"
    stretch = Stretch(read_recording([folder / "input"]), 200)
    odometry, end_s = read_odometry(folder / "odometry.csv"), stretch.epochs[-1].time_s
    run = LiveRun(stretch, Settings(), [OdometryInput(odometry)])
    live = [fix for fix in run.fixes() if fix.satellites]
    place = [52.5046, 13.3735, 70.0]
    robot = Robot(graph).start(datum=place)
    robot.send_records(stretch.records)
    robot.play(stretch.epochs, [s for s in odometry if s.time_s < end_s + 0.5], late_s=0.2)

    datum, off_m, off_deg = Datum.from_degrees(*place), [], []
    for fix in live[-100:]:  # by then the delay has shown, in the turns and changes of speed
        at_ns = min(robot.sent, key=lambda ns: abs(ns - robot.stamp_ns(fix.time_s + 0.2)))
        position_m, rotation = robot.composed(at_ns)
        off_m.append(np.linalg.norm((position_m - datum.enu(fix.position_m))[:2]))
        off_deg.append(apart_deg(heading_deg(rotation), fix.heading_deg))
    assert np.median(off_m) < 0.7  # at this speed, 0.2 s are over a metre
    assert np.isfinite(off_deg).mean() > 0.5
    assert np.nanmedian(off_deg) < 0.6


class Simulated:
    """A drive in the open, whose odometry starts facing elsewhere and is of a base off the mast."""

    def __init__(self):
        drive = Drive(Scenario(surroundings="open", systems="GE", duration_s=46))
        self.records, self.epochs, self.start_s = (
            drive.records(),
            list(drive.epochs()),
            drive.start_s,
        )
        self.datum, motion = Datum(drive.truth().position_m[0]), drive.motion()
        self.time_s, self.turns = motion.time_s, Rotation.from_euler("z", motion.yaw_rad[:, None])
        antenna_m = self.datum.enu(drive.truth(self.time_s).position_m)
        self.base_m = antenna_m - self.turns.apply(MAST_M)

    def samples(self, first_s=0.0, last_s=math.inf, yaw_rad=2.0):
        """Return exact odometry that starts at its origin, with this yaw."""
        rows = np.flatnonzero(
            (self.time_s >= self.start_s + first_s) & (self.time_s < self.start_s + last_s)
        )
        frame = Rotation.from_euler("z", yaw_rad) * self.turns[rows[0]].inv()
        places_m = frame.apply(self.base_m[rows] - self.base_m[rows[0]]).tolist()
        turns = (frame * self.turns[rows]).as_quat().tolist()
        parts = self.time_s[rows].tolist(), map(tuple, places_m), map(tuple, turns)
        return list(map(Odometry, *parts))

    def errors(self, robot, second):
        """Return how far the published pose is off, in metres on the level and in degrees."""
        row = round(10 * second)
        pose = robot.poses()[robot.stamp_ns(self.time_s[row])].pose.pose
        rotation = Rotation.from_quat(quaternion_of(pose.orientation))
        off_m = np.linalg.norm((triple_of(pose.position) - self.base_m[row])[:2])
        return off_m, apart_deg(heading_deg(rotation), heading_deg(self.turns[row]))


@pytest.fixture(scope="module")
def drive():
    return Simulated()


@pytest.fixture(scope="module")
def running(open_graph, drive):
    with ExitStack() as stack:
        robot = Robot(open_graph(stack))
        # The mast stands on a plate that is mounted crosswise.
        crosswise = 0, 0, math.sqrt(0.5), math.sqrt(0.5)
        mount = transform_message(make, 0, ("base_link", "plate"), (0.3, 0, 0.5), crosswise)
        mast = transform_message(make, 0, ("plate", "gps"), (-0.5, -0.5, 1.0))
        robot.static.publish(make(TF_TYPE, transforms=[*mount.transforms, *mast.transforms]))
        lat_rad, lon_rad, height_m = drive.datum.geodetic.tolist()
        robot.start(datum=[math.degrees(lat_rad), math.degrees(lon_rad), height_m])
        robot.said("no odometry yet on /wheels")
        robot.send_records(drive.records)
        yield robot


@pytest.fixture
def robot(running):
    running.forget()
    return running


def yaw_variance(message):
    return message.pose.covariance[35]


def assert_finite(robot):
    for message in robot.heard["odometry"]:
        pose, twist = message.pose, message.twist
        numbers = *triple_of(pose.pose.position), *quaternion_of(pose.pose.orientation)
        assert np.isfinite([*numbers, *pose.covariance, *triple_of(twist.twist.linear)]).all()


def test_the_base_goes_on_through_a_tunnel_at_the_odometrys_rate(robot, drive):
    robot.play(drive.epochs[:25], drive.samples())
    poses, corrections = robot.poses(), robot.corrections()
    stamps_ns = list(robot.sent)[1:]  # the first came before any fix
    assert list(poses) == stamps_ns
    assert len(robot.fixes()) == 25
    robot.said("the heading is unknown until the robot has moved")
    robot.said("odometry fused")
    assert robot.values()["antenna_m"] == "0.800 -0.500 1.500"

    for second in 24, 45:
        off_m, off_deg = drive.errors(robot, second)
        assert off_m < 4
        assert off_deg < 2
    spread_m2 = [poses[at_ns].pose.covariance[0] for at_ns in stamps_ns[245::20]]
    assert all(later > earlier for earlier, later in pairwise(spread_m2))
    twist = poses[stamps_ns[150]].twist.twist
    assert triple_of(twist.linear)[:2] == pytest.approx((11, 0), abs=0.2)  # the route's speed
    for at_ns in stamps_ns[::25]:
        position_m, rotation = robot.composed(at_ns)
        pose = poses[at_ns].pose.pose
        assert position_m == pytest.approx(triple_of(pose.position), abs=1e-6)
        assert (
            rotation.inv() * Rotation.from_quat(quaternion_of(pose.orientation))
        ).magnitude() < 1e-6

    # Until the heading is known it says so, and the map does not turn under the robot.
    unknown = [at_ns for at_ns in stamps_ns if yaw_variance(poses[at_ns]) == 1e6]
    assert unknown == stamps_ns[: len(unknown)]
    assert len(unknown) > 10
    assert np.ptp([corrections[at_ns].rotation.z for at_ns in unknown]) < 1e-5


def test_while_the_odometry_is_silent_each_fix_gives_a_pose_and_it_recovers(robot, drive):
    samples = drive.samples()
    robot.play(drive.epochs, samples[:150] + samples[220:])
    for second in range(16, 22):
        at_ns = robot.stamp_ns(drive.start_s + second)
        (near_ns,) = (ns for ns in robot.poses() if abs(ns - at_ns) < 10**7)
        pose = robot.poses()[near_ns]
        assert math.dist(triple_of(pose.pose.pose.position)[:2], drive.base_m[10 * second, :2]) < 3
        assert yaw_variance(pose) == 1e6
        assert near_ns in robot.corrections()
    assert np.less(drive.errors(robot, 45), (3, 2)).all()
    robot.said("the odometry is silent")


def test_odometry_that_restarts_at_zero_moves_map_to_odom_and_not_the_robot(robot, drive):
    robot.play(drive.epochs, drive.samples(0, 18.05) + drive.samples(18.05, yaw_rad=0.0))
    errors = np.array([drive.errors(robot, tenth / 10) for tenth in range(150, 451)])
    assert np.less(errors.max(axis=0), (3, 5)).all()
    assert yaw_variance(robot.heard["odometry"][-1]) < math.radians(3) ** 2


def test_a_driver_that_takes_seconds_to_restart_does_not_turn_the_robot(robot, drive):
    robot.play(drive.epochs[:25], drive.samples(0, 15.05) + drive.samples(18.05, 24.05, 0.0))
    assert max(drive.errors(robot, tenth / 10)[1] for tenth in range(181, 241)) < 5


def test_nan_is_left_out_and_counted(robot, drive):
    samples, nan = drive.samples(0, 30.05), math.nan
    for index in range(100, 250, 15):
        samples[index] = replace(samples[index], position_m=(nan, 0.0, 0.0))
        samples[index + 1] = replace(samples[index + 1], orientation=(0.0, 0.0, nan, nan))
    robot.play(drive.epochs[:31], samples)
    assert_finite(robot)
    assert np.less(drive.errors(robot, 30), (3, 2)).all()
    values = robot.values()
    assert values["odometry_skipped"] == "odometry messages with NaN or absurd values: 20"
    assert values["errors"] == "0"


@pytest.mark.parametrize("held_s", [0.7, 1.5])
def test_odometry_that_arrives_late_gets_its_transforms_at_rising_stamps(robot, drive, held_s):
    robot.play(drive.epochs[:40], drive.samples(0, 39.05), held_s=held_s)
    stamps_ns = [stamp_of(m) for m in robot.heard["odometry"] if m.child_frame_id == "base_link"]
    assert stamps_ns == sorted(set(stamps_ns))
    assert set(list(robot.sent)[30:]) <= robot.corrections().keys()
    assert np.less([drive.errors(robot, tenth / 10) for tenth in range(350, 390)], (3, 2)).all()
    robot.said("the odometry arrives late")


def test_a_clock_that_is_set_back_neither_stops_nor_moves_the_pose(robot, drive):
    robot.play(drive.epochs[:25], drive.samples(0, 24.05), set_back=(drive.start_s + 18.45, 1.5))
    assert np.less([drive.errors(robot, tenth / 10) for tenth in range(187, 241)], (3, 2)).all()
    assert max(map(yaw_variance, robot.heard["odometry"][-70:])) < math.radians(3) ** 2


def test_the_transform_can_be_turned_off(graph, drive):
    robot = Robot(graph).start(publish_tf=False)
    robot.send_records(drive.records)
    assert len(robot.send(drive.epochs[:1])) == 1
    assert not graph.node.count_publishers("/tf")


def test_a_planar_transform_keeps_the_robot_on_the_maps_plane(graph, drive):
    robot = Robot(graph).start(datum=[39.63, -79.955, 0.0], planar_tf=True)
    robot.send_records(drive.records)
    robot.play(drive.epochs[:2], drive.samples(0, 1.15))
    at_ns = list(robot.sent)[-1]
    assert robot.composed(at_ns)[0][2] == pytest.approx(0, abs=1e-6)
    assert robot.poses()[at_ns].pose.pose.position.z == pytest.approx(250, abs=20)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"odometry": "my wheels"}, "odometry must be the name of a topic"),
        ({"odometry": "bce/odometry"}, "not the node's own"),
        ({"publish_tf": "no"}, "publish_tf must be true or false"),
    ],
)
def test_a_bad_parameter_ends_the_node_with_its_cause(graph, parameters, cause):
    node = graph.start("bce_node", **parameters)
    assert node.wait() == 1
    assert cause in node.output
    assert "Traceback" not in node.output


def test_from_ll_gives_map_positions_under_its_absolute_name(graph):
    kind = pytest.importorskip("robot_localization.srv", reason="needs robot_localization").FromLL
    graph.start("bce_node", "-r", "__ns:=/rover", odometry="odom", datum=[0.0, 0.0, 0.0])
    request = kind.Request()
    request.ll_point.longitude, request.ll_point.altitude = 0.001, math.nan
    east_m = 6378137 * math.radians(0.001)  # along the equator of WGS 84
    point = graph.call(kind, "/fromLL", request).map_point
    assert triple_of(point) == pytest.approx((east_m, 0, 0), abs=0.01)
