"""A simulated rover and its bases' RTCM reach the node over DDS."""

import operator
import sys
from dataclasses import replace
from functools import reduce

import ntrip_client
import numpy as np
import pytest
from pyrtcm import calc_crc24q
from rig import Rig

from bce_ros.evaluation.statistics import horizontal_errors
from bce_ros.formats.notes import Notes
from bce_ros.formats.rtcm.encoder import RtcmEncoder
from bce_ros.formats.solutions.track import Track
from bce_ros.gnss.frames import degrees_to_ecef
from bce_ros.gnss.satellites import SATELLITES_PER_SYSTEM, System
from bce_ros.gnss.signals import frequency_hz
from bce_ros.nodes.message_factory import make, message_class
from bce_ros.nodes.qos import STREAM
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.scenario import Scenario

BYTES = "std_msgs/msg/UInt8MultiArray"
LIGHT_MPS, WEEK_S = 299_792_458.0, 604_800
MSM6 = {System.GPS: (1076, 0), System.GALILEO: (1096, 0), System.BEIDOU: (1126, -14)}
STOP_S, CHANGE_S, END_S = 20, 140, 165
FIX, SBAS_FIX, GBAS_FIX = range(3)


def frame(*fields):
    bits = "".join(f"{int(value) % 2**width:0{width}b}" for width, value in fields)
    payload = int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8), "big")
    start = b"\xd3" + len(payload).to_bytes(2, "big") + payload
    return start + calc_crc24q(start).to_bytes(3, "big")


def position_message(station, position_m):
    x, y, z = np.rint(np.array(position_m) * 1e4)
    return frame((12, 1005), (12, station), (10, 0), (38, x), (2, 0), (38, y), (2, 0), (38, z))


def observation_messages(station, epoch):
    """Return an epoch as MSM 6 (RTCM 10403.3, 3.5.12), with signal 2 of each satellite."""
    stream = b""
    for system, (number, offset_s) in MSM6.items():
        seen = epoch.observations
        seen = seen.take(seen.satellite // SATELLITES_PER_SYSTEM == system)
        code_ms = 1000 * seen.code_m / LIGHT_MPS
        phase_ms = 1000 * seen.phase_cycles / frequency_hz(seen.satellite, seen.band, seen.channel)
        rough = np.rint(code_ms * 1024)
        columns = [
            (8, rough // 1024),
            (10, rough % 1024),
            (20, np.rint((code_ms - rough / 1024) * 2**29)),
            (24, np.rint((phase_ms - rough / 1024) * 2**31)),
            (10, np.where(seen.slip, 0, 500)),
            (1, seen.half_cycle),
            (10, np.rint(16 * seen.cn0_dbhz)),
        ]
        tag_ms = round((epoch.time_s + offset_s) % WEEK_S * 1000)
        stream += frame(
            *((12, number), (12, station), (30, tag_ms), (1, system != System.BEIDOU), (18, 0)),
            (64, sum(1 << 64 - n for n in (seen.satellite % SATELLITES_PER_SYSTEM).tolist())),
            *((32, 1 << 30), (len(seen), -1)),
            *((width, value) for width, column in columns for value in column),
        )
    return stream


def drive(base_distance_m):
    scenario = {"surroundings": "suburban", "systems": "GEC", "duration_s": END_S}
    return Drive(Scenario(**scenario, base_distance_m=base_distance_m))


def start(graph, records, **parameters):
    publisher = graph.node.create_publisher(message_class(BYTES), "ntrip/rtcm", STREAM)
    rig = Rig(graph).start(corrections="/ntrip/rtcm", **parameters)
    rig.send_records(records)
    rig.until(publisher.get_subscription_count)
    return rig, lambda data: publisher.publish(make(BYTES, data=data))


@pytest.mark.slow
def test_an_outage_of_two_minutes_and_another_base_lose_no_fix_and_no_honesty(graph):
    rover, fixes = drive(1000), []
    bases = {1: list(rover.base_epochs()), 2: list(drive(4000).base_epochs())}
    rig, send = start(graph, rover.records())
    rig.said("single: no corrections yet on /ntrip/rtcm")
    for second, epoch in enumerate(rover.epochs()):
        if not STOP_S <= second < CHANGE_S:
            station = 1 if second < STOP_S else 2
            base = bases[station][second]
            place = position_message(station, base.position_m) * (second % 10 == 0)
            send(place + observation_messages(station, base.epoch))
        fixes += rig.send([epoch])
        if second == STOP_S + 15:
            values = rig.values()
            assert (values["base_station"], values["correction_age_s"]) == ("1", "16.0")

    assert len(fixes) == END_S
    errors = horizontal_errors(Track.from_fixes(fixes), rover.truth())
    statuses = np.array([fix.status.status for fix in rig.heard["fix"] if fix.status.status >= 0])
    assert errors.inside.mean() >= 0.95
    assert errors.inside[STOP_S:CHANGE_S].all()
    assert statuses[[STOP_S - 1, STOP_S + 45, CHANGE_S - 1, -1]].tolist() == [
        *(GBAS_FIX, SBAS_FIX, FIX, GBAS_FIX)
    ]
    assert errors.distance_m[statuses == GBAS_FIX].max() < 0.15
    assert errors.distance_m[[STOP_S - 1, -1]].max() < 0.03
    values = rig.values()
    assert (values["quality"], values["base_station"], values["restarts"]) == ("fixed", "2", "0")
    rig.said("fixed, with corrections")


def position_in(sentence):
    """Return a GGA's position, after the checks by which ntrip_client 1.3.0 drops sentences."""
    body, checksum = sentence[1:].split("*")
    assert len(sentence) <= 82
    assert (sentence[0], checksum) == ("$", f"{reduce(operator.xor, body.encode()):02X}\r\n")
    name, _, lat, north, lon, east, quality, _, _, above_sea, _, geoid, *_ = body.split(",")
    assert (name, quality != "0") == ("GPGGA", True)
    lat, lon = (
        (float(text) // 100 + float(text) % 100 / 60) * (1 if side in "NE" else -1)
        for text, side in ((lat, north), (lon, east))
    )
    return degrees_to_ecef([lat, lon, float(above_sea) + float(geoid)])


def test_a_caster_gets_our_position_and_answers_with_a_virtual_station(graph, driver_messages):
    rover = Drive(Scenario(surroundings="open", duration_s=40, base_distance_m=3))
    epochs, bases, encoder = list(rover.epochs()), list(rover.base_epochs()), RtcmEncoder(Notes())
    heard = graph.record(message_class("std_msgs/msg/String"), "caster/heard")
    graph.run([sys.executable, ntrip_client.__file__])
    graph.spin_until(lambda: graph.node.count_publishers("ntrip/rtcm"))  # the silent one is first
    rig = Rig(graph).start(corrections="ntrip/rtcm", gga_topic="ntrip/nmea")
    rig.send_records(rover.records())
    rig.until(lambda: graph.node.count_subscribers("ntrip/rtcm"))
    publisher = graph.node.create_publisher(message_class(BYTES), "ntrip/rtcm", STREAM)
    rig.until(publisher.get_subscription_count)
    assert not heard
    first, *_ = rig.send(epochs[:1])
    rig.until(lambda: heard)
    assert np.linalg.norm(position_in(heard[0].data) - first.position_m) < 0.3

    ionosphere_m = np.random.default_rng(0).normal(0, 0.015, 1000)  # that the network has missed
    for epoch, base in zip(epochs[1:], bases[1:], strict=True):
        seen = base.epoch.observations
        per_m = frequency_hz(seen.satellite, seen.band, seen.channel) / LIGHT_MPS
        seen = replace(seen, phase_cycles=seen.phase_cycles - ionosphere_m[seen.satellite] * per_m)
        virtual = replace(base, epoch=replace(base.epoch, observations=seen), virtual=True)
        publisher.publish(make(BYTES, data=encoder.encode(virtual)))
        (fix,) = rig.send([epoch])
    values = rig.values()
    assert (values["quality"], values["base_virtual"]) == ("fixed", "True")
    assert horizontal_errors(Track.from_fixes([fix]), rover.truth()).distance_m[0] < 0.05


@pytest.mark.parametrize("given", [False, True])
def test_a_base_that_sends_no_position_needs_the_parameter(graph, given):
    rover = drive(0)
    rig, send = start(graph, rover.records(), base_position="39.63,-79.955,250" * given)
    for _, epoch, base in zip(range(8), rover.epochs(), rover.base_epochs(), strict=False):
        send(b"\xd3\x00junk" + observation_messages(0, base.epoch))
        rig.send([epoch])
    rig.said("fixed, with corrections" if given else "the base station has not sent its position")


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"corrections": "/rtcm", "source": "rtcm"}, "corrections and source both read /rtcm"),
        ({"corrections": "no topic"}, "corrections must be the name of a topic"),
        ({"gga_topic": "nmea"}, "gga_topic needs corrections"),
        ({"base_position": "91,0,0"}, "the base station's position must be LAT,LON,HEIGHT"),
    ],
)
def test_a_bad_parameter_is_named(graph, parameters, cause):
    process = graph.start("bce_node", **parameters)
    assert process.wait() == 1
    assert cause in process.output
