"""The go or no-go, the withheld transform and the smoothed one, over DDS on simulated drives."""

import math
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.duration import Duration
from rclpy.qos import QoSProfile
from rig import KEEP_ALL, Rig
from std_msgs.msg import Bool
from test_imu import TOLERANCE_NS, Vehicle, drive_of, odometry_of, placed
from tf2_msgs.msg import TFMessage

from bce_ros.formats.ros.input_messages import stamp_ns, stamp_of
from bce_ros.nodes.estimator.status import LocalisationStatus as Status
from bce_ros.nodes.estimator.status import SensorHealth

ROOT = Path(__file__).resolve().parents[3]
PATIENT = {"max_pose_age_s": 600.0}  # so that a busy machine makes no pose stale


def reasons(statuses):
    return [reason for reason, _ in groupby(each.reason for each in statuses)]


def status_after(rig, statuses, last_ns):
    return rig.until(lambda: stamp_ns(statuses[-1].pose_stamp) >= last_ns and statuses[-1])


def assert_poses_agree_with_transforms(robot, poses, odometry):
    """Return the transforms' stamps, and how far each moves the robot."""
    links = {stamp_of(each) - TOLERANCE_NS: each.transform for each in robot.links("map", "odom")}
    local_m = np.array([odometry[at_ns] for at_ns in links])
    shift_m, turn = placed(links.values())
    by_stamp = {stamp_of(each): each.pose.pose for each in poses}
    place_m, _ = placed(by_stamp[at_ns] for at_ns in links)
    assert turn.apply(local_m) + shift_m == pytest.approx(place_m, abs=1e-6)
    before_m = turn[:-1].apply(local_m[1:]) + shift_m[:-1]
    return np.array([*links]), np.linalg.norm(place_m[1:] - before_m, axis=1)


def test_a_robot_drives_into_a_no_go_and_out_again(graph):
    statuses, locks = graph.record(Status, "bce/status", KEEP_ALL), graph.record(Bool, "bce/no_go")
    drive, fleet = drive_of("city", 72), {"withhold_tf": True, "max_correction_mps": 0.45}
    robot = Vehicle(graph, drive, odometry="wheels", **fleet, **PATIENT)
    robot.said("no-go, and the transform is withheld: no pose yet; waiting for observations on")
    wheels = odometry_of(drive)
    items = [*wheels, *(e for e in drive.epochs() if not 15 < e.time_s - drive.start_s < 60)]

    def play(first_s, last_s):
        robot.play(each for each in items if first_s <= each.time_s - drive.start_s < last_s)
        sent = [each for each in wheels if each.time_s - drive.start_s < last_s]
        return status_after(robot, statuses, robot.stamp_ns(sent[-1].time_s))

    limit_m = math.ceil(1.3 * play(-1, 15.5).protection_m)
    assert robot.set("alert_limit_m", limit_m).successful
    lost = play(15.5, 59)
    assert (lost.go, lost.transform) == (False, Status.TRANSFORM_WITHHELD)
    assert (lost.quality, lost.heading) == ("dead reckoning", Status.HEADING_KNOWN)
    assert lost.protection_m > lost.alert_limit_m == limit_m
    assert robot.said(f"m is above the alert limit of {limit_m} m").level == robot.statuses[0].ERROR
    robot.said("the heading is unknown; waiting for the robot to move")
    robot.said("the pose goes on, with a standard deviation of")
    values = robot.values()
    assert float(values["horizontal_sd_m"]) == pytest.approx(lost.horizontal_sd_m, abs=0.1)
    assert (values["go"], values["quality"]) == ("False", "dead reckoning")

    back, last_ns = play(59, math.inf), robot.stamp_ns(wheels[-1].time_s)
    assert (back.go, back.message, back.transform) == (True, "", Status.TRANSFORM_SENT)
    assert [(each.name, each.topic, each.level) for each in back.sensors] == [
        ("gnss", "/gnss/observations", SensorHealth.OK),
        ("odometry", "/wheels", SensorHealth.OK),
    ]
    assert [go for go, _ in groupby(each.go for each in statuses)] == [False, True, False, True]
    assert reasons(statuses)[:2] == [Status.REASON_NO_POSE, Status.REASON_NO_HEADING]
    tunnel = [Status.REASON_ALERT_LIMIT, Status.REASON_RECOVERING]
    assert reasons(statuses)[-4:] == [Status.REASON_NONE, *tunnel, Status.REASON_NONE]
    robot.until(lambda: not locks[-1].data)
    assert [lock for lock, _ in groupby(each.data for each in locks)] == [True, False, True, False]

    # There is a transform for each pose of a go, and for no other.
    _, poses = robot.poses(until_s=wheels[-1].time_s - drive.start_s)
    robot.until(lambda: stamp_of(robot.links("map", "odom")[-1]) == last_ns + TOLERANCE_NS)
    local_m = {robot.stamp_ns(each.time_s): each.position_m for each in wheels}
    sent_ns, moved_m = assert_poses_agree_with_transforms(robot, poses, local_m)
    _, go, stop, again = (
        stamp_ns(next(s).pose_stamp) for _, s in groupby(statuses, lambda s: s.go)
    )
    assert sent_ns.tolist() == [ns for ns in local_m if go <= ns < stop or ns >= again]
    assert back.jumps == 1
    assert sent_ns[1:][moved_m > 0.0451].tolist() == [stamp_ns(back.jump_stamp)] == [again]
    assert back.jump_m == pytest.approx(moved_m.max())


@pytest.mark.parametrize("use_sim_time", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_status_goes_on_and_turns_no_go_when_every_input_is_silent(graph, use_sim_time):
    watchdog = QoSProfile(depth=100, deadline=Duration(seconds=1))
    statuses, drive = graph.record(Status, "bce/status", watchdog), drive_of("city", 3)
    rig = Rig(graph).start(use_sim_time=use_sim_time, corrections="ntrip", max_pose_age_s=1.0)
    first = rig.until(lambda: statuses and statuses[-1])
    assert (first.go, first.reason, first.pose_age_s) == (False, Status.REASON_NO_POSE, math.inf)
    assert first.message == "no pose yet; waiting for observations on /gnss/observations"
    assert [(each.name, each.level, each.silence_s) for each in first.sensors] == [
        ("gnss", SensorHealth.WARN, math.inf),
        ("corrections", SensorHealth.WARN, math.inf),
    ]
    epochs = list(drive.epochs())
    rig.send(epochs[:1])
    rig.until(lambda: "waiting for ephemerides on /gnss/ephemerides" in statuses[-1].message)
    rig.send_records(drive.records())
    (fix,) = rig.send(epochs[1:2])
    go = rig.until(lambda: next((each for each in statuses if each.go), None))
    assert (go.heading, go.transform) == (Status.HEADING_NO_SENSOR, Status.TRANSFORM_NONE)
    assert (
        go.protection_m
        > go.horizontal_sd_m
        == pytest.approx(fix.covariance_m2[:2, :2].trace() ** 0.5)
    )
    assert (go.alert_limit_m, go.quality) == (math.inf, "single")

    last = rig.until(lambda: statuses[-1].sensors[0].level == SensorHealth.ERROR and statuses[-1])
    assert (last.go, last.reason, last.protection_m) == (False, Status.REASON_STALE, math.inf)
    assert min(last.pose_age_s, last.sensors[0].silence_s) > 2
    assert max(each.pose_age_s for each in statuses if each.go) < 1.1
    assert not any("no-go" in each.message for each in rig.statuses)  # as no limit is set

    assert rig.set("alert_limit_m", 0.01).successful
    assert not rig.set("alert_limit_m", -1.0).successful
    rig.send(epochs[2:])
    rig.said("above the alert limit of 0.01 m")


@pytest.mark.slow
@pytest.mark.parametrize("withhold_tf", [True, False])
def test_a_pose_above_max_sd_m_has_no_transform_if_that_is_withheld(graph, withhold_tf):
    statuses, drive = graph.record(Status, "bce/status", KEEP_ALL), drive_of("city", 100)
    robot = Vehicle(graph, drive, odometry="wheels", max_sd_m=3, withhold_tf=withhold_tf, **PATIENT)
    wheels = odometry_of(drive)
    robot.play([*wheels, *(e for e in drive.epochs() if e.time_s - drive.start_s < 15)])
    robot.until(lambda: "m is above max_sd_m" in statuses[-1].message)
    robot.values()  # all else has arrived by then
    last_ns, end_ns = stamp_of(robot.heard["odometry"][-1]), robot.stamp_ns(wheels[-1].time_s)
    assert last_ns < end_ns - 10**9
    sent_ns = stamp_of(robot.links("map", "odom")[-1]) - TOLERANCE_NS
    if withhold_tf:  # a last pose may dip below the limit again, which is no go yet
        assert last_ns - 10**9 // 2 < sent_ns <= last_ns
    else:
        assert sent_ns == end_ns


@pytest.mark.slow
@pytest.mark.parametrize("other", [{"odometry": "wheels"}, {"publish_odom_tf": True}])
def test_an_imus_poses_are_as_steady_as_the_transform(graph, other):
    statuses = graph.record(Status, "bce/status", KEEP_ALL)
    drive = drive_of("city", 25, imu_rate_hz=50, surroundings="suburban")
    fleet = {"withhold_tf": True, "max_correction_mps": 0.2}
    robot = Vehicle(graph, drive, imu="mems", **other, **fleet, **PATIENT)
    wheels = odometry_of(drive) if "odometry" in other else []
    robot.play([*drive.imu(), *wheels, *drive.epochs()])
    _, poses = robot.poses(until_s=23.9)
    assert robot.values()["errors"] == "0"
    assert statuses[-1].go
    assert max(each.lag_m for each in statuses) > 0.05

    go_ns = stamp_ns([next(s) for _, s in groupby(statuses, lambda s: s.go)][-1].pose_stamp)
    since_ns = max(go_ns, stamp_ns(statuses[-1].jump_stamp)) + 2 * 10**8
    place_m, _ = placed(each.pose.pose for each in poses if stamp_of(each) > since_ns)
    assert len(place_m) > 300
    # A step of the transform is up to 2 cm, and the sensors' noise adds to it. The epochs move
    # the estimate by up to half a metre.
    assert np.linalg.norm(np.diff(place_m, 2, axis=0), axis=1).max() < 0.1


@pytest.mark.slow
def test_two_robots_at_once_have_a_verdict_and_a_transform_each(graph, short_drive, tmp_path):
    folder, fleet = short_drive[0].parents[1], str(ROOT / "config" / "fleet.yaml")
    shared, diagnostics = (
        graph.record(TFMessage, "/tf"),
        graph.record(DiagnosticArray, "/diagnostics"),
    )
    statuses, transforms, replays = {}, {}, []
    for name, limit_m in {"a": 1000.0, "b": 0.01}.items():
        statuses[name] = graph.record(Status, f"{name}/bce/status", KEEP_ALL)
        transforms[name] = graph.record(TFMessage, f"{name}/tf", KEEP_ALL)
        own = "-r", f"__ns:=/{name}", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"
        (changes := tmp_path / f"{name}.yaml").write_text(
            f"/{name}/bce: {{ros__parameters: {{alert_limit_m: {limit_m}, state_file: ''}}}}"
        )
        files = "--params-file", fleet, "--params-file", str(changes)
        graph.start("bce_node", *own, *files, odometry="odom", **PATIENT)
        graph.spin_until(statuses[name].copy)
        played = {"input": folder / "input", "odometry": folder / "odometry.csv", "rate": 5}
        replays.append(partial(graph.start, "replay_node", *own, **played))
    running = [start() for start in replays]
    graph.spin_until(lambda: not any(each.alive for each in running))
    assert [each.wait() for each in running] == [0, 0]

    assert statuses["a"][-1].go
    assert statuses["b"][-1].reason == Status.REASON_ALERT_LIMIT
    assert statuses["b"][-1].sensors[1].topic == "/b/odom"
    parents = {
        name: {link.header.frame_id for message in messages for link in message.transforms}
        for name, messages in transforms.items()
    }
    assert (parents, shared) == ({"a": {"map", "odom"}, "b": {"odom"}}, [])
    said = {each.status[0].name: each.status[0].message for each in diagnostics}
    assert ["no-go" in said[f"{name}/bce: positioning"] for name in "ab"] == [False, True]


@pytest.mark.slow
def test_on_berlin_no_large_step_goes_unannounced_and_the_score_holds(data, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from steady_transform import LIMIT, measure

    free, limited = (
        measure(data / "drives" / "berlin-potsdamer-m8t", each) for each in ({}, LIMIT)
    )
    assert free.large > 30
    assert limited.transforms == free.transforms > 1300
    assert limited.largest_m <= 0.1
    assert 0 < limited.jumps <= 10
    assert limited.apart_m < 1e-6
    assert limited.score_m < 1.1 * free.score_m
