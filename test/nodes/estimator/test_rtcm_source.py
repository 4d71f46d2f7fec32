"""A real RTCM 3 stream reaches the node over DDS, in pieces and with damage."""

import importlib.util
import random
import re
import sys

import pytest
import rtcm_publisher
from rig import Rig, assert_same_fixes, live_fixes

from bce_ros.formats.recording.reader import read_recording
from bce_ros.gnss.observations import Epoch
from bce_ros.nodes.message_factory import make, message_class
from bce_ros.nodes.qos import STREAM

BYTES = "std_msgs/msg/UInt8MultiArray"
NMEA = b"$GNGGA,120000.00,,,,,0,00,99.99,,,,,,*7B\r\n"
UBX_FIX = b"\xb5\x62\x01\x07\x00\x00\x08\x19"


@pytest.fixture(scope="module")
def damaged(data, tmp_path_factory):
    """The stream's first 80 s, with bits flipped, bytes lost, and NMEA and UBX put in anywhere."""
    rng, stream = random.Random(12), bytearray((data / "rtcm/testglo.rtcm3").read_bytes()[:25_000])
    for _ in range(20):
        at = rng.randrange(1000, len(stream) - 2000)
        stream[at : at + 1] = rng.choice([bytes([stream[at] ^ 4]), b"", NMEA, UBX_FIX])
    path = tmp_path_factory.mktemp("log") / "damaged.rtcm3"
    *_, last_1004 = re.finditer(rb"\xd3\x00.\x3e\xc0\x00", stream, re.S)
    path.write_bytes(stream[: last_1004.start()])  # so that it ends with a whole epoch
    return path


@pytest.fixture(scope="module")
def expected(damaged):
    items = list(read_recording([damaged]).stream())
    return sum(isinstance(item, Epoch) for item in items), live_fixes(items)


@pytest.mark.parametrize("kind", ["rtcm_msgs/msg/Message", "mavros_msgs/msg/RTCM", BYTES])
def test_pieces_with_damage_give_the_fixes_of_live(kind, damaged, expected, graph, request):
    if kind != BYTES:
        request.getfixturevalue("driver_messages")
    epochs, fixes = expected
    rig = Rig(graph).start("-r", "rtcm:=gnss/raw", source="rtcm", queue_size=1000)
    graph.run([sys.executable, rtcm_publisher.__file__, kind, "gnss/raw", str(damaged)])
    rig.until(lambda: rig.progress.observations_done == epochs)
    assert len(fixes) > 40
    assert_same_fixes(rig.fixes(), fixes)
    values = rig.values()
    assert values["date"] == "2009-12-18, from its ephemerides"
    assert "35.872988" in values["station"]
    assert "damaged RTCM frames" in values["skipped"]
    assert "began on 2009-12-18, from its ephemerides" in rig.process.output


def test_a_stream_without_ephemerides_says_so_until_navigation_files_date_it(data, graph):
    pair = data / "baselines/galway-2018-static-m8p"
    stream = (pair / "base/base.rtcm3").read_bytes()
    wrong = graph.node.create_publisher(message_class("std_msgs/msg/String"), "rtcm", STREAM)
    rig = Rig(graph).start(source="rtcm", queue_size=100)
    rig.said("cannot listen to /rtcm: its type std_msgs/msg/String is none of")
    graph.node.destroy_publisher(wrong)
    publisher = graph.node.create_publisher(message_class(BYTES), "rtcm", STREAM)
    rig.until(publisher.get_subscription_count)
    publisher.publish(make(BYTES, data=stream[:1000]))
    rig.said("only epochs without a date")
    assert rig.set("navigation_files", str(pair / "input")).successful
    publisher.publish(make(BYTES, data=stream[1000:4000]))
    rig.said("fix from")
    assert rig.values()["date"] == "2018-10-04, from the other inputs"


def test_ubx_without_rawx_is_named(graph):
    publisher = graph.node.create_publisher(message_class(BYTES), "raw_data_stream", STREAM)
    rig = Rig(graph).start(source="ubx")
    rig.until(publisher.get_subscription_count)
    publisher.publish(make(BYTES, data=NMEA + UBX_FIX))
    rig.said("only UBX frames without RXM-RAWX; set the receiver to send UBX-RXM-RAWX")


def test_a_missing_message_package_is_named(graph, damaged, request):
    if importlib.util.find_spec("rtcm_msgs"):
        pytest.skip("rtcm_msgs is installed")
    rig = Rig(graph).start(source="rtcm")
    request.getfixturevalue("driver_messages")  # for the publisher alone
    graph.run(
        [sys.executable, rtcm_publisher.__file__, "rtcm_msgs/msg/Message", "rtcm", str(damaged)]
    )
    rig.said("it needs the package rtcm_msgs")
