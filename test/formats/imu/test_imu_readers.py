"""`read_imu`, on CSV files and on bags."""

import gzip
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags.rosbag2 import Writer
from scipy.spatial.transform import Rotation

from bce_ros import Imu, InputError, Odometry, read_imu, read_recording
from bce_ros.cli.main import main
from bce_ros.formats.ros.bags.typestore import known_types
from bce_ros.formats.ros.imu_messages import imu_message
from bce_ros.formats.ros.input_messages import unix_ns
from bce_ros.formats.ros.odometry_messages import robot_messages, transform_message
from bce_ros.simulation.drive import SYNTHETIC_START_S, Drive
from bce_ros.simulation.files import write_drive
from bce_ros.simulation.scenario import Scenario

HEADER = "gps_week,gps_tow,ax_mps2,ay_mps2,az_mps2,gx_radps,gy_radps,gz_radps"
ROWS = [f"2000,{100 + k / 4},0.1,-0.2,9.8,0.01,0.02,-{k}" for k in range(12)]
SAMPLES = [
    Imu(SYNTHETIC_START_S + k / 64, (0.1, -0.2, 9.8), (0.01, 0.02, float(k))) for k in range(20)
]


def read(tmp_path, lines):
    (path := tmp_path / "imu.csv").write_text("\n".join(lines) + "\n")
    imu = read_imu(path)
    return list(imu), imu.notes


def test_columns_are_found_by_name_in_a_compressed_file(tmp_path):
    lines = (",".join(["x", *line.split(",")[::-1]]) for line in [HEADER, *ROWS])
    (path := tmp_path / "imu.csv.gz").write_bytes(gzip.compress("\n".join(lines).encode()))
    assert list(read_imu(path))[2] == Imu(2000 * 604800 + 100.5, (0.1, -0.2, 9.8), (0.01, 0.02, -2))


def test_other_units_and_repeated_times_are_left_to_the_estimator(tmp_path):
    samples, notes = read(tmp_path, [HEADER, *["2000,1,0,0,1000,0,0,1999"] * 2])
    assert [sample.rate_radps[2] for sample in samples] == [1999, 1999]
    assert not notes.facts()


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ('2000,"100.6,0,0,9.8,0,0,0', "line 5"),
        ("2000,1e308,0,0,9.8,0,0,0", "IMU rows without a value"),
        ("2000,1e20,0,0,9.8,0,0,0", "line 5: 1e+20 is not a time of week"),
        ("2000,500000,0,0,9.8,0,0,0", "line 5: the time is out of order"),
        ("2000,100.6,inf,0,9.8,0,0,0", "IMU rows without a value"),
        ("2000,100.6,0,0,9.8,0,zero,0", "line 5: gy_radps is not a number"),
        ("2000,100.6,0,0,9.8", "line 5: the row has 5 fields"),
    ],
)
def test_a_bad_row_is_named_and_costs_only_itself(tmp_path, row, said):
    samples, notes = read(tmp_path, [HEADER, *ROWS[:3], row, *ROWS[3:]])
    assert [sample.rate_radps[2] for sample in samples] == [-k for k in range(12)]
    assert said in str(notes.facts())


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.text('0123456789.,;"-e nai\\', max_size=40), st.integers(2, 9))
def test_no_line_raises_or_loses_the_rows_that_follow(tmp_path_factory, line, at):
    samples, _ = read(tmp_path_factory.getbasetemp(), [HEADER, *ROWS[:at], line, *ROWS[at:]])
    assert {-k for k in range(12)} <= {sample.rate_radps[2] for sample in samples}


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([HEADER], "holds no IMU data"),
        ([HEADER, "2000,1,0,0,9.8,0,0,"], "no IMU data, as its rows have no value in gz_radps"),
        (["gps_week,gps_tow,speed_mps,yaw_rate_radps"], "no column ax_mps2; IMU data needs"),
        (["t,ax,ay", "1,2,3"], "not IMU data: expected a bag, or a CSV with the columns gps_week"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(tmp_path, lines, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, lines)


@pytest.mark.parametrize("drive", ["boulder-2025-walk-ublox", "tokyo-tsukishima-2020-f9p"])
def test_a_real_imu_reads_as_numpy_reads_it(data, drive):
    path = data / "other-places" / drive / "imu.csv.gz"
    expected = np.loadtxt(path, delimiter=",", skiprows=1, max_rows=2000)
    samples = [sample for sample, _ in zip(read_imu(path), expected, strict=False)]
    assert [[*s.force_mps2, *s.rate_radps] for s in samples] == expected[:, 2:].tolist()
    assert [s.time_s for s in samples] == (expected[:, :2] @ (604800, 1)).tolist()


def make(kind, **fields):
    return known_types().types[kind](**fields)


def messages(samples):
    return [imu_message(make, sample, unix_ns(sample.time_s)) for sample in samples]


def bag(path, topics):
    types = known_types()
    with Writer(path, version=8) as writer:
        for topic, some in topics.items():
            connection = writer.add_connection(topic, some[0].__msgtype__, typestore=types)
            for k, message in enumerate(some):
                at_ns = unix_ns(SYNTHETIC_START_S) + k * 10**9 // 64
                writer.write(connection, at_ns, types.serialize_cdr(message, connection.msgtype))
    return path


def headings():
    """As u-blox's navheading: of the type of an IMU, with nothing but an orientation."""
    some = messages(SAMPLES)
    for message in some:
        message.angular_velocity_covariance[0] = message.linear_acceleration_covariance[0] = -1
    return some


def test_a_heading_topic_is_passed_over_and_refused_by_name(tmp_path):
    both = bag(tmp_path / "both", {"/navheading": headings(), "/imu": messages(SAMPLES)})
    assert list(read_imu(both)) == SAMPLES
    for refused in f"{both}:/navheading", bag(tmp_path / "alone", {"/navheading": headings()}):
        with pytest.raises(InputError, match=r"marked as absent \(a covariance of -1\)"):
            read_imu(refused)


def test_a_choice_between_imus_is_the_users(tmp_path):
    path = bag(tmp_path / "two", dict.fromkeys(["/imu/data", "/imu/data_raw"], messages(SAMPLES)))
    with pytest.raises(InputError, match="several topics of IMU data, /imu/data, /imu/data_raw"):
        read_imu(path)


def test_nan_and_late_messages_are_counted_and_repeated_ones_go_on(tmp_path):
    broken = replace(SAMPLES[5], force_mps2=(math.nan, 0.0, 0.0))
    sent = [*SAMPLES[:5], broken, SAMPLES[2], SAMPLES[4], *SAMPLES[5:]]
    imu = read_imu(bag(tmp_path / "bag", {"/imu": messages(sent)}))
    assert list(imu) == [*SAMPLES[:5], *SAMPLES[4:]]
    assert imu.notes.skipped == {
        "IMU messages with NaN or absurd values": 1,
        "IMU messages that are repeated or out of order": 1,
    }


@pytest.fixture(scope="module")
def robot(tmp_path_factory):
    """A bag whose odometry is of base_footprint, with the IMU upside down on a turned plate."""
    crosswise, upside_down = (0, 0, math.sqrt(0.5), math.sqrt(0.5)), (1, 0, 0, 0)
    static = [
        transform_message(make, 0, ("base_footprint", "base_link"), (0, 0, 0.25)),
        transform_message(make, 0, ("base_link", "plate"), (1, 0, 0), crosswise),
        transform_message(make, 0, ("plate", "imu_link"), (2, 0, 0), upside_down),
        transform_message(make, 0, ("base_link", "gps"), (0, 0, 1)),
    ]
    at_rest = Odometry(SYNTHETIC_START_S, (0, 0, 0), (0, 0, 0, 1))
    odometry = robot_messages(make, at_rest, None, unix_ns(at_rest.time_s), "")["odom"]
    odometry.child_frame_id = "base_footprint"
    topics = {"/tf_static": static, "/imu": messages(SAMPLES), "/odom": [odometry]}
    return bag(tmp_path_factory.mktemp("robot") / "bag", topics)


def assert_mounted(sample, above_m):
    assert sample.position_m == pytest.approx((1, 2, above_m))
    assert sample.antenna_m == pytest.approx((0, 0, 1 + above_m))
    axes = Rotation.from_quat(sample.orientation).as_matrix()
    assert axes == pytest.approx(np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]))


def test_the_static_transforms_give_the_mounting_or_are_missed_by_name(robot):
    assert_mounted(next(iter(read_imu(robot))), 0.0)
    unplaced = read_imu(robot, body_frame="hull")
    assert list(unplaced) == SAMPLES
    assert "no static transform leads from hull to imu_link" in str(unplaced.notes.warnings)


def test_convert_keeps_the_samples_and_mounts_them_in_the_odometrys_body_frame(robot, tmp_path):
    files, _ = write_drive(Drive(Scenario(duration_s=2, systems="G")), tmp_path)
    flags = ["--imu", robot, "--odometry", robot, "-o", tmp_path / "all.mcap"]
    assert main(list(map(str, ["convert", *files, *flags]))) == 0
    samples = list(read_imu("/imu/data_raw", read_recording([tmp_path / "all.mcap"])))
    assert [(s.time_s, s.rate_radps) for s in samples] == [
        (s.time_s, s.rate_radps) for s in SAMPLES
    ]
    assert_mounted(samples[0], 0.25)
