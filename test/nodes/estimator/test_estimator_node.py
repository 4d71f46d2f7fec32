"""The estimator node's topics, service and parameters, on a simulated drive over DDS."""

import math

import numpy as np
import pytest
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from rig import Rig, SimulatedDrive, assert_same_fixes, live_fixes, shared_rig

from bce_ros.formats.rinex.writer import write_navigation
from bce_ros.formats.ros.input_messages import stamp_ns

PLACE = [39.63, -79.955, 250.0]  # where the simulated route starts


@pytest.fixture(scope="module")
def drive():
    return SimulatedDrive(duration_s=20)


@pytest.fixture(scope="module")
def running(open_graph, drive):
    with shared_rig(open_graph, drive.records, frame_id="antenna", map_frame="world") as rig:
        yield rig


@pytest.fixture
def rig(running):
    running.forget()
    return running


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def test_it_says_what_it_waits_for(graph, drive):
    rig = Rig(graph).start()
    rig.said("no observations yet on /gnss/observations")
    rig.send(drive.epochs[:1])
    status = rig.said(f"no ephemeris for {len(drive.epochs[0].observations)} satellites")
    assert status.level == status.WARN
    assert [fix.status.status for fix in rig.until(lambda: rig.heard["fix"])][:1] == [-1]
    rig.send_records(drive.records)
    rig.send(drive.epochs[1:6])
    assert rig.said("fix from").level == status.OK


def test_after_each_reset_the_fixes_are_those_of_the_window_without_ros(rig, drive):
    expected = live_fixes([*drive.records, *drive.epochs])
    assert len(expected) > len(drive.epochs) / 2
    for _ in range(2):
        assert_same_fixes(rig.send(drive.epochs), expected)
        rig.forget()


def test_outputs_carry_the_measurements_stamp_and_the_right_frames(rig, drive):
    rig.send(drive.epochs[:-1])
    last = rig.message(drive.epochs[-1])
    rig.send_messages([last])
    frames = {"fix": "antenna", "time_reference": "antenna"}
    frames |= {"pose": "world", "odometry": "world", "velocity": "world"}
    for topic, frame in frames.items():
        heard = rig.until(
            lambda t=topic: [m for m in rig.heard[t] if m.header.stamp == last.header.stamp]
        )
        assert heard[0].header.frame_id == frame
    assert "/tf" not in dict(rig.graph.node.get_topic_names_and_types())


def test_velocity_is_that_of_the_route(rig, drive):
    fix = rig.send(drive.epochs)[-1]
    assert fix.velocity_mps == pytest.approx(drive.true_fixes[-1].velocity_mps, abs=0.5)
    assert (np.linalg.eigvalsh(fix.velocity_covariance_m2ps2) > 0).all()


def test_the_automatic_datum_is_an_early_fix_and_pose_and_path_start_from_it(rig, drive):
    assert rig.set("datum", "auto").successful
    rig.send(drive.epochs)
    (datum,) = rig.until(lambda: rig.heard["datum"])
    first = rig.until(lambda: rig.heard["pose"])[0]
    (fix,) = [fix for fix in rig.heard["fix"] if fix.header.stamp == first.header.stamp]
    assert (datum.latitude, datum.longitude) == (fix.latitude, fix.longitude)
    assert xyz(first.pose.pose.position) == [0, 0, 0]
    path = rig.until(lambda: [path for path in rig.heard["path"] if len(path.poses) > 10])[-1]
    stamps_ns = [stamp_ns(pose.header.stamp) for pose in path.poses]
    assert np.diff(stamps_ns) == pytest.approx(1e9, rel=0.01)
    assert math.hypot(*xyz(path.poses[0].pose.position)) < 20


def test_a_given_datum_is_published_and_is_the_origin(rig, drive):
    assert rig.set("datum", [*PLACE[:2], PLACE[2] - 100]).successful
    (datum,) = rig.until(lambda: rig.heard["datum"])
    assert [datum.latitude, datum.longitude, datum.altitude] == pytest.approx([*PLACE[:2], 150])
    rig.send(drive.epochs[:5])
    position = rig.until(lambda: rig.heard["pose"])[0].pose.pose.position
    assert xyz(position) == pytest.approx([0, 0, 100], abs=20)


def test_the_method_changes_at_run_time(rig, drive):
    rig.send(drive.epochs[:10])
    try:
        assert rig.set("method", "cauchy").successful
        assert rig.set("cauchy_width", 2).successful  # a whole number serves for 2.0
        drive.assert_honest(rig.send(drive.epochs[10:]))
        rig.until(lambda: {"bce", "cauchy"} == {model.method for model in rig.heard["noise_model"]})
        mixtures = {model.method: model.mixtures for model in rig.heard["noise_model"]}
        assert mixtures["bce"]
        assert not mixtures["cauchy"]
    finally:
        rig.set("method", "bce")


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("method", "ransac", "method must be one of bce, bce-paper"),
        ("window_s", -1.0, "window_s"),
        ("window_s", 1, "window_s must be a number from 2 to 3600"),
        ("window_s", "long", "window_s must be a number"),
        ("prior_scale", math.nan, "prior_scale"),
        ("datum", [91.0, 0.0, 0.0], "datum must be auto or [latitude, longitude, height]"),
        ("datum", [1.0, 2.0], "datum must be"),
        ("datum", [math.nan, 2.0, 3.0], "datum must be"),
        ("navigation_files", "absent.rnx", "absent.rnx"),
        ("source", "ubx", "read-only"),
    ],
)
def test_an_invalid_value_is_rejected_with_the_reason(rig, name, value, reason):
    result = rig.set(name, value)
    assert not result.successful
    assert reason in result.reason


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [
        ({"window_s": 0.5}, "window_s must be a number from 2 to 3600, not 0.5"),
        ({"source": "novatel"}, "source must be one of observations, ublox_dgnss"),
        ({"navigation_files": "absent.rnx"}, "absent.rnx"),
    ],
)
def test_an_invalid_value_at_start_up_ends_in_one_line(graph, parameters, reason):
    node = graph.start("bce_node", **parameters)
    assert node.wait() == 1
    (line,) = node.output.splitlines()
    assert reason in line


def test_a_navigation_file_serves_in_place_of_ephemeris_messages(graph, drive, tmp_path):
    write_navigation(tmp_path / "orbits.rnx", drive.records)
    rig = Rig(graph).start(navigation_files=[tmp_path / "orbits.rnx"], datum=PLACE, windows_s=9)
    fixes = rig.send(drive.epochs[:10])
    assert drive.errors_m(fixes).max() < 20
    assert rig.until(lambda: rig.heard["datum"])[0].altitude == pytest.approx(PLACE[2])
    assert "ignoring the parameter 'windows_s'; did you mean window_s?" in rig.process.output


def test_best_effort_and_volatile_publishers_are_heard(graph, drive):
    rig = Rig(graph, qos_profile_sensor_data, QoSProfile(depth=1)).start()
    rig.send_records(drive.records)
    assert drive.errors_m(rig.send(drive.epochs[:10])).max() < 20
