"""Our output messages. On the equator at longitude 0, east, north and up are ECEF y, z and x."""

from dataclasses import replace

import numpy as np
import pytest

from bce_ros.formats.ros import output_messages as build
from bce_ros.formats.ros.bags.typestore import known_types
from bce_ros.formats.ros.input_messages import stamp_ns
from bce_ros.gnss.fix import Condition, Fix, LearnedNoise

STORE = known_types()
RADIUS_M = 6378137.0
STAMP_NS = 1_700_000_000_123_456_789
FRAMES = build.Frames("antenna", "world")
ORIGIN = build.Datum.from_degrees(0.0, 0.0, 0.0)
FIX = Fix(
    time_s=2000 * 604800 + 0.1,
    position_m=np.array([RADIUS_M + 3, 1.0, 2.0]),
    covariance_m2=np.array([[4.0, 1, 0], [1, 9, 0], [0, 0, 25]]),
    velocity_mps=np.array([1.0, 2, 3]),
    velocity_covariance_m2ps2=np.diag([0.1, 0.2, 0.3]),
    satellites=(7, 211, 401),
)


def make(name, /, **values):
    return STORE.types[name](**values)


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def test_a_fix_gives_status_systems_frame_stamp_and_covariance():
    fix = build.fix_messages(make, FIX, ORIGIN, STAMP_NS, FRAMES)["fix"]
    assert fix.status.status == fix.status.STATUS_FIX
    assert fix.status.service == fix.status.SERVICE_GPS + fix.status.SERVICE_GALILEO
    assert (fix.header.frame_id, stamp_ns(fix.header.stamp)) == ("antenna", STAMP_NS)
    assert [fix.latitude, fix.longitude] == pytest.approx([2 / 110574, 1 / 111319], rel=1e-4)
    assert fix.altitude == pytest.approx(3)
    assert fix.position_covariance.tolist() == [4, 1, 0, 1, 9, 0, 0, 0, 25]
    assert fix.position_covariance_type == fix.COVARIANCE_TYPE_KNOWN


def test_the_pose_is_east_north_up_of_the_datum_with_unknown_orientation():
    odometry = build.fix_messages(make, FIX, ORIGIN, STAMP_NS, FRAMES)["odometry"]
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("world", "antenna")
    assert xyz(odometry.pose.pose.position) == pytest.approx([1, 2, 3])
    assert odometry.pose.pose.orientation.w == 1
    assert odometry.pose.covariance[::7] == pytest.approx([4, 9, 25, 1e6, 1e6, 1e6])
    assert odometry.twist.covariance[::7] == pytest.approx([0.1, 0.2, 0.3, 1e6, 1e6, 1e6])


def test_far_from_the_datum_vectors_are_turned_into_its_axes():
    # A quarter of the way round the Earth, up is the datum's east and east is its down.
    far = replace(FIX, position_m=np.array([0, RADIUS_M, 0]))
    odometry = build.fix_messages(make, far, ORIGIN, STAMP_NS, FRAMES)["odometry"]
    assert xyz(odometry.twist.twist.linear) == pytest.approx([3, 2, -1])
    assert odometry.pose.covariance[:15:7] == pytest.approx([25, 9, 4])


def test_without_a_datum_there_is_no_pose():
    topics = build.fix_messages(make, FIX, None, STAMP_NS, FRAMES)
    assert set(topics) == {"fix", "velocity", "time_reference"}


def test_a_subscriber_recovers_the_fix():
    sent = build.fix_messages(make, FIX, None, STAMP_NS, FRAMES)
    fix = build.fix_from_messages(sent["fix"], sent["time_reference"], sent["velocity"])
    assert fix.time_s == FIX.time_s
    assert fix.position_m == pytest.approx(FIX.position_m, abs=1e-8, rel=0)
    for name in ("covariance_m2", "velocity_mps", "velocity_covariance_m2ps2"):
        assert np.array_equal(getattr(fix, name), getattr(FIX, name))


@pytest.mark.parametrize("last", [None, FIX])
def test_no_fix_is_said_by_status_and_covariance_without_nan(last):
    fix = build.no_fix_message(make, last, STAMP_NS, FRAMES)
    assert fix.status.status == fix.status.STATUS_NO_FIX
    assert np.isfinite([fix.latitude, fix.longitude, fix.altitude]).all()
    assert fix.position_covariance[::4].min() > RADIUS_M**2


def test_the_path_is_stamped_back_from_its_newest_pose():
    rows = np.array([[100.0, RADIUS_M, 0, 0], [102.5, RADIUS_M, 5, 0]])
    path = build.path_message(make, rows, ORIGIN, STAMP_NS, FRAMES)
    assert [STAMP_NS - stamp_ns(pose.header.stamp) for pose in path.poses] == [2_500_000_000, 0]
    assert xyz(path.poses[1].pose.position) == pytest.approx([5, 0, 0])


def test_a_mixture_of_two_dimensions_keeps_its_units_and_conditions():
    noise = LearnedNoise(
        ("code", "doppler"),
        ("m", "m/s"),
        (Condition("cn0", "dB-Hz", 30, np.inf),),
        weights=np.array([0.75, 0.25]),
        means=np.array([[0.0, 0], [20, 1]]),
        covariances=np.array([np.eye(2), [[400, 2], [2, 4]]]),
        count=12,
    )
    data = STORE.serialize_cdr(
        build.noise_message(make, [noise], "bce", FIX.time_s, STAMP_NS), "bce_ros/msg/NoiseModel"
    )
    (mixture,) = STORE.deserialize_cdr(data, "bce_ros/msg/NoiseModel").mixtures
    assert (mixture.observables, mixture.units) == (["code", "doppler"], ["m", "m/s"])
    assert [(c.quantity, c.low, c.high) for c in mixture.conditions] == [("cn0", 30, np.inf)]
    reflected = mixture.components[1]
    assert (reflected.weight, reflected.mean.tolist(), mixture.count) == (0.25, [20, 1], 12)
    assert reflected.covariance.tolist() == [400, 2, 2, 4]
