from itertools import pairwise

import numpy as np
import pytest
import yaml
from rosbags.highlevel import AnyReader
from ubx_samples import COLD_START, ROVER, assert_same_items, first_epochs

from bce_ros.cli.main import main
from bce_ros.errors import BceError, InputError
from bce_ros.formats.recording.reader import read_recording
from bce_ros.formats.ros.bags import writer as bag_writer
from bce_ros.formats.ros.bags.writer import write_solution_bag
from bce_ros.gnss.fix import Fix, LearnedNoise

EQUATOR_M = np.array([6378137.0, 0.0, 0.0])
NEW_YEAR_2024_GPS_S, NEW_YEAR_2024_UNIX_S = 1388102418, 1704067200
NOISE = LearnedNoise(("code",), ("m",), (), np.ones(1), np.zeros((1, 1)), np.ones((1, 1, 1)), 9)


def messages(path):
    """Return (topic, time in ns, message), read by the bag's own definitions and hashes."""
    with AnyReader([path]) as reader:
        return [
            (connection.topic, time_ns, reader.deserialize(data, connection.msgtype))
            for connection, time_ns, data in reader.messages()
        ]


def eastward_fixes(count):
    for second in range(count):
        position_m = EQUATOR_M + np.array([0.0, 2.0 * second, 0.0])
        yield Fix(NEW_YEAR_2024_GPS_S + second, position_m, np.eye(3), np.zeros(3), np.eye(3), (7,))


@pytest.fixture
def ubx(data, tmp_path):
    path = tmp_path / "log.ubx"
    path.write_bytes(b"".join(first_epochs(data, ROVER, 60)))
    return path


def convert(*arguments):
    return main(["convert", *map(str, arguments)])


def assert_same_recording(found, expected):
    (epochs, navigation), (source_epochs, source) = (
        read_recording(p).load() for p in (found, expected)
    )
    assert_same_items(epochs, source_epochs)
    assert set(navigation.records()) == set(source.records())


@pytest.mark.parametrize("name", ["drive.mcap", "drive.db3", "drive", "run #1?/a b%20.db3"])
def test_a_converted_log_reads_back_bit_for_bit(ubx, tmp_path, name, capsys):
    bag = tmp_path / "out" / name
    bag.parent.mkdir(parents=True)
    assert convert(ubx, "-o", bag) == 0
    assert "60 epochs" in capsys.readouterr().err
    assert list(bag.parent.iterdir()) == [bag]
    assert_same_recording([bag], [ubx])


def test_galileos_ionosphere_travels_in_the_bag(data, tmp_path):
    (tmp_path / "log.ubx").write_bytes(b"".join(first_epochs(data, COLD_START, 60)))
    convert(tmp_path / "log.ubx", "-o", tmp_path / "drive.db3")
    _, navigation = read_recording([tmp_path / "drive.db3"]).load()
    assert navigation.ionosphere.coefficients == pytest.approx((128.8, 0.2578, 0.01581), rel=5e-4)


def test_converted_rinex_reads_back_bit_for_bit(data, tmp_path):
    files = [data / "formats" / f"07590920.05{kind}" for kind in "on"]
    assert convert(*files, "-o", tmp_path / "drive.mcap") == 0
    assert_same_recording([tmp_path / "drive.mcap"], files)
    (first, first_ns, _), (_, second_ns, _), *_ = messages(tmp_path / "drive.mcap")
    assert (first, second_ns - first_ns) == ("/gnss/ephemerides", 10**9)


def test_each_ephemeris_message_is_complete_and_just_ahead_of_its_epoch(ubx, tmp_path):
    convert(ubx, "-o", tmp_path / "drive.db3")
    found = messages(tmp_path / "drive.db3")
    counts = []
    for (topic, time_ns, message), (following, next_ns, _) in pairwise(found):
        if topic == "/gnss/ephemerides":
            counts.append(len(message.kepler) + len(message.state))
            assert (following, next_ns - time_ns) == ("/gnss/observations", 20_000_000)
    assert counts == sorted(set(counts))
    assert counts[0] < counts[-1] == 20
    # 2018-10-04 12:38:08.991 GPS time, 18 s ahead of UTC
    assert found[0][1] == pytest.approx(1538656670.991e9, abs=1e3)


def test_the_metadata_is_in_the_form_that_humble_and_later_all_read(ubx, tmp_path):
    """rosbag2 0.15 takes the quality of service only as a string of YAML with rmw's numbers."""
    convert(ubx, "-o", tmp_path / "drive")
    text = (tmp_path / "drive" / "metadata.yaml").read_text()
    metadata = yaml.safe_load(text)["rosbag2_bagfile_information"]
    assert (metadata["version"], metadata["storage_identifier"]) == (8, "sqlite3")
    offered = {}
    for topic in (entry["topic_metadata"] for entry in metadata["topics_with_message_count"]):
        (qos,) = yaml.safe_load(topic["offered_qos_profiles"])
        offered[topic["name"]] = (qos["reliability"], qos["durability"])
    assert offered == {"/gnss/observations": (1, 2), "/gnss/ephemerides": (1, 1)}


def test_a_failed_conversion_leaves_inputs_and_earlier_outputs_alone(ubx, tmp_path, capsys):
    bag, folder, junk = tmp_path / "drive.mcap", tmp_path / "drive", tmp_path / "junk"
    convert(ubx, "-o", bag)
    convert(ubx, "-o", folder)
    junk.write_text("not GNSS")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    capsys.readouterr()
    for inputs, output, cause in [
        (junk, bag, "not a recognised format"),
        (bag, bag, "is also an input"),
        (folder, folder / "drive.db3", "is also an input"),
        (ubx, folder, "not empty"),
        (ubx, junk, "exists"),
        (ubx, tmp_path / "drive.csv", ".mcap or .db3"),
    ]:
        assert convert(inputs, "-o", output) == 1
        (line,) = capsys.readouterr().err.splitlines()
        assert cause in line
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize("name", ["fixes.mcap", "fixes.db3"])
def test_a_run_that_fails_midway_keeps_the_earlier_bag(tmp_path, name):
    def failing():
        yield from eastward_fixes(3)
        raise InputError("broken")

    (tmp_path / name).write_text("earlier")
    with pytest.raises(InputError, match="broken"):
        write_solution_bag(tmp_path / name, failing(), tuple)
    with pytest.raises(BceError, match="no fix"):
        write_solution_bag(tmp_path / name, [], tuple)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_solution_bag_holds_the_nodes_output_topics(tmp_path):
    noise = (NOISE,)
    write_solution_bag(tmp_path / "fixes.mcap", eastward_fixes(5), lambda: noise, "bce")
    topics = {}
    for topic, _, message in messages(tmp_path / "fixes.mcap"):
        topics.setdefault(topic.removeprefix("/bce/"), []).append(message)
    assert {topic: len(found) for topic, found in topics.items()} == {
        **dict.fromkeys(["fix", "pose", "odometry", "velocity", "time_reference"], 5),
        **dict.fromkeys(["datum", "noise_model", "path"], 1),
    }
    last = topics["fix"][-1]
    assert (last.header.stamp.sec, last.status.status) == (NEW_YEAR_2024_UNIX_S + 4, 0)
    assert last.longitude == pytest.approx(8 / 111319.49)
    assert topics["pose"][-1].pose.pose.position.x == pytest.approx(8.0)
    assert topics["noise_model"][0].method == "bce"


@pytest.mark.parametrize("count", [1, 11, 12, 45, 46, 100])
def test_a_long_path_is_thinned_evenly_and_keeps_its_ends(tmp_path, monkeypatch, count):
    monkeypatch.setattr(bag_writer, "_MAX_PATH_POSES", 10)
    write_solution_bag(tmp_path / "fixes.db3", eastward_fixes(count), tuple)
    east_m = [round(pose.pose.position.x) for pose in messages(tmp_path / "fixes.db3")[-1][2].poses]
    assert (east_m[0], east_m[-1]) == (0, 2 * (count - 1))
    assert min(count, 6) <= len(east_m) <= 12
    assert len(set(np.diff(east_m[:-1]))) <= 1
