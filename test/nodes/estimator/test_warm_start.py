"""Kill the node and start it again, over DDS, on a simulated drive that stops from 52 to 72 s."""

import math
import shutil
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml
from rig import KEEP_ALL, Rig
from std_srvs.srv import Trigger
from test_imu import FIRST_NS, TOLERANCE_NS, Vehicle, drive_of

from bce_ros import Odometry
from bce_ros.formats.odometry.integration import Integrator
from bce_ros.formats.ros.initial_pose import INITIAL_POSE_TYPE
from bce_ros.formats.ros.input_messages import stamp_of
from bce_ros.formats.ros.output_messages import Datum
from bce_ros.formats.state.document import State, decode, encode
from bce_ros.nodes.estimator.status import LocalisationStatus as Status
from bce_ros.nodes.message_factory import message_class

FLEET_FILE = Path(__file__).resolve().parents[3] / "config" / "fleet.yaml"
FLEET = yaml.safe_load(FLEET_FILE.read_text())["/**/bce"]["ros__parameters"]
# A busy machine makes no pose stale, and a pose is published as it is estimated.
PLAIN = {"max_pose_age_s": 600.0, "alert_limit_m": 30.0, "max_correction_mps": 0.0}


@cache
def simulated():
    drive = drive_of("city", 85)
    return drive, list(drive.epochs()), drive.odometry().tolist()


class Life(Vehicle):
    """One run of the node, with an automatic datum and, unless it is cold, no ephemerides."""

    def __init__(self, graph, path, is_cold=False, odometry_from_s=0, **parameters):
        drive, self._epochs, rows = simulated()
        self._is_cold, self._path, integrator = is_cold, path, Integrator()
        self._wheels = [
            Odometry(t, *integrator.step(t, (speed, 0, 0), rate), drive.scenario.antenna_m)
            for t, speed, rate in rows
            if t >= drive.start_s + odometry_from_s
        ]
        self.verdicts = graph.record(Status, "bce/status", KEEP_ALL)
        self._dock = graph.node.create_publisher(message_class(INITIAL_POSE_TYPE), "initialpose", 5)
        given = FLEET | PLAIN | {"state_file": str(path), "odometry": "wheels"} | parameters
        super().__init__(graph, drive, **given)

    def start(self, datum, **parameters):
        super().start(**parameters)

    def _clear(self):
        """The saved datum is stamped by the wall clock."""

    def send_records(self, records):
        if self._is_cold:
            super().send_records(records)
        self.until(self.observations.get_subscription_count)

    def go(self, first_s, last_s, has_sky=True):
        """Play a stretch, and return its poses' times, their errors in metres and in degrees."""
        items, start_s = [*self._wheels, *self._epochs * has_sky], self.drive.start_s
        self.play(each for each in items if first_s <= round(each.time_s - start_s, 3) < last_s)
        since_s, poses = self.poses(until_s=last_s - 0.11)
        datum = self.until(lambda: self.heard["datum"])[-1]
        self.datum = Datum.from_degrees(datum.latitude, datum.longitude, datum.altitude)
        off_m, _, off_deg = self.errors(since_s, poses)
        off_deg[[each.pose.covariance[35] >= 1e6 for each in poses]] = math.nan
        return [each[since_s >= first_s] for each in (since_s, off_m, off_deg)]

    def verdict(self):
        """Return the status of the last pose."""
        last = self.heard["odometry"][-1].header.stamp
        return self.until(lambda: self.verdicts[-1].pose_stamp == last and self.verdicts[-1])

    def kill(self, saved_s):
        """Wait until the file is of this time or later, and pull the plug."""

        def is_saved():
            state = decode("/bce", self._path.read_bytes())[0] if self._path.exists() else State()
            return (state.odometry_stamp_ns or 0) >= FIRST_NS + saved_s * 10**9

        self.until(is_saved)
        assert self.values()["errors"] == "0"
        self.process.process.kill()

    def dock(self, at_s, frame="map"):
        """Give the true pose as a 2D tool does, and wait until the node has it."""
        (true_m,), (angles_rad,) = self.drive.true_body(np.array([self.drive.start_s + at_s]))
        message = self._dock.msg_type()
        message.header.frame_id, pose = frame, message.pose.pose
        pose.position.x, pose.position.y, _ = self.datum.enu(true_m).tolist()
        pose.orientation.z, pose.orientation.w = (
            f(angles_rad[2] / 2) for f in (math.sin, math.cos)
        )
        before = int(self.values()["initial_pose_received"])
        self.until(self._dock.get_subscription_count)
        self._dock.publish(message)
        self.until(lambda: int(self.values()["initial_pose_received"]) > before)


@pytest.fixture(scope="module")
def life(open_graph):
    """Each run has a DDS domain of its own, so nothing that was latched outlives a node."""

    @contextmanager
    def opened(*args, **parameters):
        with ExitStack() as stack:
            yield Life(open_graph(stack), *args, **parameters)

    return opened


@pytest.fixture(scope="module")
def journey(life, tmp_path_factory):
    """The node is killed at 11 m/s. Its successor drives into a garage, and is killed there."""
    path = tmp_path_factory.mktemp("state") / "new folder" / "robot.json"
    with life(path, is_cold=True) as first:
        first.go(0, 20)
        first.kill(saved_s=14)
    with life(path) as second:
        stretch, verdict = second.go(23, 48), second.verdict()
        second.go(48, 58, has_sky=False)
        second.kill(saved_s=51)
    return path, first, second, stretch, verdict


@pytest.fixture
def parked(journey, tmp_path):
    return Path(shutil.copy(journey[0], tmp_path))


def test_a_node_that_is_killed_in_mid_drive_goes_on_at_once_in_the_same_map(journey):
    _, first, second, (since_s, off_m, off_deg), verdict = journey
    assert "cold start: there is no" in first.process.output
    assert since_s[0] < 23 + 2
    assert off_m.max() < 4
    assert off_deg[since_s < 27].max() < 3  # the first corner then shows the odometry's turn scale
    assert np.nanmax(off_deg) < 3
    assert second.datum.position_m == pytest.approx(first.datum.position_m, abs=1e-6)
    assert (verdict.go, verdict.quality) == (True, "single")  # by the saved ephemerides


def test_after_a_power_cycle_in_a_garage_the_robot_may_drive_out(life, parked):
    with life(parked, odometry_from_s=66) as robot:
        since_s, off_m, off_deg = robot.go(66, 78, has_sky=False)
        assert since_s[0] < 66 + 1
        assert off_m.max() < robot.verdict().protection_m
        assert off_m.max() < 4
        assert off_deg.max() < 3
        assert stamp_of(robot.links("map", "odom")[0]) - TOLERANCE_NS < FIRST_NS + 67e9
        robot.said("the pose rests on the saved pose, which nothing has confirmed")

        # The first epoch moves the samples' assumed times on by decades.
        since_s, off_m, off_deg = robot.go(78, 84)
        assert np.diff(since_s, prepend=78).max() < 1.2
        assert off_m.max() < 4
        assert off_deg.max() < 3
        assert (robot.verdict().go, robot.verdict().quality) == (True, "single")
        values = robot.values()
        assert (values["claimed_pose"], values["errors"]) == ("accepted", "0")
        assert robot.process.interrupt() == 0
    assert decode("/bce", parked.read_bytes())[0].odometry_stamp_ns > FIRST_NS + 83.8e9


def test_the_satellites_refute_the_saved_pose_of_a_robot_that_was_moved(life, parked):
    with life(parked) as robot:
        since_s, off_m, off_deg = robot.go(0, 10)
        assert off_m[since_s > 1.2].max() < 6
        assert np.nanmax(off_deg[since_s > 1.2]) < 10
        assert robot.verdict().go
        robot.said("the saved pose is refuted: the robot is 32")


@pytest.mark.slow
def test_a_robot_that_may_have_been_moved_in_a_garage_waits_for_its_dock(life, parked):
    with life(parked, moved_while_off_m=1000.0) as robot:
        _, off_m, _ = robot.go(0, 1, has_sky=False)
        assert 300 < off_m.max() < robot.verdict().protection_m
        assert (robot.verdict().go, robot.links("map", "odom")) == (False, [])
        robot.dock(0.9, frame="odom")
        robot.said("the initial pose is not used: it is in the frame 'odom', and not in 'map'")
        robot.dock(0.9)
        since_s, off_m, off_deg = robot.go(1, 5, has_sky=False)
        assert since_s[0] < 1.5
        assert off_m.max() < 0.5
        assert off_deg.max() < 1
        assert robot.verdict().go

        assert robot.graph.call(Trigger, "bce/reset").success
        assert robot.process.interrupt() == 0
    assert decode("/bce", parked.read_bytes())[0].memory.claim is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "warning"),
    [
        ("damaged", "it is damaged"),
        ("foreign", "it is that of the robot 'other', and not of '/bce'; it is left as it is"),
        ("stale", "the state is 90 days old"),
    ],
)
def test_a_bad_file_is_a_warning_and_a_cold_start(life, parked, fault, warning):
    state, records = decode("/bce", data := parked.read_bytes())
    old = replace(state, gps_time_s=state.gps_time_s - 90 * 86400)
    data = {
        "damaged": data[:-100],
        "foreign": encode("other", state, records),
        "stale": encode("/bce", old, records),
    }[fault]
    parked.write_bytes(data)
    with life(parked, is_cold=True) as robot:
        since_s, off_m, off_deg = robot.go(60, 64)
        assert "cold start" in robot.said(warning).message
        assert off_m.max() < 6
        assert np.isnan(off_deg[since_s > 61]).all()
        assert robot.process.interrupt() == 0
    assert (parked.read_bytes() == data) == (fault == "foreign")


@pytest.mark.slow
def test_robots_on_one_machine_never_share_a_file(graph, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    drive, epochs, _ = simulated()
    fleet = "--params-file", str(FLEET_FILE)
    rig = Rig(graph).start(*fleet)
    other = graph.start(
        "bce_node", *fleet, "-r", "__ns:=/b", "-r", "/b/gnss/observations:=/gnss/observations"
    )
    graph.spin_until(lambda: rig.observations.get_subscription_count() == 2)
    rig.send_records(drive.records())
    rig.send(epochs[:3])
    domain, folder = graph.node.context.get_domain_id(), tmp_path / ".ros" / "bce_ros"
    wanted = {f"bce-{domain}.json", f"b_bce-{domain}.json"}
    graph.spin_until(lambda: {each.name for each in folder.glob("*.json")} == wanted)
    twin = graph.start("bce_node", *fleet)
    graph.spin_until(lambda: "another node is using it" in twin.output)
    assert "another node" not in rig.process.output + other.output
