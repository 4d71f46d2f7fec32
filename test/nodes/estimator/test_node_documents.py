"""config/ and docs/topics.md say what a running node says of itself."""

import re
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rig import Rig

from bce_ros.nodes.estimator.sources import TOPICS
from bce_ros.nodes.replay.node import PARAMETERS as REPLAY_PARAMETERS

ROOT = Path(__file__).resolve().parents[3]
OF_EVERY_NODE = {"use_sim_time", "start_type_description_service", "/rosout", "/parameter_events"}


def table(heading):
    """Return the rows of the first table in a section of the page, without backquotes."""
    section = (ROOT / "docs/topics.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    first = re.search(r"(^\|.*\|$\n?)+", section.replace("`", ""), re.MULTILINE)[0]
    rows = [row[1:-1] for row in first.splitlines()]
    return [[cell.strip() for cell in row.split("|")] for row in rows[2:]]


def config(name):
    return yaml.safe_load((ROOT / "config" / name).read_text())


@pytest.fixture(scope="module")
def graph(open_graph):
    with ExitStack() as stack:
        yield Rig(open_graph(stack)).start().graph


@pytest.fixture(scope="module")
def parameters(graph):
    """Each parameter's default and descriptor."""
    listed = graph.call(ListParameters, "bce/list_parameters").result.names
    names = [name for name in listed if name not in OF_EVERY_NODE]
    values = graph.call(GetParameters, "bce/get_parameters", GetParameters.Request(names=names))
    request = DescribeParameters.Request(names=names)
    descriptors = graph.call(DescribeParameters, "bce/describe_parameters", request).descriptors
    defaults = map(parameter_value_to_python, values.values)
    return dict(zip(names, zip(defaults, descriptors, strict=True), strict=True))


def test_the_config_file_holds_every_default_with_a_comment(parameters):
    written = config("bce.yaml")["/**"]["ros__parameters"]
    assert {name: repr(value) for name, value in written.items()} == {
        name: repr(default) for name, (default, _) in parameters.items()
    }
    commented = re.findall(r"^ +#.*\n +(\w+):", (ROOT / "config/bce.yaml").read_text(), re.M)
    assert set(commented) == set(parameters)


def test_the_page_lists_every_parameter_as_it_is_declared(parameters):
    rows = {row[0]: row[1:] for row in table("Parameters")}
    assert set(rows) == set(parameters)
    for name, (default, descriptor) in parameters.items():
        written_default, values, changes, meaning = rows[name]
        assert yaml.safe_load(written_default) == default
        assert (changes == "no", meaning) == (descriptor.read_only, descriptor.description)
        if spans := [*descriptor.floating_point_range, *descriptor.integer_range]:
            limits = [float(limit) for limit in values.split(" to ")]
            assert limits == [spans[0].from_value, spans[0].to_value]
        else:
            assert isinstance(default, (str, bool))
            assert values == descriptor.additional_constraints.removeprefix("one of ")


def test_the_page_lists_the_replay_nodes_parameters():
    rows = table("The replay node")
    assert {name: (yaml.safe_load(value), text) for name, value, text in rows} == REPLAY_PARAMETERS


def test_the_page_lists_every_output_and_all_are_reliable(graph):
    published = []
    for topic, (kind,) in graph.node.get_publisher_names_and_types_by_node("bce", "/"):
        if topic not in OF_EVERY_NODE:
            (info,) = graph.node.get_publishers_info_by_topic(topic)
            assert info.qos_profile.reliability == ReliabilityPolicy.RELIABLE
            latched = info.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            published.append([topic.replace("/bce/", "~/"), kind, "yes" if latched else "no"])
    assert sorted(row[:3] for row in table("Output")) == sorted(published)


def test_the_page_lists_every_input():
    inputs = [[source, *topic[1:]] for source, topics in TOPICS.items() for topic in topics]
    assert table("Input") == inputs


def test_the_page_lists_every_service(graph):
    offered = graph.node.get_service_names_and_types_by_node("bce", "/")
    ours = [
        [name.replace("/bce/", "~/"), kind]
        for name, (kind,) in offered
        if not kind.startswith(("rcl_interfaces/", "type_description_interfaces/"))
    ]
    assert [row[:2] for row in table("Services")] == ours


def test_the_examples_use_topics_and_parameters_that_exist(graph, parameters):
    topics = dict(graph.node.get_publisher_names_and_types_by_node("bce", "/"))
    rviz = config("bce.rviz")["Visualization Manager"]
    shown = {
        display["Class"].split("/")[1]: topics[display["Topic"]["Value"]][0]
        for display in rviz["Displays"]
        if "Topic" in display
    }
    assert shown == {
        "Path": "nav_msgs/msg/Path",
        "PoseWithCovariance": "geometry_msgs/msg/PoseWithCovarianceStamped",
    }
    assert rviz["Global Options"]["Fixed Frame"] == parameters["map_frame"][0]
    assert set(config("navigation.yaml")["/**/bce"]["ros__parameters"]) <= set(parameters)
