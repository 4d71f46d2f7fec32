"""A real u-blox log reaches the node over DDS in each form that a driver gives it."""

import gzip
import importlib.util
import sys

import driver_publisher
import pytest
from rig import Rig, assert_same_fixes, live_fixes

from bce_ros.formats.recording.reader import read_recording
from bce_ros.nodes.message_factory import make, message_class
from bce_ros.nodes.qos import STREAM

EPOCHS_WITH_A_WEEK = 35  # the log has its first ephemerides after 11 of them


@pytest.fixture(scope="module")
def cold_start(data, tmp_path_factory):
    """The beginning of a log whose receiver starts in week 0."""
    log = gzip.decompress((data / "ubx/16dBatt_no_interference_coldstart.ubx.gz").read_bytes())
    ends = [
        end
        for kind, payload, end in driver_publisher.frames(log)
        if kind == driver_publisher.RAWX and any(payload[8:10])
    ]
    path = tmp_path_factory.mktemp("log") / "cold_start.ubx"
    path.write_bytes(log[: ends[EPOCHS_WITH_A_WEEK - 1]])
    return path


@pytest.mark.parametrize("source", ["ublox_dgnss", "ublox_gps", "ubx"])
def test_a_driver_alone_gives_the_fixes_of_its_log(source, cold_start, graph, request):
    if source != "ubx":
        request.getfixturevalue("driver_messages")
    rig = Rig(graph).start(source=source)
    driver = graph.run([sys.executable, driver_publisher.__file__, source, str(cold_start)])
    rig.until(lambda: not driver.alive)
    assert driver.wait() == 0, driver.output
    rig.until(lambda: rig.progress.observations_done == EPOCHS_WITH_A_WEEK)

    expected = live_fixes(read_recording([cold_start]).stream())
    assert len(expected) > EPOCHS_WITH_A_WEEK / 2
    assert_same_fixes(rig.fixes(), expected)
    rig.said("no ephemeris for")
    if source == "ublox_dgnss":  # its stamps are kept; the publisher makes them the time of week
        assert rig.heard["fix"][-1].header.stamp.sec == pytest.approx(
            expected[-1].time_s % 604800, abs=1
        )


def test_diagnostics_tell_of_a_receiver_that_does_not_know_the_week(cold_start, graph):
    log = cold_start.read_bytes()
    end = next(
        end for kind, _, end in driver_publisher.frames(log) if kind == driver_publisher.RAWX
    )
    kind = "std_msgs/msg/UInt8MultiArray"
    publisher = graph.node.create_publisher(message_class(kind), "raw_data_stream", STREAM)
    rig = Rig(graph).start(source="ubx")
    rig.until(publisher.get_subscription_count)
    publisher.publish(make(kind, data=b"$GNGGA,not UBX\r\n" + log[:end]))
    rig.said("only epochs before the receiver knew the week")


@pytest.mark.parametrize(
    ("source", "package"), [("ublox_dgnss", "ublox_ubx_msgs"), ("ublox_gps", "ublox_msgs")]
)
def test_a_missing_driver_package_is_named_in_one_line(graph, source, package):
    if importlib.util.find_spec(package):
        pytest.skip(f"{package} is installed")
    node = graph.start("bce_node", source=source)
    assert node.wait() == 1
    (line,) = node.output.splitlines()
    assert f"needs the package {package}" in line
