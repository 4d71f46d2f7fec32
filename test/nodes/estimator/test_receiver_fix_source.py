"""The node on a receiver's NavSatFix and odometry, over DDS. Both are simulated."""

from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest
from rig import KEEP_ALL
from sensor_msgs.msg import NavSatFix
from test_odometry import Robot, apart_deg, heading_deg

from bce_ros.formats.odometry.clock import nanoseconds
from bce_ros.formats.odometry.integration import Integrator
from bce_ros.formats.ros.input_messages import unix_ns
from bce_ros.formats.ros.odometry_messages import robot_messages
from bce_ros.formats.ros.output_messages import Datum
from bce_ros.gnss.fix import Quality
from bce_ros.gnss.frames import ecef_to_geodetic
from bce_ros.gnss.odometry import Odometry
from bce_ros.nodes.estimator.status import LocalisationStatus
from bce_ros.nodes.message_factory import make
from bce_ros.simulation.drive import Drive
from bce_ros.simulation.fixes import Spell, receiver_fixes
from bce_ros.simulation.scenario import Scenario

DRIVE = Drive(Scenario(duration_s=40, rate_hz=2, systems="G", surroundings="open"))
LAT_RAD, LON_RAD, HEIGHT_M = ecef_to_geodetic(DRIVE.truth().position_m[0]).tolist()
PLACE = [*np.degrees([LAT_RAD, LON_RAD]).tolist(), HEIGHT_M]
FIXED = Spell(0, Quality.FIXED, 0.015)


def message_of(fix, stamp_ns):
    """As Septentrio's driver: the status is 2 whenever there are corrections."""
    message = NavSatFix(latitude=fix.lat_deg, longitude=fix.lon_deg, altitude=fix.height_m)
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp_ns, 10**9)
    message.status.status = 0 if fix.quality is Quality.SINGLE else 2
    message.position_covariance = np.diag(np.square(fix.sd_m)).ravel()
    message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN
    return message


class Rover(Robot):
    """Its receiver gives only fixes, stamped in UTC as they arrive."""

    def __init__(self, graph):
        super().__init__(graph)
        self.receiver = graph.node.create_publisher(NavSatFix, "gps/fix", KEEP_ALL)
        self.verdicts = graph.record(LocalisationStatus, "bce/status", KEEP_ALL)
        self.offset_ns = unix_ns(DRIVE.start_s) - nanoseconds(DRIVE.start_s)

    def drive(self, spells):
        """Drive anew, and return how far base_link is off through tf, once it has a heading."""
        self.forget()
        self.offset_ns += 10**12
        self.until(self.receiver.get_subscription_count)
        rng, wheels = np.random.default_rng(0), Integrator()
        items = [Odometry(t, *wheels.step(t, (v, 0, 0), w, None)) for t, v, w in DRIVE.odometry()]
        items += receiver_fixes(DRIVE.truth(), spells, rng)[:-1]
        for item in sorted(items, key=lambda each: each.time_s):
            at_ns = self.stamp_ns(item.time_s)
            if isinstance(item, Odometry):
                self.sent[at_ns] = robot_messages(make, item, None, at_ns, "gps")["odom"]
                self.odometry.publish(self.sent[at_ns])
                self._samples += 1
            else:
                self.until(lambda: self._counts[-1].data == self._samples)
                self.receiver.publish(message_of(item, at_ns + 40_000_000))
                self._sent += 1
                self.until(lambda: self.progress.observations_done == self._sent)
        self.until(lambda: at_ns in self.corrections() and at_ns in self.poses())
        self.until(lambda: self.verdicts and self.verdicts[-1].go)
        since_s = np.arange(15, 40)
        found = [self.composed(self.stamp_ns(DRIVE.start_s + each)) for each in since_s.tolist()]
        true_m = DRIVE.truth(DRIVE.start_s + since_s).position_m
        off_m = [m for m, _ in found] - np.array([*map(Datum.from_degrees(*PLACE).enu, true_m)])
        true_deg = DRIVE.motion().heading_deg(DRIVE.start_s + since_s)
        off_deg = [*map(apart_deg, (heading_deg(turn) for _, turn in found), true_deg)]
        return SimpleNamespace(m=np.hypot(*off_m.T[:2]), deg=np.array(off_deg))


@pytest.fixture(scope="module")
def rover(open_graph):
    with ExitStack() as stack:
        yield Rover(open_graph(stack)).start(source="navsatfix", fix_topic="gps/fix", datum=PLACE)


def test_good_fixes_give_every_output(rover):
    off = rover.drive([Spell(0, Quality.FLOAT, 0.4), FIXED._replace(from_s=5)])
    assert np.median(off.m) < 0.1
    assert off.deg.max() < 2
    rover.until(lambda: all(heard for topic, heard in rover.heard.items() if topic != "datum"))
    verdict = rover.verdicts[-1]
    assert (verdict.quality, verdict.heading) == ("fixed", LocalisationStatus.HEADING_KNOWN)
    assert off.m[-1] < verdict.protection_m < 2  # of a pose half a second after the last fix
    assert not rover.observations.get_subscription_count()  # so raw signals cannot count as well


def test_a_receiver_that_lies_is_named_and_not_followed(rover):
    off = rover.drive([FIXED, FIXED._replace(from_s=28, off_m=(6, -8))])
    assert off.m.max() < 1.5
    assert off.deg.max() < 2
    rover.said("m off the robot's track")
    rover.until(lambda: rover.verdicts[-1].protection_m > 10)  # it reaches the receiver's place
    assert rover.verdicts[-1].quality != "fixed"
