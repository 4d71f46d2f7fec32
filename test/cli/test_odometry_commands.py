"""`--odometry` through the commands, on a simulated drive with a tunnel."""

import sqlite3

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import Writer
from scipy.spatial.transform import Rotation

from bce_ros import InputError, read_odometry, read_recording
from bce_ros.cli.main import main
from bce_ros.formats.ros.bags.typestore import known_types
from bce_ros.formats.ros.geometry import quaternion_of
from bce_ros.formats.ros.input_messages import stamp_message, stamp_of
from bce_ros.formats.ros.odometry_messages import transform_message

TUNNEL = slice(20, 28)


def bce(*arguments):
    return main(list(map(str, arguments)))


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    scenario = "--duration-s", 32, "--outage", 20, 8, "--systems", "GE", "--surroundings", "open"
    assert bce("simulate", "-o", folder, *scenario) == 0
    odometry = "--odometry", folder / "odometry.csv"
    assert bce("convert", folder / "input", *odometry, "-o", folder / "drive.db3") == 0
    return folder


def solve(drive, output, *flags):
    assert (
        bce("solve", drive / "input", "--odometry", drive / "odometry.csv", "-o", output, *flags)
        == 0
    )
    return output


@pytest.mark.parametrize("mode", [(), ("--live",)])
def test_the_solution_has_the_true_heading_and_no_hole(drive, tmp_path, capsys, mode):
    solution, truth = table(solve(drive, tmp_path / "out.csv", *mode)), table(drive / "truth.csv")
    assert solution["gps_tow"] == pytest.approx(truth["gps_tow"], abs=1e-3)
    assert not solution["satellites"][TUNNEL].any()
    assert truth["heading_deg"][10] == pytest.approx(65, abs=0.01)  # the route starts 25° off east
    assert solution["heading_deg"][10:] == pytest.approx(truth["heading_deg"][10:], abs=3)
    assert "fixes by dead reckoning: 8" in capsys.readouterr().err


def test_a_solution_bag_has_turned_poses_and_no_fix_by_dead_reckoning(drive, tmp_path):
    report = tmp_path / "report.html"
    with AnyReader([solve(drive, tmp_path / "out.mcap", "--report", report)]) as bag:
        counts = {topic: info.msgcount for topic, info in bag.topics.items()}
        connection, _, data = list(bag.messages(bag.topics["/bce/odometry"].connections))[15]
        message = bag.deserialize(data, connection.msgtype)
    assert (counts["/bce/fix"], counts["/bce/pose"]) == (24, 32)
    turn = Rotation.from_quat(quaternion_of(message.pose.pose.orientation))
    assert turn.as_euler("zyx", degrees=True) == pytest.approx([25, 0, 0], abs=2)
    assert message.pose.covariance[35] < 0.01
    assert (message.twist.twist.linear.x, message.twist.twist.linear.y) == pytest.approx(
        (11, 0), abs=0.4
    )
    assert "<h2>Heading</h2>" in report.read_text()


@pytest.mark.parametrize("mode", [(), ("--live",)])
def test_odometry_of_another_day_is_warned_of(drive, tmp_path, capsys, mode):
    other = tmp_path / "other.csv"
    other.write_text((drive / "odometry.csv").read_text().replace("\n2314,", "\n2313,"))
    assert (
        bce("solve", drive / "input", "--odometry", other, "-o", tmp_path / "out.csv", *mode) == 0
    )
    assert "other.csv: the odometry (2024-05-08" in capsys.readouterr().err
    assert np.isnan(table(tmp_path / "out.csv")["heading_deg"]).all()


def test_the_odometry_is_never_written_over(drive, capsys):
    odometry = drive / "odometry.csv"
    assert bce("solve", drive / "input", "--odometry", odometry, "-o", odometry) == 1
    assert "is also an input" in capsys.readouterr().err


def test_info_describes_the_odometry_of_a_file_and_of_a_bag(drive, capsys):
    assert bce("info", drive / "odometry.csv", drive / "drive.db3") == 0
    said = capsys.readouterr().out
    assert "311, 10 a second" in said
    assert "/odom: 311 messages" in said


@pytest.mark.parametrize("given", ["{bag}", "{bag}:/odom", "/odom", "odom"])
def test_a_converted_bag_gives_the_samples_of_the_csv(drive, given):
    bag = drive / "drive.db3"
    samples = list(read_odometry(given.format(bag=bag), read_recording([bag])))
    expected = list(read_odometry(drive / "odometry.csv"))
    assert [(s.time_s, s.position_m) for s in samples] == [
        (s.time_s, s.position_m) for s in expected
    ]


def rerecorded(drive, path, topics, receiver=True):
    """Copy the bag as a robot that started at 100 s would have recorded it, with /tf_static."""
    types, connections, first_ns = known_types(), {}, None

    def make(kind, **fields):
        return types.types[kind](**fields)

    def write(topic, message, at_ns):
        kind = message.__msgtype__
        if topic not in connections:
            connections[topic] = writer.add_connection(topic, kind, typestore=types)
        writer.write(connections[topic], at_ns, types.serialize_cdr(message, kind))

    with AnyReader([drive / "drive.db3"]) as bag, Writer(path, version=8) as writer:
        for connection, at_ns, data in bag.messages():
            message = types.deserialize_cdr(data, connection.msgtype)
            first_ns = first_ns or at_ns
            if connection.topic != "/tf" and receiver:
                late_ns = 80_000_000 * (connection.topic != "/odom")
                message.header.stamp = stamp_message(
                    make, stamp_of(message) - first_ns + 10**11 + late_ns
                )
            for topic, frame in topics.items() if connection.topic == "/odom" else ():
                message.header.frame_id = frame
                write(topic, message, at_ns)
            if connection.topic.startswith("/gnss") and receiver:
                write(connection.topic, message, at_ns)
        write("/tf_static", transform_message(make, 0, ("base_link", "mast"), (1, 2, 3)), at_ns)
    return path


def test_a_robots_bag_is_timed_by_its_receiver_and_gives_the_antenna(drive, tmp_path):
    bag = rerecorded(drive, tmp_path / "robot", {"/wheels": "odom", "/bce/odometry": "map"})
    samples = list(read_odometry(bag, antenna_frame="mast"))
    expected_s = [sample.time_s - 0.08 for sample in read_odometry(drive / "odometry.csv")]
    assert [sample.time_s for sample in samples] == pytest.approx(expected_s, abs=1e-5, rel=0)
    assert {sample.antenna_m for sample in samples} == {(1, 2, 3)}

    unplaced = read_odometry(bag)
    assert {sample.antenna_m for sample in unplaced} == {(0, 0, 0)}
    assert "no static transform leads from base_link to gps" in unplaced.notes.warnings[0]


def test_without_a_receiver_in_the_bag_its_stamps_are_utc(drive, tmp_path):
    odometry = read_odometry(
        rerecorded(drive, tmp_path / "robot", {"/odom": "odom"}, receiver=False)
    )
    assert [s.time_s for s in odometry] == [s.time_s for s in read_odometry(drive / "odometry.csv")]
    assert "taken for UTC" in odometry.notes.warnings[0]


def test_a_choice_between_topics_is_the_users(drive, tmp_path):
    bag = rerecorded(drive, tmp_path / "robot", {"/lidar": "odom", "/wheels": "odom"})
    with pytest.raises(InputError, match="several topics of odometry, /lidar, /wheels"):
        read_odometry(bag)
    with pytest.raises(InputError, match=r"no such file or topic; .* /lidar, /wheels"):
        read_odometry("/odom", read_recording([bag]))


def test_an_unreadable_message_costs_only_itself(drive, tmp_path):
    bag = tmp_path / "damaged.db3"
    bag.write_bytes((drive / "drive.db3").read_bytes())
    database = sqlite3.connect(bag)
    database.execute(
        "UPDATE messages SET data = x'0001' WHERE id = (SELECT MAX(id) FROM messages "
        "WHERE topic_id = (SELECT id FROM topics WHERE name = '/odom'))"
    )
    database.commit()
    database.close()
    odometry = read_odometry(bag)
    assert (len(list(odometry)), odometry.notes.skipped) == (310, {"unreadable messages": 1})
