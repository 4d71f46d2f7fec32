"""The launch files under the real launch_ros."""

import sys
from pathlib import Path

import numpy as np
import pytest
from ament_index_python import get_package_share_directory, get_packages_with_prefixes
from consumer import Consumer, solved_live
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from rig import assert_same_fixes
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import UInt8MultiArray
from tf2_msgs.msg import TFMessage

from bce_ros.formats.ros.geometry import quaternion_of, triple_of
from bce_ros.formats.ros.input_messages import gps_time_s, stamp_ns
from bce_ros.formats.solutions.reader import read_track
from bce_ros.formats.spatial import to_rot3
from bce_ros.gnss.frames import ecef_to_geodetic
from bce_ros.nodes.qos import LATCHED
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.files import BASE_FILE, BASE_POSITION_FILE, IMU_FILE, write_drive
from bce_ros.simulation.scenario import Scenario

pytest.importorskip("launch_ros", reason="needs launch_ros, which only an installed ROS 2 has")

# What `ros2 launch` does, for installations that have the library but not the command.
LAUNCH = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription

arguments = [tuple(argument.split(":=", 1)) for argument in sys.argv[2:]]
include = IncludeLaunchDescription(sys.argv[1], launch_arguments=arguments)
service = LaunchService(noninteractive=True)
service.include_launch_description(LaunchDescription([include]))
sys.exit(service.run())
"""


def launch(graph, file="bce.launch.py", **arguments):
    path = Path(get_package_share_directory("bce_ros"), "launch", file)
    pairs = [f"{name}:={value}" for name, value in arguments.items()]
    return graph.run([sys.executable, "-c", LAUNCH, str(path), *pairs])


def parameters(graph, *names):
    return graph.call(
        GetParameters, "bce/get_parameters", GetParameters.Request(names=names)
    ).values


@pytest.fixture
def params_file(tmp_path):
    path = tmp_path / "my robot.yaml"
    path.write_text("/**/bce:\n  ros__parameters:\n    method: cauchy\n    source: ubx\n")
    return path


def test_without_arguments_the_estimator_alone_waits_for_live_input(graph):
    launched = launch(graph)
    Consumer(graph).wait_for_node()
    graph.spin_until(lambda: graph.node.count_subscribers("gnss/observations"))
    assert [value.string_value for value in parameters(graph, "method")] == ["bce"]
    assert "replay_node" not in launched.output
    assert launched.interrupt() == 0
    assert "Traceback" not in launched.output


def test_input_is_replayed_in_the_namespace_on_simulated_time_and_ends_the_launch(
    graph, short_drive, params_file
):
    consumer = Consumer(graph, "rover/bce")
    launched = launch(
        graph,
        input=",".join(map(str, short_drive)),
        rate=3,
        namespace="rover",
        use_sim_time="true",
        params_file=params_file,
    )
    expected = solved_live(short_drive, method="cauchy")
    graph.spin_until(lambda: not launched.alive)
    assert launched.wait() == 0, launched.output
    assert_same_fixes([consumer.last_fix()], expected[-1:])
    last_s = gps_time_s(stamp_ns(consumer.fix[-1].header.stamp))
    assert last_s == pytest.approx(expected[-1].time_s, abs=0.01)


def test_rtcm_is_heard_on_the_topic_given_and_the_date_stays_text(graph):
    publisher = graph.node.create_publisher(UInt8MultiArray, "serial_read", 10)
    launch(graph, source="rtcm", rtcm_topic="/serial_read", date="2009-12-18")
    graph.spin_until(publisher.get_subscription_count)
    assert parameters(graph, "date")[0].string_value == "2009-12-18"


def test_corrections_are_heard_and_the_bases_position_stays_text(graph):
    publisher = graph.node.create_publisher(UInt8MultiArray, "ntrip/rtcm", 10)
    launch(graph, corrections="/ntrip/rtcm", base_position="-33.9,18.4,30")
    graph.spin_until(publisher.get_subscription_count)
    assert parameters(graph, "base_position")[0].string_value == "-33.9,18.4,30"


def test_the_short_chain_replays_odometry_into_map_to_odom(graph, short_drive):
    transforms = graph.record(TFMessage, "/tf")
    odometry = short_drive[0].parents[1] / "odometry.csv"
    given = {"input": short_drive[0].parent, "odometry": odometry, "rate": 10}
    launched = launch(graph, "navigation.launch.py", **given)
    graph.spin_until(lambda: not launched.alive)
    assert launched.wait() == 0, launched.output
    links = {(t.header.frame_id, t.child_frame_id): t for m in transforms for t in m.transforms}
    assert set(links) == {("map", "odom"), ("odom", "base_link")}
    assert links["map", "odom"].transform.translation.z == pytest.approx(0, abs=1e-6)


def test_the_map_and_the_platform_are_taken_from_the_launch_line(graph):
    given = {"datum": "-33.9,18.4,30", "map_projection": "mgrs", "map_frame": "7"}
    launch(
        graph,
        "navigation.launch.py",
        odometry="odom",
        planar_tf="false",
        platform="aerial",
        **given,
    )
    (datum,) = graph.spin_until(graph.record(NavSatFix, "bce/datum", LATCHED).copy)
    assert (datum.latitude, datum.header.frame_id) == (pytest.approx(-33.9), "7")
    values = parameters(graph, "map_projection", "platform", "planar_tf")
    assert list(map(parameter_value_to_python, values)) == ["mgrs", "aerial", False]


def test_fleet_is_turned_on_under_the_parameter_file_and_the_launch_line(graph, tmp_path):
    path = tmp_path / "robot.yaml"
    path.write_text("/**:\n  ros__parameters:\n    max_correction_mps: 0.2\n    state_file: ''\n")
    launched = launch(graph, fleet="true", alert_limit_m=4, params_file=path)
    values = parameters(graph, "withhold_tf", "max_correction_mps", "alert_limit_m")
    assert list(map(parameter_value_to_python, values)) == [True, 0.2, 4.0]
    assert "overrides fleet.yaml's max_correction_mps" in launched.output


def test_two_robots_share_a_map_and_keep_their_transforms_apart(graph, short_drive):
    heard = {name: graph.record(TFMessage, f"{name}/tf") for name in ("", "/a", "/b")}
    folder = short_drive[0].parents[1]
    true_m = read_track(folder / "truth.csv").position_m[-1]
    lat_deg, lon_deg = np.degrees(ecef_to_geodetic(true_m)[:2])
    given = {"input": folder / "input", "odometry": folder / "odometry.csv", "rate": 10}
    given |= {"datum": f"{lat_deg - 0.01},{lon_deg},0", "namespace_tf": "true"}
    robots = [launch(graph, "navigation.launch.py", namespace=name, **given) for name in "ab"]
    graph.spin_until(lambda: not any(each.alive for each in robots))
    assert [each.wait() for each in robots] == [0, 0]
    assert not heard.pop("")
    for messages in heard.values():
        links = {t.child_frame_id: t.transform for m in messages for t in m.transforms}
        odom, body = links["odom"], links["base_link"]
        turned_m = to_rot3(quaternion_of(odom.rotation)).rotate(triple_of(body.translation))
        assert (turned_m + triple_of(odom.translation))[:2] == pytest.approx((0, 1112), abs=15)


def test_an_imu_and_a_base_station_are_replayed(graph, tmp_path):
    write_drive(Drive(Scenario(duration_s=10.0, imu_rate_hz=50.0, base_distance_m=500.0)), tmp_path)
    fixes, poses = graph.record(NavSatFix, "bce/fix"), graph.record(Odometry, "bce/odometry")
    given = {"input": tmp_path / "input", "imu": tmp_path / IMU_FILE, "base": tmp_path / BASE_FILE}
    position = (tmp_path / BASE_POSITION_FILE).read_text().strip()
    launched = launch(graph, rate=5, base_position=position, **given)
    graph.spin_until(lambda: not launched.alive)
    assert launched.wait() == 0, launched.output
    assert fixes[-1].status.status >= NavSatStatus.STATUS_SBAS_FIX
    assert len(poses) > 2 * len(fixes)
    assert poses[-1].child_frame_id == "base_link"


@pytest.mark.parametrize(
    ("package", "arguments"),
    [("robot_localization", {}), ("nav2_bringup", {"odometry": "odom", "nav2": "true"})],
)
def test_a_missing_package_fails_the_launch_before_any_node_starts(graph, package, arguments):
    if package in get_packages_with_prefixes():
        pytest.skip(f"{package} is installed")
    launched = launch(graph, "navigation.launch.py", **arguments)
    assert launched.wait() == 1
    assert f"the package {package} is missing" in launched.output
    assert "process started" not in launched.output


@pytest.mark.parametrize("source", ["", "observations"])
def test_an_argument_overrides_the_parameter_file_only_if_given(
    graph, short_drive, tmp_path, source
):
    path = tmp_path / "robot.yaml"
    path.write_text("bce:\n  ros__parameters:\n    source: ubx\n")
    launch(graph, params_file=path, source=source, navigation_files=short_drive[1])
    values = [value.string_value for value in parameters(graph, "source", "navigation_files")]
    assert values == [source or "ubx", str(short_drive[1])]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"input": "nowhere.obs"}, "nowhere.obs: no such file"),
        ({"input": "any.obs", "rate": "fast"}, "rate must be a number"),
        ({"input": "any.obs", "source": "ubx"}, "cannot be given with input:="),
        ({"params_file": "nowhere.yaml"}, "nowhere.yaml: no such parameter file"),
        ({"source": "garmin"}, "source must be one of"),
    ],
)
def test_a_bad_argument_fails_the_launch_with_its_cause(graph, arguments, cause):
    launched = launch(graph, **arguments)
    assert launched.wait() == 1
    assert cause in launched.output
    assert "Traceback" not in launched.output
