"""The nodes keep a release's topics, services and parameters, and take its files."""

from collections import defaultdict
from importlib import import_module

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: run the tests with scripts/test")

import release_nodes
from rclpy.serialization import deserialize_message
from release_surface import RELEASES, ROOT, assert_kept, breaks, csv_rows, load
from rosbags.highlevel import AnyReader

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
DISCOVERY_S = 30.0  # only a missing topic makes us wait so long
MAX_ERROR_DEG = 1e-4  # about 10 m: loose, as fixes may change


@pytest.fixture
def domain(tmp_path):
    with release_nodes.private_domain(tmp_path) as opened:
        yield opened


def message_class(kind):
    package, _, name = kind.split("/")
    return getattr(import_module(f"{package}.msg"), name)


def assert_positions(fixes, path, tolerance_deg):
    rows = csv_rows(path)
    for field, column in ("latitude", "lat_deg"), ("longitude", "lon_deg"):
        expected = [float(row[column]) for row in rows]
        assert [getattr(fix, field) for fix in fixes] == pytest.approx(expected, abs=tolerance_deg)


def assert_has_the_values(domain, file):
    sections, values = load(file), domain.values("/bce")
    written = (sections.get("bce") or sections["/**"])["ros__parameters"]
    assert {name: values.get(name) for name in written} == written


def test_nodes_keep_their_topics_services_and_parameters(release, domain):
    old = load(release / "surface/nodes.yaml")
    new = release_nodes.nodes(domain, ROOT, release, lambda now: not breaks(old, now), DISCOVERY_S)
    assert_kept(release, "nodes", new)


def test_the_node_takes_every_value_of_an_edited_parameter_file(release, domain):
    domain.start("bce_node", "--params-file", release / "parameters/edited.yaml")
    assert_has_the_values(domain, release / "parameters/edited.yaml")


@pytest.mark.parametrize(
    ("bag", "file"), [("input.mcap", "bce.yaml"), ("input.db3", "navigation.yaml")]
)
def test_an_input_bag_replays_with_a_shipped_parameter_file(release, bag, file, domain):
    heard, diagnostics = [], []
    subscribe = domain.node.create_subscription
    subscribe(message_class("sensor_msgs/msg/NavSatFix"), "/bce/fix", heard.append, 100)
    kind = message_class("diagnostic_msgs/msg/DiagnosticArray")
    subscribe(kind, "/diagnostics", diagnostics.append, 1)
    domain.start("bce_node", "--params-file", release / "parameters" / file)
    domain.until(lambda: diagnostics)  # by now it knows of the earlier subscription too
    replay = domain.start("replay_node", "-p", f"input:={bag}", "-p", "rate:=0", cwd=release)

    def fixes():
        return [fix for fix in heard if fix.status.status >= 0]

    epochs = load(release / "contents.yaml")["input"]["epochs"]
    domain.until(lambda: replay.poll() == 0 and len(fixes()) >= epochs)
    assert_positions(fixes(), release / "truth.csv", MAX_ERROR_DEG)
    assert_has_the_values(domain, release / "parameters" / file)


@pytest.mark.parametrize("bag", ["output.mcap", "output.db3"])
def test_an_output_bag_is_read_whole_with_the_installed_types(release, bag):
    read = defaultdict(list)
    with AnyReader([release / bag]) as reader:
        for connection, _, data in reader.messages():
            kind = message_class(connection.msgtype)
            read[connection.topic].append(deserialize_message(bytes(data), kind))
    counts = {topic: len(messages) for topic, messages in read.items()}
    assert counts == load(release / "contents.yaml")["output"]
    assert_positions(read["/bce/fix"], release / "solution.csv", 1e-9)
    assert read["/bce/noise_model"][-1].method == "bce"
