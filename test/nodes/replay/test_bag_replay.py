"""Our bags against real ROS 2: its generated types, its serialisation and the running nodes."""

import json
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from ament_index_python import get_package_share_directory
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rig import Rig
from rosbags.rosbag2 import Reader

from bce_ros.cli.main import main
from bce_ros.formats.recording.reader import read_recording
from bce_ros.formats.rinex.writer import write_observations
from bce_ros.formats.ros import input_messages
from bce_ros.formats.ros.bags.typestore import known_types
from bce_ros.formats.ros.output_messages import OUTPUT_TYPES, fix_from_messages
from bce_ros.formats.solutions.reader import read_track
from bce_ros.nodes.message_factory import message_class

EPOCHS = 30


@pytest.fixture(scope="module")
def drive(data, tmp_path_factory):
    """The start of a real drive as RINEX and as a bag, solved live into a table and a bag."""
    folder, source = tmp_path_factory.mktemp("drive"), data / "drives/hk-tst-2021-f9p/input"
    write_observations(folder / "start.obs", islice(read_recording([source]).stream(), EPOCHS))
    files = [str(path) for path in [folder / "start.obs", *source.glob("*.21?")]]
    assert main(["convert", *files, "-o", f"{folder}/drive.mcap"]) == 0
    assert main(["solve", *files, "--live", "-o", f"{folder}/fixes.csv"]) == 0
    assert main(["solve", f"{folder}/drive.mcap", "--live", "-o", f"{folder}/fixes.db3"]) == 0
    return folder


def recorded(path):
    """Return a bag's connections and serialised messages, by topic."""
    with Reader(path) as reader:
        return {
            connection.topic: (connection, [bytes(m[2]) for m in reader.messages([connection])])
            for connection in reader.connections
        }


def deserialised(path):
    return {
        topic: [deserialize_message(data, message_class(connection.msgtype)) for data in payloads]
        for topic, (connection, payloads) in recorded(path).items()
    }


def offered_qos(connection):
    """Return the recorded offer, with the depth that `ros2 bag play` gives it."""
    (qos,) = connection.ext.offered_qos_profiles
    return QoSProfile(
        depth=10,
        reliability=ReliabilityPolicy(qos.reliability.value),
        durability=DurabilityPolicy(qos.durability.value),
    )


def assert_fixes_of_bce_solve(fixes, drive):
    """The table rounds to the millisecond and to a tenth of a millimetre."""
    expected = read_track(drive / "fixes.csv")
    assert len(fixes) == len(expected) > EPOCHS / 2
    for name in ("time_s", "position_m"):
        found = [getattr(fix, name) for fix in fixes]
        np.testing.assert_allclose(found, getattr(expected, name), rtol=0, atol=1e-3)


def test_a_replayed_bag_gives_the_fixes_of_bce_solve_live(drive, graph):
    rig = Rig(graph).start()
    replay = graph.start("replay_node", input=str(drive / "drive.mcap"), rate=0.0)
    rig.until(lambda: not replay.alive)
    assert replay.wait() == 0, replay.output
    rig.until(lambda: rig.progress.observations_done == EPOCHS)
    assert_fixes_of_bce_solve(rig.fixes(), drive)


def test_the_recorded_bytes_and_offers_serve_a_node_that_starts_late(drive, graph):
    bag = recorded(drive / "drive.mcap")
    (stream, epochs), (latched, records) = bag["/gnss/observations"], bag["/gnss/ephemerides"]
    rig = Rig(graph, offered_qos(stream), offered_qos(latched))
    rig.ephemerides.publish(records[0])
    rig.start().until(lambda: rig.progress.ephemerides_received)
    assert_fixes_of_bce_solve(rig.send_messages(epochs), drive)


def test_rclpy_deserialises_the_input_bag(drive):
    bag, (epochs, navigation) = (
        deserialised(drive / "drive.mcap"),
        read_recording([drive / "drive.mcap"]).load(),
    )
    assert set(input_messages.records_from_message(bag["/gnss/ephemerides"][0])) == set(
        navigation.records()
    )
    assert len(epochs) == EPOCHS
    for message, epoch in zip(bag["/gnss/observations"], epochs, strict=True):
        found = input_messages.epoch_from_message(message)
        assert found.time_s == epoch.time_s
        np.testing.assert_equal(vars(found.observations), vars(epoch.observations))


def test_rclpy_deserialises_the_solution_bag(drive):
    bag = deserialised(drive / "fixes.db3")
    assert bag.keys() == {f"/bce/{topic}" for topic in OUTPUT_TYPES.keys() - {"habits"}}
    parts = (bag[f"/bce/{topic}"] for topic in ("fix", "time_reference", "velocity"))
    assert_fixes_of_bce_solve(
        [fix_from_messages(*each) for each in zip(*parts, strict=True)], drive
    )
    assert bag["/bce/noise_model"][-1].method == "bce"


def test_type_hashes_are_those_that_rosidl_generates():
    types = known_types()
    ours = [name for name in types.types if name.startswith("bce_ros/")]
    assert input_messages.OBSERVATIONS_TYPE in ours
    for name in [*ours, *OUTPUT_TYPES.values()]:
        package, _, rest = name.partition("/")
        description = Path(get_package_share_directory(package), f"{rest}.json")
        if not description.exists():
            pytest.skip("this ROS 2 distribution is older than type hashes")
        hashes = json.loads(description.read_text())["type_hashes"]
        assert {"type_name": name, "hash_string": types.hash_rihs01(name)} in hashes
